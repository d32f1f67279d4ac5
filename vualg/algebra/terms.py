"""Formulas and expressions of the algebra.

Both are positional and count from 0: names matter only to the reader and the printer, so replacing a subterm by one
with the same rows never changes a meaning. Every quantifier is explicit; `_` is a variable quantified at its atom.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import Literal

from vualg.algebra.values import ANYTHING, NOTHING, Column, Row, Value, covering, type_of


class Printable:
    def __str__(self) -> str:
        from vualg.algebra.notation import show

        return show(self)


# Scalars


# There is one object for each variable and each constant, so that they compare and hash by identity: the chase does
# little else.
_VARIABLES: dict[str, Variable] = {}
_CONSTANTS: dict[tuple[bool, Value], Constant] = {}


@dataclass(frozen=True, eq=False, init=False)
class Variable(Printable):
    name: str

    def __new__(cls, name: str) -> Variable:
        if (variable := _VARIABLES.get(name)) is None:
            variable = _VARIABLES[name] = object.__new__(cls)
            object.__setattr__(variable, "name", name)
        return variable

    def __reduce__(self) -> tuple[type[Variable], tuple[str]]:
        return Variable, (self.name,)


@dataclass(frozen=True, eq=False, init=False)
class Constant(Printable):
    value: Value

    def __new__(cls, value: Value) -> Constant:
        key = isinstance(value, bool), value  # Python has True == 1
        if (constant := _CONSTANTS.get(key)) is None:
            constant = _CONSTANTS[key] = object.__new__(cls)
            plain = value.numerator if isinstance(value, Fraction) and value.denominator == 1 else value
            object.__setattr__(constant, "value", plain)
        return constant

    def __reduce__(self) -> tuple[type[Constant], tuple[Value]]:
        return Constant, (self.value,)


@dataclass(frozen=True)
class Arithmetic(Printable):
    """Linear: one factor of a product holds no variable."""

    operator: Literal["+", "-", "*"]
    left: Scalar
    right: Scalar


Scalar = Variable | Constant | Arithmetic
NULL = Constant(None)


def position(index: int) -> Variable:
    """What the condition of a selection calls a column of its operand."""
    return Variable(f"${index + 1}")


# Formulas

Operator = Literal["=", "<", "<=", ">", ">="]


@dataclass(frozen=True)
class Atom(Printable):
    symbol: Symbol
    arguments: tuple[Scalar, ...]


@dataclass(frozen=True)
class Compare(Printable):
    """`x != y` is the negation of `=`, `x is null` is `x = null`, and `x in (1, 2)` is a disjunction."""

    left: Scalar
    operator: Operator
    right: Scalar


@dataclass(frozen=True)
class Not(Printable):
    operand: Formula


@dataclass(frozen=True)
class And(Printable):
    parts: tuple[Formula, ...]


@dataclass(frozen=True)
class Or(Printable):
    parts: tuple[Formula, ...]


@dataclass(frozen=True)
class Exists(Printable):
    variables: tuple[Variable, ...]
    body: Formula


Formula = Atom | Compare | Not | And | Or | Exists
TRUE = And(())
FALSE = Or(())


# Expressions


class Expr(Printable):
    """An expression of the algebra. `|`, `&`, `-`, `*` and `[…]` build the operators that .ra spells the same."""

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        return _columns(self)

    @property
    def arity(self) -> int:
        return len(self.columns)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    def index(self, column: str | int) -> int:
        """The index of a column given as in .ra: by name, or by position from 1."""
        if isinstance(column, int) and 1 <= column <= self.arity:
            return column - 1
        if isinstance(column, str) and column and self.names.count(column) == 1:
            return self.names.index(column)
        raise KeyError(f"{self} has no single column {column!r}")

    def join(self, other: Expr) -> Join:
        """The natural join."""
        names = self.names
        return Join(self, other, tuple((names.index(n), j) for j, n in enumerate(other.names) if n and n in names))

    def __or__(self, other: Expr) -> Expr:
        return union([self, other])

    def __and__(self, other: Expr) -> Expr:
        return intersection([self, other])

    def __sub__(self, other: Expr) -> Expr:
        return Difference(self, other)

    def __mul__(self, other: Expr) -> Expr:
        return Join(self, other, ())

    def __getitem__(self, columns: str | int | tuple[str | int, ...]) -> Expr:
        return Project(self, tuple(map(self.index, columns if isinstance(columns, tuple) else (columns,))))


@dataclass(frozen=True)
class Symbol(Expr):
    name: str
    heading: tuple[Column, ...] = field(hash=False, repr=False)


@dataclass(frozen=True)
class Values(Expr):
    """A constant relation; without rows, `empty`."""

    width: int
    rows: tuple[Row, ...] = ()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Values) or (self.width, self.rows) != (other.width, other.rows):
            return False
        pairs = zip(chain(*self.rows), chain(*other.rows), strict=True)
        return all(isinstance(ours, bool) == isinstance(theirs, bool) for ours, theirs in pairs)  # Python has True == 1


@dataclass(frozen=True)
class Union(Expr):
    parts: tuple[Expr, ...]  # two or more, none a union: build it with `union`


@dataclass(frozen=True)
class Intersection(Expr):
    parts: tuple[Expr, ...]  # likewise


@dataclass(frozen=True)
class Difference(Expr):
    left: Expr
    right: Expr


@dataclass(frozen=True)
class Join(Expr):
    """The left columns, then the right ones that are not joined. With nothing in `on`, the product."""

    left: Expr
    right: Expr
    on: tuple[tuple[int, int], ...]  # (left index, right index), by rising right index, each of those once


@dataclass(frozen=True)
class Project(Expr):
    operand: Expr
    indices: tuple[int, ...]


@dataclass(frozen=True)
class Select(Expr):
    operand: Expr
    condition: Formula  # its free variables are `position`s


@dataclass(frozen=True)
class Typed(Expr):
    """All rows of the given width whose value at `place` is in the unary operand."""

    operand: Expr
    place: int
    width: int


@dataclass(frozen=True)
class Rename(Expr):
    operand: Expr
    to: tuple[str, ...]  # a name for every column


@dataclass(frozen=True)
class Comprehension(Expr):
    """One rule `(head) :- body`. The head's variables are distinct, and are exactly the body's free ones."""

    head: tuple[Variable, ...]
    body: Formula


@dataclass(frozen=True)
class Hole(Expr):
    """A `?variable` of a law. It has no columns of its own."""

    name: str


def union(parts: Iterable[Expr]) -> Expr:
    flat = tuple(p for part in parts for p in (part.parts if isinstance(part, Union) else [part]))
    return flat[0] if len(flat) == 1 else Union(flat)


def intersection(parts: Iterable[Expr]) -> Expr:
    flat = tuple(p for part in parts for p in (part.parts if isinstance(part, Intersection) else [part]))
    return flat[0] if len(flat) == 1 else Intersection(flat)


def _first_name(columns: Iterable[Column]) -> str:
    return next((column.name for column in columns if column.name), "")


def _columns(expr: Expr) -> tuple[Column, ...]:
    match expr:
        case Symbol(_, heading):
            return heading
        case Values(width, rows):
            return tuple(Column("", covering(type_of(row[i]) for row in rows)) for i in range(width))
        case Union(parts):
            places = zip(*(part.columns for part in parts), strict=True)
            return tuple(Column(_first_name(place), covering(c.type for c in place)) for place in places)
        case Intersection(parts):
            columns = (Column("", ANYTHING),) * parts[0].arity
            for part in parts:
                pairs = zip(columns, part.columns, strict=True)
                columns = tuple(Column(a.name or b.name, a.type & b.type) for a, b in pairs)
            return columns
        case Difference(left, right):
            return tuple(Column(a.name or b.name, a.type) for a, b in zip(left.columns, right.columns, strict=True))
        case Join(left, right, on):
            kept = list(left.columns)
            for i, j in on:
                kept[i] = Column(kept[i].name, kept[i].type & right.columns[j].type)
            joined = {j for _, j in on}
            return (*kept, *(column for j, column in enumerate(right.columns) if j not in joined))
        case Project(operand, indices):
            return tuple(operand.columns[i] for i in indices)
        case Select(operand, _):
            return operand.columns
        case Typed(operand, place, width):
            inner = operand.columns[0].type if operand.columns else NOTHING
            return tuple(Column("", inner if i == place else ANYTHING) for i in range(width))
        case Rename(operand, to):
            return tuple(Column(name, column.type) for name, column in zip(to, operand.columns, strict=True))
        case Comprehension(head, body):
            from vualg.algebra.formulas import variable_types

            types = variable_types(body)
            return tuple(Column(variable.name, types.get(variable, ANYTHING)) for variable in head)
    return ()
