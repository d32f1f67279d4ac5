"""Looks for counterexamples with at most so many rows in each relation.

A search starts from the relations beneath the question, and assumes that all others are empty. When the solver blames
that assumption, the relations that it names join in, with their constraints and views. So the work depends on the
counterexample, and hardly on the schema.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from functools import partial

from vualg.algebra.schema import Constraint, Schema, mentioned
from vualg.algebra.terms import Symbol
from vualg.algebra.values import Database
from vualg.answers import Counterexample
from vualg.budget import Deadline
from vualg.models.script import Guard, Script, TooLarge, no
from vualg.models.shrinking import confirmed, confirmed_against
from vualg.models.slicing import slicer_of
from vualg.models.symbolic import Rows, World
from vualg.models.unknowns import databases, unknown_rows

_EFFORT = 2_000_000  # for each row of the size: about half a second


def counterexample(schema: Schema, target: Symbol, size: int, deadline: Deadline) -> Counterexample | None:
    """Confirmed and shrunk. None says nothing: there may be a larger one, or the solver's effort ran out."""
    beneath = set(slicer_of(schema).relations_beneath([target]))
    kept = {symbol.name for symbol in schema.kept if symbol in schema.is_visible}
    # Rows that both databases share cost far less than rows that must be shown to look alike.
    attempts: list[tuple[Callable[[str], bool], Collection[str]]] = [(lambda name: name not in kept, ())]
    if size == 1:
        attempts[:0] = [(beneath.__contains__, beneath), (beneath.__contains__, ())]
    for differs, emptied in attempts:
        with suppress(TooLarge):
            search = _Search(schema, size, deadline, differs, emptied)
            left, right = search.worlds(2)
            search.script.require(left.exceeds(right, target))
            if sides := search.run([left, right], [target]):
                if found := confirmed(schema, target, *sides):
                    return found
            elif not emptied and not search.shares_rows:
                break
    return None


def countermodel(schema: Schema, claim: Constraint, size: int, deadline: Deadline) -> Database | None:
    """A legal database that breaks the claim, likewise."""
    with suppress(TooLarge):
        search = _Search(schema, size, deadline)
        [world] = search.worlds(1)
        search.script.require(world.breaks(claim))
        if sides := search.run([world], mentioned(claim), claim):
            return confirmed_against(schema, claim, *sides)
    return None


class _Search:
    def __init__(
        self,
        schema: Schema,
        size: int,
        deadline: Deadline,
        differs: Callable[[str], bool] = lambda name: False,
        emptied: Collection[str] = (),
    ) -> None:
        """Only relations that differ have rows of their own on the right; and none, if they are emptied."""
        self._schema, self._size, self._differs, self._emptied = schema, size, differs, emptied
        self._slicer = slicer_of(schema)
        self.script = Script(_EFFORT * size, deadline)
        self._sides: tuple[dict[str, Rows], ...] = ({}, {})
        self._empty: dict[str, Guard] = {}  # for each relation met, a flag that empties it

    @property
    def shares_rows(self) -> bool:
        return not all(map(self._differs, self._empty))

    def worlds(self, count: int) -> list[World]:
        return [World(self._schema, self.script, partial(self._rows, side)) for side in range(count)]

    def run(
        self, worlds: list[World], start: Iterable[Symbol], claim: Constraint | None = None
    ) -> list[Database] | None:
        script, left, right = self.script, worlds[0], worlds[-1]
        populated = set(self._slicer.relations_beneath(start))
        done: set[int] = set()
        while True:
            stake = self._slicer.at_stake(populated)
            for constraint in stake.constraints:
                if id(constraint) not in done:
                    for world in worlds if self._may_differ(constraint) else [left]:
                        script.require(no(world.breaks(constraint)))
            for symbol in stake.visible:
                if id(symbol) not in done and self._may_differ(symbol):
                    script.require(no(script.any([left.exceeds(right, symbol), right.exceeds(left, symbol)])))
            done.update(map(id, stake.constraints), map(id, stake.visible))
            others = {flag: name for name, flag in self._empty.items() if name not in populated}
            if (blamed := script.obstacles(list(others))) is None:
                return databases(script, self._sides[: len(worlds)], self._slicer.domains(claim))
            if not blamed:
                return None
            populated.update(others[flag] for flag in blamed)

    def _may_differ(self, statement: Constraint | Symbol) -> bool:
        return any(map(self._differs, self._slicer.relations_of(statement)))

    def _rows(self, side: int, symbol: Symbol) -> Rows:
        script, name = self.script, symbol.name
        if name not in self._empty:
            left = right = unknown_rows(script, symbol, self._size)
            if self._differs(name):
                right = unknown_rows(script, symbol, 0 if name in self._emptied else self._size)
            self._sides[0][name], self._sides[1][name], self._empty[name] = left, right, script.flag()
            script.require(no(script.all([self._empty[name], script.any([*left.values(), *right.values()])])))
        return self._sides[side][name]
