"""Whether an update is translatable in every legal state, for all arguments (Theorem 6).

It is, if the embedding entails each of its constraints about the views after the update.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from vualg.algebra.evaluation import State
from vualg.algebra.expressions import symbols, transform
from vualg.algebra.formulas import conjunction, equal
from vualg.algebra.logic import Names
from vualg.algebra.schema import (
    Constraint,
    Dependency,
    FunctionalDependency,
    Relation,
    Schema,
    Update,
    mentioned,
)
from vualg.algebra.terms import Atom, Constant, Expr, Formula, Symbol
from vualg.algebra.values import Database, Row
from vualg.budget import Deadline, Interrupted, OutOfBudget, guarded
from vualg.entailment import Prover
from vualg.proof.steps import Derivation
from vualg.syntax.actions import instantiated
from vualg.updates.actions import Effect
from vualg.updates.conditions import conditions
from vualg.updates.embedding import ColumnType, Embedding
from vualg.updates.translation import Violation, not_null, translate


@dataclass(frozen=True)
class Failure:
    """A legal database, and arguments, for which the update is rejected."""

    database: Database = field(hash=False)
    arguments: Row
    violations: tuple[Violation, ...]


@dataclass(frozen=True)
class Ruling:
    """The answer for one update."""

    update: Update
    verdict: Literal["always", "not_always", "unknown"]
    schema: Schema = field(repr=False)  # the embedding with the update's effect, which the derivation is about
    derivation: Derivation | None = None
    counterexample: Failure | None = None
    condition: Formula | None = None  # on the views and the parameters: true exactly if the update is accepted
    reason: str | None = None  # why it is unknown

    @property
    def name(self) -> str:
        return self.update.name


def translatable(embedding: Embedding, updates: Sequence[Update], deadline: Deadline) -> tuple[Ruling, ...]:
    found = []
    for done, update in enumerate(updates):
        # Most take a moment, so a hard one may have more than an equal share.
        share = deadline.remaining / min(len(updates) - done, 3)
        found.append(_decide(embedding, update, Deadline.after(round(share, 1))))
    return tuple(found)


def _decide(embedding: Embedding, update: Update, deadline: Deadline) -> Ruling:
    effect = Effect.of(embedding.source, update)
    schema = replace(embedding.schema, definitions=tuple(effect.definitions))
    if arguments := effect.arguments:
        relations = (*schema.relations, Relation(arguments))
        schema = replace(schema, relations=relations, constraints=(*schema.constraints, _one_row(arguments)))
    found = blank = Ruling(update, "unknown", schema)
    try:
        for better in guarded([lambda: _search(embedding, effect, blank, deadline)], deadline):
            found = better
    except Interrupted:
        raise
    except OutOfBudget as stop:
        return replace(found, reason=str(stop)) if found.verdict == "unknown" else found
    return found


def _search(embedding: Embedding, effect: Effect, found: Ruling, deadline: Deadline) -> Iterator[Ruling]:
    prover = Prover(found.schema, deadline)
    proofs = {claim: prover.derive(claim, level=0) for claim in _claims(embedding, effect)}
    doubts = [f"no proof can show that {column} afterwards" for column in _unprovable(embedding, effect)]
    # The open claims take turns, so that a hard one does not hide an easy counterexample to another.
    turns = deque((claim, prover.attempts(claim), "") for claim, proof in proofs.items() if proof is None)
    reason = None
    while turns:
        claim, attempts, obstacle = turns.popleft()
        match evidence := next(attempts, None):
            case str():
                turns.append((claim, attempts, evidence))
            case Derivation():
                proofs[claim] = evidence
            case None:
                reason = obstacle
            case _ if failure := _failure(embedding, effect, evidence):
                found = replace(found, verdict="not_always", counterexample=failure)
                yield found
                if not doubts:
                    unproved = [claim for claim, proof in proofs.items() if proof is None]
                    yield from (replace(found, condition=c) for c in conditions(embedding, effect, unproved, deadline))
                return
            case _:
                reason = "the only counterexample found breaks the type of a column"
    if doubts or None in proofs.values():
        yield replace(found, reason=reason or doubts[0])
        return
    parts = [proof for proof in proofs.values() if proof]
    derivation = Derivation(
        tuple({lemma.claim: lemma for part in parts for lemma in part.lemmas}.values()),
        tuple(dict.fromkeys(definition for part in parts for definition in part.definitions)),
    )
    yield replace(found, verdict="always", derivation=derivation)


def _one_row(symbol: Symbol) -> Dependency:
    names = Names()
    one, other = names.row(symbol), names.row(symbol)
    return Dependency(conjunction([Atom(symbol, one), Atom(symbol, other)]), conjunction(map(equal, one, other)))


def _claims(embedding: Embedding, effect: Effect) -> Iterator[Constraint]:
    """The constraints about the views afterwards; but for those about none that changes, which still hold."""

    def current(expr: Expr) -> Expr:
        return effect.after.get(expr, expr) if isinstance(expr, Symbol) else expr

    for constraint in embedding.constraints:
        if any(symbol in effect.after for symbol in mentioned(constraint)):
            match constraint:
                case FunctionalDependency(symbol):
                    yield replace(constraint, symbol=effect.after[symbol])
                case Dependency(premise, conclusion):
                    yield Dependency(effect.now(premise), effect.now(conclusion))
                case _:
                    yield type(constraint)(transform(constraint.left, current), transform(constraint.right, current))
    for view, after in effect.after.items():
        for i, (old, new) in enumerate(zip(view.heading, after.heading, strict=True)):
            if new.type.nullable and not old.type.nullable:
                yield not_null(after, i)


def _unprovable(embedding: Embedding, effect: Effect) -> Iterator[ColumnType]:
    for column in embedding.column_types:
        if any(symbol in effect.after for symbol in symbols(embedding.inverse[column.symbol.name])):
            yield column
    for view, after in effect.after.items():
        for i, (old, new) in enumerate(zip(view.heading, after.heading, strict=True)):
            if (old.type | new.type).kind is not old.type.kind:
                yield ColumnType(view, i)


def _failure(embedding: Embedding, effect: Effect, views: Database) -> Failure | None:
    """Confirms a counterexample, by running the update on the database that it stands for."""
    state = State(embedding.schema, views)
    database = {name: state.rows(rewriting) for name, rewriting in embedding.inverse.items()}
    [arguments] = views[effect.arguments.name] if effect.arguments else [()]
    values = dict(zip(effect.update.parameters, map(Constant, arguments), strict=True))
    if not State(embedding.source, database).is_legal():
        return None
    violations = translate(embedding, database, instantiated(effect.update.actions, values)).violations
    return Failure(database, arguments, violations) if violations else None
