"""What an expression costs: about one for each symbol, operator and comparison that a reader must take in."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from vualg.algebra.formulas import nodes
from vualg.algebra.patterns import FLAT, Op, take_apart
from vualg.algebra.relational import to_algebra
from vualg.algebra.terms import Atom, Compare, Comprehension, Expr, Rename

Costs = Mapping[str, float]  # for symbols, by name; any other costs 1


def cost(expr: Expr, costs: Costs | None = None) -> float:
    """Renames and `empty` are free."""
    match expr:
        case Rename(operand):
            return cost(operand, costs)
        case Comprehension(head, body):
            return cost(to_algebra(head, body), costs)
    op, parameter, operands = take_apart(expr)
    own = cost_of(op, parameter, costs or {}) * (len(operands) - 1 if op in FLAT else 1)
    return own + sum(cost(operand, costs) for operand in operands)


def cost_of(op: Op, parameter: Any, costs: Costs) -> float:
    """The cost of one operator, without its operands."""
    match op:
        case Op.SYMBOL:
            return costs.get(parameter.name, 1)
        case Op.EMPTY:
            return 0
        case Op.JOIN:
            return 2
        case Op.SELECT:
            return 1 + sum(isinstance(node, Atom | Compare) for node in nodes(parameter))
    return 1
