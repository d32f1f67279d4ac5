"""Renames the values of a counterexample: names after their columns, small numbers, ordinary dates."""

from __future__ import annotations

import datetime
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from vualg.algebra.domains import Domain, Place
from vualg.algebra.linear import number_of
from vualg.algebra.schema import Schema
from vualg.algebra.values import Database, Kind, Value, row_order, type_of

Sides = tuple[Database, ...]
_Renaming = Mapping[tuple[Domain, Value], Value]


def friendly(domains: Mapping[Place, Domain], schema: Schema, sides: Sides, passes: Callable[[Sides], bool]) -> Sides:
    """Constants stay. Where only equality matters any renaming will do; elsewhere each new value must pass."""
    used: dict[Domain, dict[Value, Kind]] = defaultdict(dict)
    for name, rows in itertools.chain.from_iterable(side.items() for side in sides):
        for row in sorted(rows, key=row_order):
            for i, (column, cell) in enumerate(zip(schema.symbol[name].heading, row, strict=True)):
                kinds = used[domain := domains[name, i]]
                fixed = cell is None or isinstance(cell, bool) or cell in domain.constants
                if not fixed and kinds.get(cell) not in (Kind.INT, Kind.DATE):  # the narrowest of its columns decides
                    kinds[cell] = column.type.kind

    def attempt(renaming: _Renaming) -> bool:
        nonlocal sides
        renamed = tuple(_renamed(side, domains, renaming) for side in sides)
        if succeeded := renamed == sides or passes(renamed):
            sides = renamed
        return succeeded

    attempt({k: v for domain, kinds in used.items() if not domain.ordered for k, v in _anew(domain, kinds).items()})
    for domain, kinds in used.items():
        if domain.ordered and not attempt(_anew(domain, {v: kinds[v] for v in sorted(kinds, key=_order)})):
            # Two rounds, since one value may stand in the way of another.
            waiting = [value for value in kinds if not _is_ordinary(value, domain)]
            for value in waiting + waiting[::-1]:
                if value in waiting and any(
                    attempt({(domain, value): new}) for new in _near(value, domain, kinds[value])
                ):
                    waiting.remove(value)
    return sides


def _order(value: Value) -> Any:
    return row_order((value,))


def _anew(domain: Domain, kinds: Mapping[Value, Kind]) -> _Renaming:
    numbers, dates, names = (domain.new_values(kind) for kind in (Kind.INT, Kind.DATE, Kind.TEXT))
    supply = {Kind.INT: numbers, Kind.REAL: numbers, Kind.DATE: dates}
    return {(domain, value): next(supply.get(kind, names)) for value, kind in kinds.items()}


def _renamed(database: Database, domains: Mapping[Place, Domain], renaming: _Renaming) -> Database:
    return {
        name: frozenset(tuple(renaming.get((domains[name, i], v), v) for i, v in enumerate(row)) for row in rows)
        for name, rows in database.items()
    }


def _is_ordinary(value: Value, domain: Domain) -> bool:
    if value is None or type_of(value).kind not in (Kind.INT, Kind.DATE):
        return False
    anchors = [number_of(constant) for constant in domain.constants if constant is not None]
    return any(-10 <= number_of(value) - anchor <= 10 for anchor in anchors + [0] * isinstance(value, int))


def _near(value: Value, domain: Domain, kind: Kind) -> Iterator[Value]:
    """Values that are likely to lie on the same side of every constant."""
    yield from itertools.islice(domain.new_values(kind), 3)
    below = [constant for constant in domain.constants if _order(constant) < _order(value)]
    above = [constant for constant in domain.constants if _order(constant) > _order(value)]
    bounds = [(max(below, key=_order, default=None), 1), (min(above, key=_order, default=None), -1)]
    for distance, (bound, sign) in itertools.product((1, 2, 3), bounds):
        if kind is Kind.DATE and isinstance(bound, str) and type_of(bound).kind is Kind.DATE:
            if 1 <= (day := int(number_of(bound)) + sign * distance) <= datetime.date.max.toordinal():
                yield datetime.date.fromordinal(day).isoformat()
        elif isinstance(bound, str):
            yield bound + "abc"[distance - 1] if sign > 0 else bound[:-distance]
        elif bound is not None:
            yield (bound // 1 if sign > 0 else -(-bound // 1)) + sign * distance
