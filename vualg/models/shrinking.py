"""Every counterexample passes through here: it is confirmed by the evaluator, shrunk, and given friendly values."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterator, Sequence

from vualg.algebra.evaluation import State
from vualg.algebra.schema import Constraint, Schema
from vualg.algebra.terms import Symbol
from vualg.algebra.values import Database, Row, Type, row_order
from vualg.answers import Counterexample
from vualg.models.friendly import Sides, friendly
from vualg.models.slicing import Slice, slicer_of

_NO_ROWS: frozenset[Row] = frozenset()


def confirmed(schema: Schema, target: Symbol, left: Database, right: Database) -> Counterexample | None:
    """None unless both databases are legal, agree on all that is visible, and differ on the target."""
    sides = _Evidence(schema, lambda states: states[0].rows(target) != states[1].rows(target)).polished((left, right))
    return Counterexample(*sides) if sides else None


def confirmed_against(schema: Schema, claim: Constraint, database: Database) -> Database | None:
    """None unless the database is legal and breaks the claim. The result may be an empty database: test `is None`."""
    sides = _Evidence(schema, lambda states: not states[0].satisfies(claim), claim).polished((database,))
    return sides[0] if sides else None


class _Evidence:
    """One database, or two that look alike, with what they are to show."""

    def __init__(self, schema: Schema, shown: Callable[[Sequence[State]], bool], claim: Constraint | None = None):
        self._schema, self._shown, self._claim = schema, shown, claim
        self._slicer = slicer_of(schema)
        self._states: list[State] = []  # of the last databases that passed
        self._stake = Slice((), ())

    def polished(self, given: Sides) -> Sides | None:
        base = [symbol.name for symbol in self._schema.base]
        sides: Sides = tuple({name: frozenset(side[name]) for name in base if side.get(name)} for side in given)
        self._stake = self._slicer.at_stake(_populated(sides))
        if not self._passes(sides):
            return None
        sides = self._shrunk(sides)
        if len(sides) == 2:
            sides = self._aligned(*sides)
        sides = self._shrunk(friendly(self._slicer.domains(self._claim), self._schema, sides, self._passes))
        # The last word is the evaluator's, on everything that the empty database does not settle.
        states = [State(self._schema, side) for side in sides]
        if all(self._well_typed(name, rows) for side in sides for name, rows in side.items()) and self._shown(states):
            return sides if self._holds(states, self._slicer.resting_on(_populated(sides))) else None
        return None

    def _passes(self, sides: Sides) -> bool:
        """Checks what has changed since the last databases that passed."""
        before = self._states or [State(self._schema, {}) for _ in sides]
        states = [s if s.database == side else State(self._schema, side) for s, side in zip(before, sides, strict=True)]
        changed = [
            (name, new.get(name, _NO_ROWS) - old.database.get(name, _NO_ROWS))
            for old, new in zip(before, sides, strict=True)
            for name in {*old.database, *new}
            if old.database.get(name) != new.get(name)
        ]
        if passes := (
            all(self._well_typed(name, rows) for name, rows in changed)
            and self._shown(states)
            and self._holds(states, self._slicer.part_of(self._stake, {name for name, _ in changed}))
        ):
            self._states = states
        return passes

    def _holds(self, states: Sequence[State], part: Slice) -> bool:
        slicer, first = self._slicer, states[0]
        return all(slicer.satisfies(state, constraint) for constraint in part.constraints for state in states) and all(
            first.rows(symbol) == other.rows(symbol)
            for other in states[1:]
            for symbol in part.visible
            if any(first.database.get(name) != other.database.get(name) for name in slicer.relations_of(symbol))
        )

    def _well_typed(self, name: str, rows: Collection[Row]) -> bool:
        types = [column.type for column in self._schema.symbol[name].heading]
        return all(len(row) == len(types) and all(map(Type.admits, types, row)) for row in rows)

    def _shrunk(self, sides: Sides) -> Sides:
        """Drops rows until none can go."""
        while True:
            before = sides
            for doomed in _candidates(sides):
                if (smaller := _without(sides, doomed)) != sides and self._passes(smaller):
                    sides = smaller
            if sides == before:
                return sides

    def _aligned(self, left: Database, right: Database) -> Sides:
        """Makes rows that differ differ in fewer columns."""
        for name in [name for name in left if name in right]:
            ours, theirs = (sorted(a[name] - b[name], key=row_order) for a, b in ((left, right), (right, left)))
            for model, row in zip(ours, theirs, strict=False):
                right = self._closer(left, right, name, model, row)
        return left, right

    def _closer(self, left: Database, right: Database, name: str, model: Row, row: Row) -> Database:
        def replaced(new: Row) -> Database:
            return {**right, name: right[name] - {row} | {new}}

        differing = [i for i in range(len(row)) if row[i] != model[i]]
        for i in reversed(differing):  # mostly one column is enough, and keys come first
            if self._passes((left, closest := replaced((*model[:i], row[i], *model[i + 1 :])))):
                return closest
        best = row
        for i in differing:
            if self._passes((left, replaced(closer := (*best[:i], model[i], *best[i + 1 :])))):
                best = closer
        return replaced(best)


_Doomed = Collection[tuple[int, str, Row]]  # each row with its side and its relation


def _populated(sides: Sides) -> set[str]:
    return {name for side in sides for name in side}


def _candidates(sides: Sides) -> Iterator[_Doomed]:
    """Rows to drop together. Those that hold each other in place, as a cycle of foreign keys does, go only so."""
    rows = [
        (n, name, row) for n, side in enumerate(sides) for name in side for row in sorted(side[name], key=row_order)
    ]
    groups: dict[object, list[tuple[int, str, Row]]] = {}
    for entry in rows:
        groups.setdefault(entry[:1], []).append(entry)
    for entry in rows:
        groups.setdefault(entry[1], []).append(entry)
    if all(len(row) <= 4 for _, _, row in rows):
        for entry in rows:
            for cell in dict.fromkeys(entry[2]):
                groups.setdefault(("value", cell), []).append(entry)
    for entry in rows:
        groups.setdefault(("row", *entry[1:]), []).append(entry)
    yield from map(tuple, dict.fromkeys(tuple(group) for group in groups.values() if len(group) > 1))
    yield from ([entry] for entry in rows)
    if len(sides) == 2 and len(rows) <= 12:
        yield from (pair for pair in itertools.combinations(rows, 2) if pair[0][0] != pair[1][0])


def _without(sides: Sides, doomed: _Doomed) -> Sides:
    result = [dict(side) for side in sides]
    for side, name, row in doomed:
        result[side][name] = result[side].get(name, frozenset()) - {row}
    return tuple({name: rows for name, rows in side.items() if rows} for side in result)
