"""A small constant complement (section 7): what to keep, so that the views become invertible.

Keeping every lost relation whole is a complement. The search replaces pieces by smaller ones, each time with a proof
that the relation is still determined, and drops those that the others make needless.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count

from vualg.algebra.evaluation import State
from vualg.algebra.expressions import symbols
from vualg.algebra.formulas import conjunction, disjunction, nodes
from vualg.algebra.schema import Definition, Role, Schema
from vualg.algebra.terms import FALSE, TRUE, Atom, Formula, Symbol
from vualg.algebra.values import Column
from vualg.answers import Answer, Counterexample, Target
from vualg.budget import Deadline, Interrupted, OutOfBudget, guarded
from vualg.determinacy import rewrite
from vualg.entailment import Prover
from vualg.updates.cases import case_of, closed
from vualg.updates.conditions import simplest
from vualg.updates.phrasing import upright
from vualg.updates.pieces import Piece, Showing, proposals, row_of, showings

_SHORTEST_TURN = 2.0  # seconds


@dataclass(frozen=True)
class Keep:
    """One `keep` statement, and two databases that only it tells apart."""

    statement: Symbol | Definition  # a whole relation, or a piece of one
    counterexample: Counterexample | None  # None: it is not known whether the statement could be dropped


@dataclass(frozen=True)
class Complement:
    source: Schema = field(repr=False)
    keeps: tuple[Keep, ...]
    answer: Answer = field(repr=False)  # of `rewrite`, for the schema with the statements added

    @property
    def schema(self) -> Schema:
        return self.answer.schema

    @property
    def invertible(self) -> bool:
        return self.answer.verdict == "determined"

    @property
    def minimal(self) -> bool:
        return all(keep.counterexample for keep in self.keeps)


def complement(schema: Schema, deadline: Deadline) -> Complement:
    answer = _rewrite(schema, schema.base, _part(deadline, 1 / 2))
    lost = [schema.symbol[target.name] for target in answer.targets if target.verdict != "determined"]
    if not lost:
        return Complement(schema, (), answer)
    search = _Search(schema, lost, _part(deadline, 1 / 2))
    search.learn(answer.targets)
    search.drop()
    ways = showings(schema)
    for piece in list(search.pieces):
        for smaller in proposals(schema, piece.relation, ways[piece.relation]):
            if search.exchange(piece, list(map(search.reworded, smaller))):
                break
    search.drop()
    for piece in list(search.pieces):
        if ways[piece.relation]:
            search.shrink(piece, ways[piece.relation])
    # That the pieces suffice matters more than that each is needed, so it has the first claim on the time left.
    pieces, answer = search.pieces, _proof(schema, search.pieces, deadline)
    search.deadline = deadline
    search.drop()
    if search.pieces != pieces and (fewer := _proof(schema, search.pieces, deadline)).verdict == "determined":
        pieces, answer = search.pieces, fewer
    keeps = (
        Keep(statement, search.refutation([other for other in pieces if other != piece]))
        for statement, piece in zip(_statements(schema, pieces), pieces, strict=True)
    )
    return Complement(schema, tuple(keeps), answer)


def _proof(schema: Schema, pieces: Sequence[Piece], deadline: Deadline) -> Answer:
    return _rewrite(_keeping(schema, _statements(schema, pieces)), schema.base, deadline)


class _Settled(Exception):
    pass


class _Search:
    def __init__(self, schema: Schema, lost: Sequence[Symbol], deadline: Deadline) -> None:
        self.schema, self.deadline = schema, deadline
        self.pieces = list(map(Piece.whole, lost))
        self.pairs: list[_Pair] = []

    def learn(self, targets: Sequence[Target]) -> None:
        self.pairs += [_Pair(self.schema, t.counterexample) for t in targets if t.counterexample]

    def refutation(self, pieces: Sequence[Piece]) -> Counterexample | None:
        """Two of the databases seen so far that these pieces do not tell apart."""
        return next((pair.example for pair in self.pairs if all(map(pair.agrees, pieces))), None)

    def exchange(self, old: Piece, new: Sequence[Piece]) -> bool:
        """Puts the new pieces in the place of the old, if that is proved to lose nothing."""
        place = self.pieces.index(old)
        pieces = [
            *self.pieces[:place],
            *(piece for piece in new if piece.condition != FALSE),
            *self.pieces[place + 1 :],
        ]
        if old in new or self.refutation(pieces) or not self.deadline.remaining:
            return False
        # What the old piece is made of suffices to rebuild it, and so all that it helped to rebuild.
        trial = _keeping(self.schema, _statements(self.schema, pieces))
        if proved := self._determines(trial, [symbol for symbol in symbols(old.expr) if symbol not in trial.kept]):
            self.pieces = list(dict.fromkeys(pieces))
        return proved

    def _determines(self, trial: Schema, targets: Sequence[Symbol]) -> bool:
        """Stops at the first counterexample or the last proof, where `rewrite` would go on to polish its answers."""
        found: list[Target] = []

        def note(target: Target) -> None:
            found.append(target)
            if target.counterexample or len(found) == len(targets):
                raise _Settled

        with suppress(_Settled):
            _rewrite(trial, targets, self._turn(), note)
        self.learn(found)
        return sum(target.verdict == "determined" for target in found) == len(targets)

    def _turn(self) -> Deadline:
        """A quarter of the time left. A turn that is too short for any answer would only waste it."""
        left = self.deadline.remaining
        return Deadline.after(round(max(left / 4, min(left, _SHORTEST_TURN)), 2))

    def drop(self) -> None:
        for piece in self.pieces[::-1]:
            self.exchange(piece, [])

    def shrink(self, piece: Piece, ways: Sequence[Showing]) -> None:
        """Leaves out rows, then columns."""

        def attempt(smaller: Piece) -> Piece:
            return smaller if smaller.condition != FALSE and self.exchange(piece, [smaller]) else piece

        first = piece
        for way in ways:
            if not self._is_empty(replace(piece, condition=conjunction([piece.condition, way.condition]))):
                piece = attempt(piece.without([way.condition]))
        if piece != first:
            piece = attempt(self.reworded(piece))
        for column in piece.columns[::-1]:
            if len(piece.columns) > 1 and not piece.fixes(column):  # to keep a constant freezes nothing more
                piece = attempt(replace(piece, columns=tuple(i for i in piece.columns if i != column)))

    def _is_empty(self, piece: Piece) -> bool:
        return self.reworded(piece).condition == FALSE

    def reworded(self, piece: Piece) -> Piece:
        """The same piece, with its condition in simpler terms if they are found in time."""
        row, deadline = row_of(piece.relation), self._turn()
        if piece.condition == TRUE or not deadline.remaining:
            return piece

        def search() -> Iterator[Formula]:
            prover, guard = Prover(self.schema, deadline), (Atom(piece.relation, row),)
            cases = simplest([case_of([upright(piece.condition, guard, nulls=True)], row)], guard, prover, deadline)
            yield disjunction(closed(case, row) for case in cases)

        try:
            [condition] = guarded([search], deadline)
        except Interrupted:
            raise
        except OutOfBudget:
            return piece
        return replace(piece, condition=min(condition, piece.condition, key=lambda formula: len(list(nodes(formula)))))


class _Pair:
    """Two legal databases that differ, and have the same views."""

    def __init__(self, schema: Schema, example: Counterexample) -> None:
        self.example, self.states = example, (State(schema, example.left), State(schema, example.right))
        self._agreement: dict[Piece, bool] = {}

    def agrees(self, piece: Piece) -> bool:
        if piece not in self._agreement:
            self._agreement[piece] = self.states[0].rows(piece.expr) == self.states[1].rows(piece.expr)
        return self._agreement[piece]


def _statements(schema: Schema, pieces: Sequence[Piece]) -> list[Symbol | Definition]:
    statements: list[Symbol | Definition] = []
    taken = set(schema.symbol)
    for piece in pieces:
        if piece.expr == piece.relation:
            statements.append(piece.relation)
            continue
        stem = f"{piece.relation.name}_rest"
        name = next(name for n in count(1) if (name := stem + str(n) * (n > 1)) not in taken)
        taken.add(name)
        columns = zip(piece.columns, piece.expr.columns, strict=True)
        heading = tuple(Column(piece.relation.names[i], column.type) for i, column in columns)
        statements.append(Definition(Role.KEEP, Symbol(name, heading), piece.expr))
    return statements


def _keeping(schema: Schema, statements: Sequence[Symbol | Definition]) -> Schema:
    return replace(
        schema,
        definitions=(*schema.definitions, *(s for s in statements if isinstance(s, Definition))),
        kept=(*schema.kept, *(s for s in statements if isinstance(s, Symbol))),
    )


def _rewrite(
    schema: Schema, targets: Sequence[Symbol], deadline: Deadline, progress: Callable[[Target], None] | None = None
) -> Answer:
    answer = rewrite(schema, targets, deadline=deadline, progress=progress)
    if answer.interrupted:
        raise Interrupted("the search was interrupted")
    return answer


def _part(deadline: Deadline, share: float) -> Deadline:
    return Deadline.after(round(deadline.remaining * share, 2))
