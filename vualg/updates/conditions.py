"""The condition on the current views and the arguments under which an update is accepted.

A constraint about the views after the update, with their definitions unfolded, is about the views before it. The ways
to break it are split into cases; those that no legal state allows are dropped, and the others shortened.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from vualg.algebra.formulas import conjunction, disjunction, equal, free_variables
from vualg.algebra.logic import dependencies, violation
from vualg.algebra.schema import Constraint, Dependency, Relation
from vualg.algebra.terms import And, Atom, Formula, Variable
from vualg.budget import Deadline
from vualg.entailment import Prover
from vualg.updates.actions import Effect
from vualg.updates.cases import (
    NEVER,
    Case,
    case_of,
    closed,
    negated,
    replaced,
    shortened,
    split,
    split_within,
    unfolded,
)
from vualg.updates.embedding import Embedding
from vualg.updates.phrasing import named, upright

_MOST_NEW_CASES = 8  # with more, splitting makes a condition no easier to read


def conditions(
    embedding: Embedding, effect: Effect, claims: Sequence[Constraint], deadline: Deadline
) -> Iterator[Formula]:
    """Ever simpler forms of the condition that the claims all hold."""
    parameters = effect.update.parameters
    fixed = tuple(Variable(f"${i}") for i in range(len(parameters)))  # names that no quantifier has
    guard: Case = (Atom(effect.arguments, fixed),) if effect.arguments else ()
    meanings = {definition.symbol: definition.expr for definition in effect.definitions}

    def argument(node: Formula) -> Formula | None:
        is_arguments = isinstance(node, Atom) and node.symbol == effect.arguments
        return conjunction(map(equal, node.arguments, fixed)) if isinstance(node, Atom) and is_arguments else None

    def condition(cases: Sequence[Case]) -> Formula:
        formula = upright(conjunction(negated(closed(case, fixed)) for case in cases), guard)
        return named(closed(case_of([formula], fixed), fixed), dict(zip(fixed, parameters, strict=True)))

    broken = (violation(dependency) for claim in claims for dependency in dependencies(claim))
    cases = [case_of([replaced(unfolded(formula, meanings.get), argument)], fixed) for formula in broken]
    yield condition(cases)

    relations = (*embedding.schema.relations, *([Relation(effect.arguments)] if effect.arguments else []))
    prover = Prover(replace(embedding.schema, relations=relations), deadline)
    yield condition(simplest(cases, guard, prover, deadline))


def simplest(cases: Sequence[Case], guard: Case, prover: Prover, deadline: Deadline) -> list[Case]:
    """Few and short cases, of which one happens exactly if one of these does. The guard gives the fixed variables."""
    fixed = free_variables(And(guard))

    def implies(case: Case, others: Sequence[Case]) -> bool:
        deadline.check()
        claim = Dependency(conjunction(guard + case), disjunction(closed(other, fixed) for other in others))
        return case == NEVER or case in others or prover.derive(claim) is not None

    leaves: list[Case] = []
    waiting = list(cases)
    while waiting:
        if not implies(case := waiting.pop(0), leaves):
            if len(leaves) > len(cases) + _MOST_NEW_CASES:
                return list(cases)
            if (finer := split(case, fixed) or split_within(case, fixed)) is None:
                leaves.append(case)
            else:
                waiting[:0] = finer
    for i, leaf in enumerate(leaves):
        leaves[i] = case_of(shortened(leaf, lambda rest: implies(rest, leaves), guard), fixed)
    for i in reversed(range(len(leaves))):
        if implies(leaves[i], leaves[:i] + leaves[i + 1 :]):
            del leaves[i]
    return leaves
