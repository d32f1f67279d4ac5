"""Cubes and clauses as the algebra that a person would write."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from vualg.algebra.schema import Inclusion
from vualg.algebra.terms import Difference, Expr, Typed, Values, intersection, union

Signed = tuple[Expr, bool]  # a row is in the expression, or is not


def union_of(cubes: Sequence[Sequence[Signed]], width: int) -> Expr:
    """Each cube has a positive part that is no typed selection. What all of them share is said once."""
    if not cubes:
        return Values(width)
    common = [part for part in cubes[0] if all(part in cube for cube in cubes)]
    rests = [[part for part in cube if part not in common] for cube in cubes]
    if common and all(any(truth for _, truth in rest) for rest in rests):
        return _cube([*common, (union(map(_cube, rests)), True)])
    if common and all(len(rest) == 1 and not rest[0][1] for rest in rests):
        return _cube([*common, (intersection(rest[0][0] for rest in rests), False)])
    return union(map(_cube, cubes))


def exclusion(impossible: Sequence[Signed]) -> Inclusion:
    """Says that no value is like this. One part is positive."""
    outside = [expr for expr, truth in impossible if not truth]
    return Inclusion(
        intersection(expr for expr, truth in impossible if truth), union(outside) if outside else Values(1)
    )


def _cube(parts: Sequence[Signed]) -> Expr:
    inside = sorted((expr for expr, truth in parts if truth), key=lambda expr: isinstance(expr, Typed))
    return reduce(Difference, (expr for expr, truth in parts if not truth), intersection(inside))
