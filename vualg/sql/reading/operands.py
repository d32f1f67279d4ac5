"""SQL's values as terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from vualg.algebra.formulas import equal, free_variables
from vualg.algebra.terms import NULL, TRUE, Formula, Scalar, Variable
from vualg.algebra.values import Kind
from vualg.sql.reading.cursor import NotUnderstood
from vualg.sql.reading.draft import Column
from vualg.sql.reading.types import SqlType

_NULL_TYPE = SqlType(Kind.NOTHING, "null", "null")


@dataclass(frozen=True)
class Operand:
    term: Scalar
    type: SqlType
    nullable: bool = False
    sources: tuple[Column, ...] = ()  # the columns of tables that its values come from
    direct: bool = False  # a table's column, passed on as it is; SQLite converts constants only for these
    literal: bool = False  # a string that takes the type of what it meets
    collated: bool = False  # by COLLATE, which overrules the other side
    keys: tuple[frozenset[Scalar], ...] = ()  # sets of terms that fix it

    def null_tests(self) -> list[Formula]:
        """It is null exactly if one of these holds."""
        if self.term == NULL:
            return [TRUE]
        return [equal(variable, NULL) for variable in free_variables(self.term)] if self.nullable else []

    def under(self, types: Sequence[SqlType]) -> Operand:
        """Text, under whichever collation of those types allows the least."""
        if self.type.family != "text" or not types:
            return self
        loose, unordered = max(type_.loose for type_ in types), max(type_.unordered for type_ in types)
        return replace(self, type=replace(self.type, loose=loose, unordered=unordered))


NULL_OPERAND = Operand(NULL, _NULL_TYPE, nullable=True)


def merged(variable: Variable, operands: list[Operand]) -> Operand:
    """What takes the values of all the operands, such as a column of a UNION."""
    types = [operand.type for operand in operands if operand.type.family != "null"] or [_NULL_TYPE]
    first = types[0]
    if other := next((type_ for type_ in types if type_.family != first.family), None):
        raise NotUnderstood(f"it mixes {first.name} with {other.name}")
    known = all(type_.labels is not None for type_ in types)
    type_ = replace(
        first,
        kind=Kind.REAL if any(type_.kind is Kind.REAL for type_ in types) else first.kind,
        loose=max(type_.loose for type_ in types),
        unordered=max(type_.unordered for type_ in types),
        linear=all(type_.linear for type_ in types),
        labels=tuple(dict.fromkeys(label for type_ in types for label in type_.labels or ())) if known else None,
    )
    sources = tuple(dict.fromkeys(column for operand in operands for column in operand.sources))
    nullable = any(operand.nullable for operand in operands)
    return Operand(variable, type_, nullable, sources, direct=all(operand.direct for operand in operands))
