"""Grows two rows that look alike into two databases that do, by giving every true projection its witness."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from vualg.algebra.domains import Domain, Place
from vualg.algebra.terms import Symbol
from vualg.algebra.values import Database, Kind, Value
from vualg.answers import Counterexample
from vualg.typera.covers import Twins
from vualg.typera.fragment import ROW, Demand, Fragment

Truths = frozenset[int]  # the unary expressions that hold a value
Given = Mapping[int, tuple[Truths, Truths]]  # for some places, the value's truths on one side and on the other
Witness = Callable[[Demand, Given], Twins | None]  # a row of the demand's operand on the one side, and its twin
_TRIED = 24  # so many values are tried in each place of a new row, to keep the databases small


@dataclass(eq=False)
class _Value:
    truths: tuple[Truths, Truths]  # on the left and on the right
    met: set[tuple[int, int, int]] = field(default_factory=set)  # side, expression and place, of the rows it is in


class Growth:
    """A value that has all its witnesses stands in for new ones of its type, unless that would repeat a row.

    Until then it is in few rows, so a few values of each type are enough, and the growth ends.
    """

    def __init__(self, fragment: Fragment, witness: Witness) -> None:
        self._fragment, self._witness = fragment, witness
        self._atoms = frozenset(fragment.atoms)
        self._values: list[_Value] = []
        self._finished: dict[tuple[Truths, ...], list[_Value]] = defaultdict(list)
        self._rows: dict[tuple[_Value, ...], Twins] = {}

    def succeeds(self, start: Twins, width: int) -> bool:
        """False as soon as a witness is lacking."""
        self._add(tuple(self._new(start, place) for place in range(width)), start)
        for value in self._values:
            if not all(self._meet(value, side, demand) for side, demand in self._unmet(value)):
                return False
            self._finished[self._type(value.truths)].append(value)
        return True

    def counterexample(self, domains: Mapping[Place, Domain]) -> Counterexample:
        names: dict[Domain, dict[_Value, Value]] = {}

        def cell(domain: Domain, value: _Value) -> Value:
            if domain not in names:
                kind = next((k for k in (Kind.INT, Kind.REAL, Kind.DATE) if k in domain.kinds), Kind.TEXT)
                names[domain] = dict(zip(self._values, domain.new_values(kind), strict=False))
            return names[domain][value]

        def database(side: int) -> Database:
            return {
                symbol.name: frozenset(
                    tuple(cell(domains[symbol.name, i], value) for i, value in enumerate(row))
                    for row in self._rows_of(symbol, side)
                )
                for symbol in self._fragment.schema.base
            }

        return Counterexample(database(0), database(1))

    def _rows_of(self, symbol: Symbol, side: int) -> list[tuple[_Value, ...]]:
        number = self._fragment.number[symbol]
        if symbol.arity == 1:
            return [(value,) for value in self._values if number in value.truths[side]]
        return [row for row, twins in self._rows.items() if (number, ROW) in (twins.first, twins.second)[side]]

    def _unmet(self, value: _Value) -> Iterator[tuple[int, Demand]]:
        for side, truths in enumerate(value.truths):
            for demand in self._fragment.demands:
                if demand.projection in truths and (side, demand.operand, demand.place) not in value.met:
                    yield side, demand

    def _type(self, truths: tuple[Truths, Truths]) -> tuple[Truths, ...]:
        return tuple(side & self._atoms for side in truths)

    def _new(self, twins: Twins, place: int) -> _Value:
        self._values.append(value := _Value(_truths_at(twins, place)))
        return value

    def _meet(self, value: _Value, side: int, demand: Demand) -> bool:
        def twins_for(chosen: Mapping[int, _Value]) -> Twins | None:
            found = self._witness(demand, {at: (v.truths[side], v.truths[1 - side]) for at, v in chosen.items()})
            return Twins(found.second, found.first) if found and side else found

        def is_new(chosen: Mapping[int, _Value]) -> bool:
            return tuple(map(chosen.get, places)) not in self._rows

        places, chosen = range(demand.width), {demand.place: value}
        if not (twins := twins_for(chosen)):
            return False
        for place in (place for place in places if place != demand.place):
            for other in self._values[:_TRIED]:
                if is_new(more := chosen | {place: other}) and (closer := twins_for(more)):
                    chosen, twins = more, closer
                    break
        for place in (place for place in places if place not in chosen):
            alike = self._finished[self._type(_truths_at(twins, place))]
            chosen[place] = next((v for v in alike if is_new(chosen | {place: v})), None) or self._new(twins, place)
        self._add(tuple(chosen[place] for place in places), twins)
        return True

    def _add(self, row: tuple[_Value, ...], twins: Twins) -> None:
        self._rows[row] = twins
        for side, sample in enumerate((twins.first, twins.second)):
            holding = [number for number, place in sample if place == ROW]
            for place, value in enumerate(row):
                value.met.update((side, number, place) for number in holding)


def _truths_at(twins: Twins, place: int) -> tuple[Truths, Truths]:
    left, right = (frozenset(n for n, at in sample if at == place) for sample in (twins.first, twins.second))
    return left, right
