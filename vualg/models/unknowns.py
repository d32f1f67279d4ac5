"""The unknown rows of base relations, and the databases that a model makes of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

from vualg.algebra.domains import Domain, Place
from vualg.algebra.linear import Number
from vualg.algebra.terms import Symbol
from vualg.algebra.values import Database, Kind, Value
from vualg.arithmetic.encoding import decode
from vualg.models.script import Script, no
from vualg.models.symbolic import Rows

Unknowns = Mapping[str, Rows]  # each guard is a flag


def unknown_rows(script: Script, symbol: Symbol, size: int) -> Rows:
    """Up to so many rows. Those that are present come first, which spares the solver their orders."""
    flags = [script.flag() for _ in range(size)]
    for earlier, later in pairwise(flags):
        script.require(script.any([earlier, no(later)]))
    return {tuple(script.unknown(column.type) for column in symbol.heading): flag for flag in flags}


def databases(script: Script, sides: Sequence[Unknowns], domains: Mapping[Place, Domain]) -> list[Database]:
    """The databases in the script's last model."""
    found = [
        {
            name: [
                [(script.number(c), c.type.kind) for c in cells] for cells, flag in rows.items() if script.holds(flag)
            ]
            for name, rows in side.items()
        }
        for side in sides
    ]
    numbers: dict[Domain, list[tuple[Number, Kind]]] = defaultdict(list)
    for name, row in ((name, row) for side in found for name, rows in side.items() for row in rows):
        for i, cell in enumerate(row):
            numbers[domains[name, i]].append(cell)
    values = {domain: _values(domain, cells) for domain, cells in numbers.items()}
    return [
        {
            name: frozenset(tuple(values[domains[name, i]][cell] for i, cell in enumerate(row)) for row in rows)
            for name, rows in side.items()
            if rows
        }
        for side in found
    ]


def _values(domain: Domain, cells: list[tuple[Number, Kind]]) -> Mapping[tuple[Number, Kind], Value]:
    """An untyped cell that equals an integer is that integer, and text that equals a date is that date."""
    exact = decode([cell for cell in cells if cell[1] in (Kind.INT, Kind.REAL, Kind.DATE)], ())
    return decode(cells, [*domain.constants, *exact.values()])
