"""Every counterexample passes through here: it is confirmed by the evaluator, shrunk, and given friendly values."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterator, Sequence

from vualg.algebra.evaluation import State
from vualg.algebra.schema import Constraint, Schema
from vualg.algebra.terms import Symbol
from vualg.algebra.values import Database, Row, row_order
from vualg.answers import Counterexample
from vualg.models.friendly import Sides, friendly
from vualg.models.slicing import Slice, slicer_of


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

    def polished(self, given: Sides) -> Sides | None:
        base = [symbol.name for symbol in self._schema.base]
        sides: Sides = tuple({name: frozenset(side[name]) for name in base if side.get(name)} for side in given)
        if not self._passes(sides):
            return None
        sides = self._shrunk(sides)
        if len(sides) == 2:
            sides = self._shrunk(self._aligned(*sides))
        sides = self._shrunk(friendly(self._slicer.domains(self._claim), self._schema, sides, self._passes))
        # The last word is the evaluator's, on everything that the empty database does not settle.
        states = [State(self._schema, side) for side in sides]
        return sides if self._holds(states, states, self._slicer.resting_on(_populated(sides))) else None

    def _passes(self, sides: Sides) -> bool:
        """Checks what has changed since the last databases that passed."""
        before = self._states or [State(self._schema, {}) for _ in sides]
        states = [s if s.database == side else State(self._schema, side) for s, side in zip(before, sides, strict=True)]
        pairs = [(old.database, new.database) for old, new in zip(before, states, strict=True)]
        changed = {name for old, new in pairs for name in (*old, *new) if old.get(name) != new.get(name)}
        new = [state for state in states if state not in self._states]
        if not self._shown(states) or not self._holds(states, new, self._slicer.at_stake(_populated(sides), changed)):
            return False
        self._states = states
        return True

    def _holds(self, states: Sequence[State], unchecked: Sequence[State], part: Slice) -> bool:
        return (
            all(self._well_typed(state.database) for state in unchecked)
            and self._shown(states)
            and all(state.satisfies(constraint) for constraint in part.constraints for state in unchecked)
            and all(states[0].rows(symbol) == other.rows(symbol) for other in states[1:] for symbol in part.visible)
        )

    def _well_typed(self, database: Database) -> bool:
        return all(
            len(row) == len(heading) and all(c.type.admits(cell) for c, cell in zip(heading, row, strict=True))
            for name, rows in database.items()
            for heading in [self._schema.symbol[name].heading]
            for row in rows
        )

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
                for i in range(len(row)):
                    closer = (*row[:i], model[i], *row[i + 1 :])
                    changed = {**right, name: right[name] - {row} | {closer}}
                    if closer != row and self._passes((left, changed)):
                        right, row = changed, closer
        return left, right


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
