"""The casts that change no value. Dumps are full of them."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from sqlglot import exp

from vualg.algebra.terms import NULL, Constant
from vualg.algebra.values import Kind
from vualg.sql.reading.clauses import type_name
from vualg.sql.reading.comparisons import Comparer
from vualg.sql.reading.cursor import Cursor, NotUnderstood
from vualg.sql.reading.draft import Draft, TypeName
from vualg.sql.reading.operands import Operand
from vualg.sql.reading.parsing import spelled, stored
from vualg.sql.reading.splitter import split
from vualg.sql.reading.types import SqlType, collated, named_type

_WIDTHS = {"smallint": 2, "int": 4, "integer": 4, "bigint": 8}


def declared_type(draft: Draft, node: exp.Expr) -> TypeName:
    statement = next(split(iter([spelled(node, draft.rules, 1000)]), draft.rules, ""), None)
    return type_name(draft, Cursor(statement, draft.rules)) if statement else TypeName()


def cast(comparer: Comparer, operand: Operand, node: exp.Expr) -> Operand:
    draft = comparer.draft
    declared = declared_type(draft, node)
    refusal = NotUnderstood(f"the cast to {declared.text} may change a value")
    if draft.rules.name == "sqlite":  # its casts go by affinity, and sqlglot does not keep the type's name
        if operand.term == NULL:
            return operand
        raise refusal
    while declared.user and declared.user.base and not declared.user.collation and not declared.array:
        declared = declared.user.base
    unbounded_char = declared.name == "bpchar" and not declared.parameters
    to = named_type(draft, replace(declared, parameters=("1",)) if unbounded_char else declared)
    if operand.term == NULL:
        return replace(operand, type=replace(to, labels=to.labels if to.family.startswith("enum") else ()))
    if isinstance(operand.term, Constant):
        if not (operand.literal or operand.type.family in ("number", "text")):
            if operand.type.family == to.family and not declared.parameters:
                return operand
            raise refusal
        converted = comparer.converted(operand, to)
        if _fits(converted, declared, to) and (draft.rules.name != "tsql" or to.family not in ("text", "char")):
            return converted
    elif not declared.parameters and _widens(operand.type, to, draft, unbounded_char):
        if to.family == "text" and operand.type.name != "citext":  # the collation stays
            unordered = (
                operand.type.unordered if operand.type.family == "text" else "the order of text depends on a collation"
            )
            to = replace(to, loose=operand.type.loose, unordered=unordered, labels=operand.type.labels)
        return replace(operand, type=operand.type if unbounded_char else replace(to, kind=operand.type.kind))
    raise refusal


def _fits(constant: Operand, declared: TypeName, to: SqlType) -> bool:
    """Whether the type's length or scale leaves the constant as it is."""
    value = constant.term.value if isinstance(constant.term, Constant) else None
    sizes = [int(size) for size in declared.parameters if size.isdigit() and len(size) < 4]
    if to.family == "number":
        assert isinstance(value, int | Fraction)
        scale = 0 if to.kind is Kind.INT else sizes[1] if len(sizes) == 2 else 0 if to.grain else 99
        return (
            (value * 10**scale).denominator == 1
            and not (to.unsigned and value < 0)
            and (to.labels is None or value in to.labels)
        )
    if to.family in ("text", "char"):
        return len(str(value)) <= (
            sizes[0] if sizes else 1 if to.family == "char" and declared.name != "bpchar" else 1 << 30
        )
    return not declared.parameters or "." not in str(value)


def _widens(old: SqlType, new: SqlType, draft: Draft, unbounded_char: bool) -> bool:
    if new.family == "number":
        if new.kind is Kind.REAL:
            return old.family == "number" and not new.grain
        return old.kind is Kind.INT and _WIDTHS.get(old.name, 9) <= _WIDTHS.get(new.name, 0)
    if draft.rules.name in ("mysql", "tsql"):  # a length that is left out has a default there
        return False
    if new.family == "text":
        return not new.loose and (
            old.family == "text"
            or old.family.startswith("enum")
            or (old.family, draft.rules.name) == ("char", "postgres")
        )
    if new.family == "char":
        return unbounded_char and old.family == "char"
    return (new.family == old.family and not new.loose) or (old.family, new.family) == ("single", "float")


def collate(comparer: Comparer, operand: Operand, node: exp.Expr) -> Operand:
    if operand.type.family != "text" or operand.type.name == "citext":
        raise NotUnderstood("COLLATE is applied to something other than plain text")
    name = stored(node.this if isinstance(node, exp.Column) else node, comparer.draft.rules)
    return replace(operand, type=collated(comparer.draft, operand.type, name), collated=True)
