"""Walking and rebuilding expressions."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from vualg.algebra.formulas import nodes
from vualg.algebra.terms import (
    Atom,
    Comprehension,
    Difference,
    Expr,
    Formula,
    Intersection,
    Join,
    Project,
    Rename,
    Select,
    Symbol,
    Typed,
    Union,
    intersection,
    union,
)


def operands(expr: Expr) -> tuple[Expr, ...]:
    match expr:
        case Union(parts) | Intersection(parts):
            return parts
        case Difference(left, right) | Join(left, right):
            return left, right
        case Project(operand) | Select(operand) | Typed(operand) | Rename(operand):
            return (operand,)
    return ()


def with_operands(expr: Expr, new: Sequence[Expr]) -> Expr:
    match expr:
        case Union():
            return union(new)
        case Intersection():
            return intersection(new)
        case Difference() | Join():
            return replace(expr, left=new[0], right=new[1])
        case Project() | Select() | Typed() | Rename():
            return replace(expr, operand=new[0])
    return expr


def walk(expr: Expr) -> Iterator[Expr]:
    """The expression and all its subexpressions, in reading order."""
    stack = [expr]
    while stack:
        yield (top := stack.pop())
        stack.extend(reversed(operands(top)))


def transform(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """Applies `change` to every subexpression, innermost first."""
    return change(with_operands(expr, [transform(operand, change) for operand in operands(expr)]))


def symbols(node: Expr | Formula) -> tuple[Symbol, ...]:
    """The symbols mentioned, in reading order, each once. Definitions are not unfolded."""
    if not isinstance(node, Expr):
        return tuple(dict.fromkeys(part.symbol for part in nodes(node) if isinstance(part, Atom)))
    found: dict[Symbol, None] = {}
    for expr in walk(node):
        match expr:
            case Symbol():
                found[expr] = None
            case Select(_, formula) | Comprehension(_, formula):
                found |= dict.fromkeys(symbols(formula))
    return tuple(found)
