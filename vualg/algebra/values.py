"""Values and their types."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from functools import reduce

Value = str | int | Fraction | bool | None  # a date is an ISO string; None is null
Row = tuple[Value, ...]
Database = Mapping[str, frozenset[Row]]  # a relation that is absent is empty


class Kind(Enum):
    PLAIN = "plain"  # declared without a type: text or whole numbers, only compared for equality
    TEXT = "text"
    INT = "int"
    REAL = "real"
    BOOL = "bool"
    DATE = "date"
    NOTHING = "nothing"  # no value but perhaps null: a column of `empty` or of `{null}`
    ANYTHING = "anything"  # an unbounded position of a typed selection


_WITHIN = {
    (Kind.INT, Kind.REAL),
    (Kind.INT, Kind.PLAIN),
    (Kind.DATE, Kind.TEXT),
    (Kind.DATE, Kind.PLAIN),
    (Kind.TEXT, Kind.PLAIN),
}


def _within(small: Kind, large: Kind) -> bool:
    return small is large or large is Kind.ANYTHING or small is Kind.NOTHING or (small, large) in _WITHIN


@dataclass(frozen=True)
class Type:
    """A set of values that surely holds all those of a column or variable."""

    kind: Kind = Kind.PLAIN
    nullable: bool = False

    def __or__(self, other: Type) -> Type:
        covering = (k for k in (self.kind, other.kind, Kind.PLAIN) if _within(self.kind, k) and _within(other.kind, k))
        return Type(next(covering, Kind.ANYTHING), self.nullable or other.nullable)

    def __and__(self, other: Type) -> Type:
        return Type(other.kind if _within(other.kind, self.kind) else self.kind, self.nullable and other.nullable)

    def admits(self, value: Value) -> bool:
        return self.nullable if value is None else _within(type_of(value).kind, self.kind)


ANYTHING = Type(Kind.ANYTHING, nullable=True)
NOTHING = Type(Kind.NOTHING)


def is_date(text: str) -> bool:
    if not re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
        return False
    try:
        datetime.date.fromisoformat(text)
    except ValueError:
        return False
    return True


def type_of(value: Value) -> Type:
    """The narrowest type of a value."""
    match value:
        case None:
            return Type(Kind.NOTHING, nullable=True)
        case bool():
            return Type(Kind.BOOL)
        case str():
            return Type(Kind.DATE if is_date(value) else Kind.TEXT)
    return Type(Kind.INT if value.denominator == 1 else Kind.REAL)


def covering(types: Iterable[Type]) -> Type:
    return reduce(Type.__or__, types, NOTHING)


def row_order(row: Row) -> tuple[tuple[int, str | int | Fraction], ...]:
    """A sort key for rows of any values, so that output never depends on the hash seed."""
    return tuple((0, 0) if cell is None else (2 if isinstance(cell, str) else 1, cell) for cell in row)


@dataclass(frozen=True)
class Column:
    name: str  # empty where the column has none
    type: Type = Type()
