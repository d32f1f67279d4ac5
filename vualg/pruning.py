"""Drops the parts of a rewriting that, under the constraints, make no difference."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice

from vualg.algebra.expressions import operands, walk, with_operands
from vualg.algebra.formulas import conjunction, conjuncts
from vualg.algebra.terms import Difference, Expr, Intersection, Join, Select, Union

MOST_NODES = 80  # a larger rewriting is left as it is, since each attempt costs a proof


def pruned(expr: Expr, is_right: Callable[[Expr, bool], bool]) -> Expr:
    """`is_right` is told whether the candidate can only have gained rows, or only lost some."""
    if next(islice(walk(expr), MOST_NODES, None), None):
        return expr
    start, tried = expr, 0
    while candidate := next(islice(_smaller(expr), tried, None), None):
        if is_right(*candidate):
            expr = candidate[0]
        else:
            tried += 1
    # A part that has lost its conditions may now cover another.
    return expr if expr is start else pruned(expr, is_right)


def _smaller(expr: Expr) -> Iterator[tuple[Expr, bool]]:
    parts = list(operands(expr))
    match expr:
        case Union() | Intersection():
            for i in reversed(range(len(parts))):
                yield with_operands(expr, parts[:i] + parts[i + 1 :]), isinstance(expr, Intersection)
        case Difference(left, _):
            yield left, True
        case Join(left, right, on) if len(on) == right.arity:
            yield left, True
        case Select(operand, condition):
            tests = conjuncts(condition)
            for i in range(len(tests)):
                rest = tests[:i] + tests[i + 1 :]
                yield Select(operand, conjunction(rest)) if rest else operand, True
    for i, part in enumerate(parts):
        for smaller, grows in _smaller(part):
            negated = isinstance(expr, Difference) and i == 1
            yield with_operands(expr, [*parts[:i], smaller, *parts[i + 1 :]]), grows != negated
