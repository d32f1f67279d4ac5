"""Values and conditions as SMT-LIB text, and back.

Every value is one number (see `number_of`), and null is a number that no data is likely to need. That can cost the
solver a model, never an answer its truth: the checker or the evaluator has the last word on whatever is found.
"""

from __future__ import annotations

import bisect
import datetime
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

from vualg.algebra.formulas import free_variables, nodes
from vualg.algebra.linear import Number, number_of
from vualg.algebra.terms import NULL, Arithmetic, Compare, Constant, Scalar, Variable
from vualg.algebra.values import Kind, Type, Value

NULL_NUMBER = -987_654_321_987_654_321_987
_LAST_DAY = datetime.date.max.toordinal()


def number(value: Number) -> str:
    if value < 0:
        return f"(- {number(-value)})"
    return str(value.numerator) if value.denominator == 1 else f"(/ {value.numerator}.0 {value.denominator}.0)"


_NULL = number(NULL_NUMBER)


def constant(value: Value) -> str:
    return _NULL if value is None else number(number_of(value))


def every(parts: Iterable[str]) -> str:
    return f"(and true {' '.join(parts)})"


def some(parts: Iterable[str]) -> str:
    return f"(or false {' '.join(parts)})"


def sort(kind: Kind) -> str:
    return "Int" if kind in (Kind.INT, Kind.DATE, Kind.BOOL) else "Real"


def has_type(term: str, type_: Type) -> str:
    """What the type says of a term beyond its sort."""
    within = {
        Kind.BOOL: f"(<= 0 {term} 1)",
        Kind.DATE: f"(<= 1 {term} {_LAST_DAY})",
        Kind.NOTHING: "false",
    }.get(type_.kind)
    if type_.nullable:
        return f"(or (= {term} {_NULL}) {within})" if within else "true"
    return within or f"(not (= {term} {_NULL}))"


def declaration(name: str, type_: Type) -> str:
    return f"(declare-const {name} {sort(type_.kind)})(assert {has_type(name, type_)})"


def scalar(node: Scalar, term: Callable[[Variable], str], nullable: Callable[[Variable], bool]) -> str:
    """`term` gives the text of a variable, and `nullable` whether it may be null."""
    nulls = _null_tests(node, term, nullable) if isinstance(node, Arithmetic) else []
    return f"(ite {some(nulls)} {_NULL} {_plain(node, term)})" if nulls else _plain(node, term)


def comparison(test: Compare, term: Callable[[Variable], str], nullable: Callable[[Variable], bool]) -> str:
    if test.operator == "=":
        return f"(= {scalar(test.left, term, nullable)} {scalar(test.right, term, nullable)})"
    order = f"({test.operator} {_plain(test.left, term)} {_plain(test.right, term)})"
    nulls = _null_tests(test, term, nullable)
    return f"(and (not {some(nulls)}) {order})" if nulls else order


def _null_tests(
    node: Scalar | Compare, term: Callable[[Variable], str], nullable: Callable[[Variable], bool]
) -> list[str]:
    if NULL in nodes(node):
        return ["true"]
    return [f"(= {term(variable)} {_NULL})" for variable in free_variables(node) if nullable(variable)]


def _plain(node: Scalar, term: Callable[[Variable], str]) -> str:
    if isinstance(node, Variable):
        return term(node)
    if isinstance(node, Constant):
        return constant(node.value)
    return f"({node.operator} {_plain(node.left, term)} {_plain(node.right, term)})"


def number_in(model: Any, term: Any) -> Number:
    """The number that a z3 model gives a z3 term."""
    value = Fraction(model.eval(term, model_completion=True).as_string())
    return value.numerator if value.denominator == 1 else value


def decode(numbers: Iterable[tuple[Number, Kind]], constants: Iterable[Value]) -> Mapping[tuple[Number, Kind], Value]:
    """The values that the solver's numbers stand for, given all constants of the problem.

    New text is made to sort as its number does, as far as a short string can.
    """
    known = [value for value in constants if value is not None and not isinstance(value, bool)]
    texts = sorted({value for value in known if isinstance(value, str)})
    places = [number_of(text) for text in texts]
    whole = {value for value in known if not isinstance(value, str)}
    wanted = list(dict.fromkeys(numbers))
    ranks = {n: rank for rank, n in enumerate(sorted({n for n, _ in wanted}))}

    def value(n: Number, kind: Kind) -> Value:
        if n == NULL_NUMBER:
            return None
        if kind is Kind.BOOL:
            return bool(n)
        if kind is Kind.DATE:
            return datetime.date.fromordinal(min(max(int(n), 1), _LAST_DAY)).isoformat()
        if kind in (Kind.INT, Kind.REAL) or (kind is Kind.PLAIN and n in whole and n.denominator == 1):
            return n
        below = bisect.bisect(places, n)
        if below and places[below - 1] == n:
            return texts[below - 1]
        return f"{texts[below - 1] if below else ''} {ranks[n]:05}"

    return {pair: value(*pair) for pair in wanted}
