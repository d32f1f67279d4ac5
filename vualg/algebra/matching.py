"""Matching an expression against a pattern with holes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from vualg.algebra.expressions import operands, with_operands
from vualg.algebra.terms import Expr, Hole, Intersection, Rename, Union, Values

Binding = dict[str, Expr]


def match(pattern: Expr, expr: Expr) -> Binding | None:
    """What the pattern's holes must be for it to be the expression, or None.

    Renames are looked through, and the parts of ∪ and ∩ may come in any order. Where the expression has more parts
    than the pattern, the pattern's last hole takes all that are left.
    """
    return next(_matches(pattern, expr, {}), None)


def _matches(pattern: Expr, expr: Expr, known: Binding) -> Iterator[Binding]:
    match pattern, expr:
        case Hole(name), _ if name not in known:
            yield known | {name: expr}
        case Hole(name), _:
            if known[name] == expr or match(known[name], expr) == {}:
                yield known
        case Rename(operand), _:
            yield from _matches(operand, expr, known)
        case _, Rename(operand):
            yield from _matches(pattern, operand, known)
        case Values(_, ()), Values(_, ()):
            yield known
        case (Union(parts), Union()) | (Intersection(parts), Intersection()):
            yield from _in_any_order(
                sorted(parts, key=lambda part: isinstance(part, Hole)), expr, operands(expr), known
            )
        case _ if type(pattern) is type(expr) and with_operands(pattern, operands(expr)) == expr:
            yield from _in_order(operands(pattern), operands(expr), known)


def _in_order(patterns: Sequence[Expr], parts: Sequence[Expr], known: Binding) -> Iterator[Binding]:
    if not patterns:
        yield known
        return
    for binding in _matches(patterns[0], parts[0], known):
        yield from _in_order(patterns[1:], parts[1:], binding)


def _in_any_order(patterns: Sequence[Expr], whole: Expr, parts: Sequence[Expr], known: Binding) -> Iterator[Binding]:
    if len(patterns) > len(parts):
        return
    if len(patterns) == 1:
        yield from _matches(patterns[0], with_operands(whole, parts), known)
        return
    for i, part in enumerate(parts):
        for binding in _matches(patterns[0], part, known):
            yield from _in_any_order(patterns[1:], whole, [*parts[:i], *parts[i + 1 :]], binding)
