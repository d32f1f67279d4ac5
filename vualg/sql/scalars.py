"""Scalars and comparisons as SQL.

A condition made here is true exactly when the algebra's is, and otherwise false or unknown. That is right under AND, OR
and WHERE, but not under NOT: so a comparison is negated here, never from outside.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

from sqlglot import exp

from vualg.algebra.terms import Constant, Operator, Scalar, Variable
from vualg.algebra.values import Kind, Type, Value, type_of
from vualg.sql.dialects import Dialect, cast, decimal_text, identifier, literal

_CHAIN = 32  # operands of AND or OR in a row; engines limit the depth of an expression
_ARITHMETIC = {"+": exp.Add, "-": exp.Sub, "*": exp.Mul}
_ORDER = {"<": exp.LT, "<=": exp.LTE, ">": exp.GT, ">=": exp.GTE}
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_TEXTUAL = (Kind.PLAIN, Kind.TEXT)


@dataclass(frozen=True)
class Term:
    make: Callable[[], exp.Expr]  # a new node for each use, since a node has one parent
    type: Type
    constant: Constant | None = None


def column(qualifier: str | None, name: str, type: Type, dialect: Dialect) -> Term:
    def make() -> exp.Expr:
        return exp.Column(this=identifier(name, dialect), table=identifier(qualifier, dialect) if qualifier else None)

    return Term(make, type)


def term(scalar: Scalar, terms: Mapping[Variable, Term], dialect: Dialect) -> Term:
    if isinstance(scalar, Variable):
        return terms[scalar]
    if isinstance(scalar, Constant):
        return Term(lambda: literal(scalar.value, dialect), type_of(scalar.value), scalar)
    left, right = term(scalar.left, terms, dialect), term(scalar.right, terms, dialect)
    if Kind.NOTHING in (left.type.kind, right.type.kind):
        return term(Constant(None), terms, dialect)

    def make() -> exp.Expr:
        one, other = left.make(), right.make()
        if scalar.operator == "*" and isinstance(one, exp.Add | exp.Sub):
            one = exp.Paren(this=one)
        if isinstance(other, exp.Add | exp.Sub):
            other = exp.Paren(this=other)
        return _ARITHMETIC[scalar.operator](this=one, expression=other)

    both = left.type | right.type
    return Term(make, Type(Kind.INT if both.kind is Kind.INT else Kind.REAL, both.nullable))


def converted(value: Term, kind: Kind, dialect: Dialect) -> exp.Expr:
    """The value for a place of the given kind. SQLite does not mind, and the others want one type a column."""
    if dialect == "sqlite" or kind in (Kind.NOTHING, Kind.ANYTHING):
        return value.make()
    if kind not in _TEXTUAL:
        untyped = value.type.kind is Kind.NOTHING or (value.constant and kind is Kind.DATE)
        return cast(value.make(), kind, dialect) if untyped else value.make()
    match value.constant:
        case Constant(str() | None):
            return value.make()
        case Constant(int() as number):
            return literal(decimal_text(number), dialect)
    as_it_is = value.type.kind in (*_TEXTUAL, Kind.NOTHING, Kind.ANYTHING)
    return value.make() if as_it_is else cast(value.make(), Kind.TEXT, dialect)


def _common_kind(left: Type, right: Type) -> Kind | None:
    """The kind in which two values are compared, or None if they share no value but null."""
    kinds = {left.kind, right.kind}
    if Kind.NOTHING in kinds:
        return None
    if Kind.ANYTHING in kinds:
        return Kind.ANYTHING
    if kinds == {Kind.PLAIN, Kind.REAL}:
        return Kind.PLAIN
    return kind if (kind := (left | right).kind) in kinds else None


def is_null(value: Term, dialect: Dialect, *, negated: bool = False) -> exp.Expr:
    if not value.type.nullable or value.constant:
        return literal(value.type.nullable != negated, dialect)
    return exp.Is(this=value.make(), expression=exp.Not(this=exp.Null()) if negated else exp.Null())


def equality(left: Term, right: Term, dialect: Dialect, *, negated: bool = False) -> exp.Expr:
    """Null equals null."""
    for one, other in ((left, right), (right, left)):
        if other.type.kind is Kind.NOTHING and other.constant:
            return is_null(one, dialect, negated=negated)
    nullable = (left.type.nullable, right.type.nullable)
    if (kind := _common_kind(left.type, right.type)) is None:
        if not all(nullable):
            return literal(negated, dialect)
        tests = [is_null(side, dialect, negated=negated) for side in (left, right)]
        return any_of(tests, dialect) if negated else all_of(tests, dialect)
    sides = {"this": converted(left, kind, dialect), "expression": converted(right, kind, dialect)}
    if not (any(nullable) if negated else all(nullable)):
        return exp.NEQ(**sides) if negated else exp.EQ(**sides)
    if dialect == "sqlite":
        return exp.Is(this=sides["this"], expression=exp.Not(this=sides["expression"])) if negated else exp.Is(**sides)
    if negated:
        return exp.NullSafeNEQ(**sides)
    if dialect == "postgres":  # IS NOT DISTINCT FROM uses no index there
        both = all_of([is_null(left, dialect), is_null(right, dialect)], dialect)
        return any_of([exp.EQ(**sides), both], dialect)
    return exp.NullSafeEQ(**sides)


def comparison(left: Term, operator: Operator, right: Term, dialect: Dialect, *, negated: bool = False) -> exp.Expr:
    if operator == "=":
        return equality(left, right, dialect, negated=negated)
    if (kind := _common_kind(left.type, right.type)) is None:
        return literal(negated, dialect)
    one, other = converted(left, kind, dialect), converted(right, kind, dialect)
    if dialect == "postgres" and kind in _TEXTUAL:
        other = exp.Collate(this=other, expression=exp.Identifier(this="C", quoted=True))
    test = _ORDER[_OPPOSITE[operator] if negated else operator](this=one, expression=other)
    nulls = [is_null(side, dialect) for side in (left, right) if negated and side.type.nullable]
    return any_of([test, *nulls], dialect)


def membership(value: Term, options: Sequence[Value], dialect: Dialect, *, negated: bool = False) -> exp.Expr:
    listed = [
        converted(constant, value.type.kind, dialect)
        for constant in (term(Constant(option), {}, dialect) for option in options)
        if (kind := _common_kind(value.type, constant.type))
        and (kind in (value.type.kind, Kind.REAL) or value.type.kind is Kind.ANYTHING)
    ]
    test = exp.In(this=value.make(), expressions=listed) if listed else literal(False, dialect)
    if negated:
        test = exp.Not(this=test) if listed else literal(True, dialect)
    if not value.type.nullable:
        return test
    if (None in options) != negated:
        return any_of([test, is_null(value, dialect)], dialect)
    return test if listed else all_of([test, is_null(value, dialect, negated=True)], dialect)


def all_of(conditions: Iterable[exp.Expr], dialect: Dialect) -> exp.Expr:
    parts = list(conditions)
    if len(parts) > 1:
        parts = [exp.Paren(this=part) if isinstance(part, exp.Or) else part for part in parts]
    return _chain(exp.And, parts) if parts else literal(True, dialect)


def any_of(conditions: Iterable[exp.Expr], dialect: Dialect) -> exp.Expr:
    parts = list(conditions)
    if len(parts) > 1:
        parts = [exp.Paren(this=part) if isinstance(part, exp.And) else part for part in parts]
    return _chain(exp.Or, parts) if parts else literal(False, dialect)


def _chain(connective: type[exp.And | exp.Or], parts: list[exp.Expr]) -> exp.Expr:
    while len(parts) > _CHAIN:
        parts = [exp.Paren(this=_chain(connective, parts[i : i + _CHAIN])) for i in range(0, len(parts), _CHAIN)]
    return reduce(lambda left, right: connective(this=left, expression=right), parts)
