"""Which types may meet.

A whole number or an ISO date that is written in the text also suits an untyped column. One that comes from a column
declared `int` or `date` does not, so a clash of those types is traced to where the values come from.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from vualg.algebra.formulas import free_variables, nodes
from vualg.algebra.spelling import quoted
from vualg.algebra.terms import (
    Atom,
    Compare,
    Comprehension,
    Difference,
    Expr,
    Intersection,
    Join,
    Project,
    Rename,
    Select,
    Symbol,
    Typed,
    Union,
)
from vualg.algebra.values import Kind, Type
from vualg.syntax.scope import Scope
from vualg.syntax.source import Node
from vualg.wording import code

NUMBERS = frozenset({Kind.INT, Kind.REAL})
STRINGS = frozenset({Kind.TEXT, Kind.DATE})
NEUTRAL = frozenset({Kind.NOTHING, Kind.ANYTHING})
_UNTYPED = STRINGS | {Kind.PLAIN, Kind.INT}
_LITERALS = {Kind.TEXT: "a string", Kind.DATE: "a string", Kind.INT: "a number", Kind.REAL: "a number"}


class Slot(NamedTuple):
    """Some values: their type, and the column that holds them, if one does."""

    type: Type
    expr: Expr | None = None
    place: int = 0

    @staticmethod
    def of(expr: Expr, place: int) -> Slot:
        return Slot(expr.columns[place].type, expr, place)

    @property
    def name(self) -> str:
        if self.expr is None:
            return "this value"
        name = self.expr.columns[self.place].name
        column = f"column {code(quoted(name)) if name else self.place + 1}"
        return f"{column} of {quoted(self.expr.name)}" if isinstance(self.expr, Symbol) else column

    def __str__(self) -> str:
        kind = self.type.kind
        if self.expr is None:
            return _LITERALS.get(kind, "a truth value" if kind is Kind.BOOL else "an untyped value")
        return f"{self.name} ({'untyped' if kind is Kind.PLAIN else kind.value})"


def _feeding(expr: Expr, place: int) -> Iterator[tuple[Expr, int]]:
    """The columns of operands from which a column takes its values."""
    match expr:
        case Union(parts) | Intersection(parts):
            yield from ((part, place) for part in parts)
        case Difference(operand) | Select(operand) | Rename(operand):
            yield operand, place
        case Project(operand, indices):
            yield operand, indices[place]
        case Typed(operand) if place == expr.place:
            yield operand, 0
        case Join(left, right, on) if place < left.arity:
            yield from [(left, place), *((right, j) for i, j in on if i == place)]
        case Join(left, right, on):
            yield right, sorted(set(range(right.arity)) - {j for _, j in on})[place - left.arity]
        case Comprehension(head, body):
            variables = {head[place]}
            for part in nodes(body):
                if isinstance(part, Compare) and head[place] in (part.left, part.right):
                    variables.update(free_variables(part))
            for part in nodes(body):
                if isinstance(part, Atom):
                    yield from ((part.symbol, i) for i, term in enumerate(part.arguments) if term in variables)


def _is_declared(scope: Scope, slot: Slot) -> bool:
    """Whether the values owe their type to a relation's column."""
    stack = [(slot.expr, slot.place)] if slot.expr else []
    seen = set()
    while stack:
        expr, place = stack.pop()
        if (id(expr), place) in seen:
            continue
        seen.add((id(expr), place))
        if not isinstance(expr, Symbol):
            stack += _feeding(expr, place)
        elif definition := scope.definitions.get(expr.name):
            stack.append((definition.expr, place))
        elif expr.heading[place].type.kind is slot.type.kind:
            return True
    return False


def _fits(scope: Scope, one: Slot, other: Slot) -> bool:
    if one.type.kind is other.type.kind:
        return True
    kinds = {one.type.kind, other.type.kind}
    if kinds & NEUTRAL or kinds in (NUMBERS, {Kind.PLAIN, Kind.TEXT}):
        return True
    lenient = (Kind.PLAIN,) if Kind.INT in kinds else (Kind.PLAIN, Kind.TEXT)
    return kinds <= _UNTYPED and not any(s.type.kind not in lenient and _is_declared(scope, s) for s in (one, other))


def check_meeting(scope: Scope, one: Slot, other: Slot, node: Node) -> None:
    """Refuses to compare, join or unite values of types that have nothing in common."""
    if not _fits(scope, one, other):
        raise scope.error(node, f"{one} does not go with {other}", _fix(one, other) or _fix(other, one))


def _fix(one: Slot, other: Slot) -> str:
    ours, theirs = one.type.kind, other.type.kind
    if ours is Kind.PLAIN and one.expr:
        return declare(one, theirs.value)
    if ours is Kind.DATE and theirs is not Kind.PLAIN and (theirs is Kind.TEXT or not other.expr):
        return 'a date is written "2024-12-31"' if one.expr else ""
    if one.expr and not other.expr:
        if ours is Kind.BOOL:
            return "write true or false"
        return "put it in double quotes" if ours is Kind.TEXT else "write a number, without quotes"
    return ""


def declare(slot: Slot, kind: str) -> str:
    name = slot.expr.columns[slot.place].name if slot.expr else ""
    return f"declare its type, as in `{quoted(name) if name else 'a'}: {kind}`"
