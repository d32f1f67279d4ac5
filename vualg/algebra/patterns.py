"""The sides of laws, and how values are put in for their variables.

Here every operator is an `Op` with one parameter and at most two operands. The e-graph and the checker each build their
own kind of term from a law, through the same `instantiate`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, cached_property, reduce
from typing import Any, Generic, Literal, Protocol, TypeVar

from vualg.algebra.formulas import conjunction, conjuncts, disjunction, disjuncts, free_variables, negation, substitute
from vualg.algebra.schema import Law
from vualg.algebra.terms import (
    Constant,
    Difference,
    Expr,
    Formula,
    Hole,
    Intersection,
    Join,
    Project,
    Rename,
    Select,
    Symbol,
    Typed,
    Union,
    Values,
    Variable,
    intersection,
    position,
    union,
)
from vualg.algebra.values import row_order

T = TypeVar("T")


class Misfit(Exception):
    """The operands of an operator have the wrong number of columns."""


class Op(IntEnum):
    SYMBOL = 0
    ROWS = 1
    EMPTY = 2
    UNION = 3
    INTERSECTION = 4
    DIFFERENCE = 5
    JOIN = 6
    PROJECT = 7
    SELECT = 8
    TYPED = 9


FLAT = (Op.UNION, Op.INTERSECTION)  # associative, commutative and idempotent
SET_OPERATIONS = (*FLAT, Op.DIFFERENCE)


@dataclass(frozen=True)
class Places:
    """Some of `width` columns: those that a projection takes, or the one that a typed selection tests."""

    indices: tuple[int, ...]
    width: int


@dataclass(frozen=True)
class Pairs:
    """The columns that a join equates, and the widths of its operands."""

    on: tuple[tuple[int, int], ...]
    widths: tuple[int, int]


Parameter = Symbol | tuple[tuple[Constant, ...], ...] | int | Places | Pairs | Formula | None


def take_apart(expr: Expr) -> tuple[Op, Any, tuple[Expr, ...]]:
    """The top operator under any renames, its parameter as `fit` takes it, and all its operands."""
    match expr:
        case Symbol():
            return Op.SYMBOL, expr, ()
        case Rename(operand):
            return take_apart(operand)
        case Values(width, ()):
            return Op.EMPTY, width, ()
        case Values(_, rows):
            return Op.ROWS, tuple(dict.fromkeys(tuple(map(Constant, r)) for r in sorted(rows, key=row_order))), ()
        case Union(parts):
            return Op.UNION, None, parts
        case Intersection(parts):
            return Op.INTERSECTION, None, parts
        case Difference(left, right):
            return Op.DIFFERENCE, None, (left, right)
        case Join(left, right, on):
            return Op.JOIN, on, (left, right)
        case Project(operand, indices):
            return Op.PROJECT, indices, (operand,)
        case Select(operand, condition):
            return Op.SELECT, condition, (operand,)
        case Typed(operand, place, width):
            return Op.TYPED, Places((place,), width), (operand,)
    raise Misfit(f"a {type(expr).__name__.lower()} is no operator of the algebra")


def put_together(op: Op, parameter: Any, operands: Sequence[Expr]) -> Expr:
    match op:
        case Op.SYMBOL:
            symbol: Symbol = parameter
            return symbol
        case Op.ROWS:
            return Values(len(parameter[0]), tuple(tuple(cell.value for cell in row) for row in parameter))
        case Op.EMPTY:
            return Values(parameter)
        case Op.UNION:
            return union(operands)
        case Op.INTERSECTION:
            return intersection(operands)
        case Op.DIFFERENCE:
            return Difference(*operands)
        case Op.JOIN:
            return Join(operands[0], operands[1], parameter.on)
        case Op.PROJECT:
            return Project(operands[0], parameter.indices)
        case Op.SELECT:
            return Select(operands[0], parameter)
        case Op.TYPED:
            return Typed(operands[0], parameter.indices[0], parameter.width)


def fit(op: Op, parameter: Any, widths: Sequence[int]) -> tuple[Parameter, int]:
    """The parameter, with the operands' widths filled in, and the width of the result. Raises Misfit."""
    match op, parameter:
        case ((Op.UNION | Op.INTERSECTION | Op.DIFFERENCE), None) if len(set(widths)) == 1:
            return None, widths[0]
        case Op.SYMBOL, Symbol():
            return parameter, len(parameter.heading)
        case Op.ROWS, tuple() if len(set(map(len, parameter))) == 1:
            return parameter, len(parameter[0])
        case Op.EMPTY, int() if parameter >= 0:
            return parameter, parameter
        case Op.PROJECT, tuple():
            return fit(op, Places(parameter, widths[0]), widths)
        case Op.JOIN, tuple():
            return fit(op, Pairs(parameter, (widths[0], widths[1])), widths)
        case Op.PROJECT, Places(indices, width) if width == widths[0] and all(0 <= i < width for i in indices):
            return parameter, len(indices)
        case Op.TYPED, Places((place,), width) if widths[0] == 1 and 0 <= place < width:
            return parameter, width
        case Op.JOIN, Pairs(on, (left, right)) if (left, right) == tuple(widths):
            if all(0 <= i < left and 0 <= j < right for i, j in on) and len({j for _, j in on}) == len(on):
                return parameter, left + right - len(on)
        case Op.SELECT, _ if isinstance(parameter, Formula):
            if _positions(widths[0]).issuperset(free_variables(parameter)):
                return parameter, widths[0]
    raise Misfit(f"the columns of a {op.name.lower()} do not fit")


@cache
def _positions(width: int) -> frozenset[Variable]:
    return frozenset(map(position, range(width)))


@dataclass(frozen=True)
class Slot:
    """The parameter of an operator in a law: a variable, a fixed value, or one that is computed from others."""

    kind: Literal["variable", "fixed", "all", "of", "and", "or", "not"]
    parts: tuple[Any, ...] = ()  # the name, the value, or other slots


@dataclass(frozen=True)
class Pattern(Expr):
    op: Op
    slot: Slot
    operands: tuple[Pattern | Hole, ...] = ()

    @cached_property
    def widthless(self) -> bool:
        """Whether it is made of `empty` alone, and so takes its width from what stands beside it."""
        passes_on = self.op in (Op.SELECT, *SET_OPERATIONS) or (self.op is Op.EMPTY and self.slot.kind == "fixed")
        return passes_on and all(isinstance(part, Pattern) and part.widthless for part in self.operands)


Side = Pattern | Hole
NO_PARAMETER = Slot("fixed", (None,))


def as_pattern(expr: Expr) -> Side:
    if isinstance(expr, Side):
        return expr
    op, parameter, operands = take_apart(expr)
    slot, parts = Slot("fixed", (parameter,)), tuple(map(as_pattern, operands))
    return reduce(lambda a, b: Pattern(op, slot, (a, b)), parts) if op in FLAT else Pattern(op, slot, parts)


def subpatterns(side: Side) -> list[Side]:
    return [side] if isinstance(side, Hole) else [side, *(p for part in side.operands for p in subpatterns(part))]


def holes(*sides: Side) -> list[str]:
    """The variables that stand for relations, in reading order."""
    return list(dict.fromkeys(p.name for side in sides for p in subpatterns(side) if isinstance(p, Hole)))


def slots(*sides: Side) -> list[str]:
    """The variables that stand for parameters."""
    parts = (p for side in sides for p in subpatterns(side) if isinstance(p, Pattern))
    return list(dict.fromkeys(p.slot.parts[0] for p in parts if p.slot.kind == "variable"))


class Builder(Protocol, Generic[T]):
    def width(self, term: T) -> int: ...

    def apply(self, op: Op, parameter: Any, operands: Sequence[T]) -> T: ...


def instantiate(sides: Sequence[Side], values: Mapping[str, Any], builder: Builder[T]) -> list[T]:
    """The sides, which must come out equally wide, with the values for their variables. Raises Misfit."""
    built = _alike(sides, values, builder, None)
    if len({builder.width(term) for term in built}) > 1:
        raise Misfit("the two sides differ in their number of columns")
    return built


def sides_of(law: Law) -> tuple[Side, Side]:
    return as_pattern(law.left), as_pattern(law.right)


def _alike(sides: Sequence[Side], values: Mapping[str, Any], builder: Builder[T], width: int | None) -> list[T]:
    if len(sides) == 1:
        return [_build(sides[0], values, builder, width)]
    step = -1 if isinstance(sides[0], Pattern) and sides[0].widthless else 1
    one, other = sides[::step]
    first = _build(one, values, builder, width)
    return [first, _build(other, values, builder, builder.width(first))][::step]


def _build(side: Side, values: Mapping[str, Any], builder: Builder[T], width: int | None) -> T:
    if isinstance(side, Hole):
        value: T = values[side.name]
        return value
    if side.op in SET_OPERATIONS:
        return builder.apply(side.op, None, _alike(side.operands, values, builder, width))
    if side.op is Op.EMPTY and side.widthless:
        if width is None:
            raise Misfit("nothing tells how many columns `empty` has")
        return builder.apply(Op.EMPTY, width, ())
    parameter = _compute(side.slot, values)
    wanted: tuple[int | None, ...]
    match side.op, parameter:
        case Op.TYPED, _:
            wanted = (1,)
        case Op.SELECT, _:
            wanted = (width,)
        case _, Places():
            wanted = (parameter.width,)
        case _, Pairs():
            wanted = parameter.widths
        case _:
            wanted = (None, None)
    operands = [_build(part, values, builder, w) for part, w in zip(side.operands, wanted, strict=False)]
    if side.slot.kind == "all":
        every = tuple(range(count := builder.width(operands[0])))
        parameter = Pairs(tuple(zip(every, every, strict=True)), (count, count))
        parameter = parameter if side.op is Op.JOIN else Places(every, count)
    return builder.apply(side.op, parameter, operands)


def _compute(slot: Slot, values: Mapping[str, Any]) -> Any:
    if slot.kind in ("fixed", "variable"):
        return slot.parts[0] if slot.kind == "fixed" else values[slot.parts[0]]
    match slot.kind, [_compute(part, values) for part in slot.parts]:
        case "all", _:
            return None  # known once the operands are
        case "of", [Places() as outer, Places(indices, width)] if all(0 <= i < len(indices) for i in outer.indices):
            return Places(tuple(indices[i] for i in outer.indices), width)
        case "of", [condition, Places(indices)] if isinstance(condition, Formula):
            return substitute(condition, {position(i): position(j) for i, j in enumerate(indices)})
        case kind, conditions if kind != "of" and all(isinstance(c, Formula) for c in conditions):
            if kind == "not":
                return negation(conditions[0])
            combine, split = (conjunction, conjuncts) if kind == "and" else (disjunction, disjuncts)
            return combine(dict.fromkeys(part for condition in conditions for part in split(condition)))
    raise Misfit(f"`{slot.kind}` is given the wrong kind of parameter")
