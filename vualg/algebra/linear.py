"""Scalars as linear forms, and all values as numbers."""

from __future__ import annotations

import bisect
import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from vualg.algebra.terms import Constant, Scalar, Variable
from vualg.algebra.values import is_date

Number = int | Fraction


@lru_cache(maxsize=1 << 16)
def _text_number(text: str) -> Number:
    if is_date(text):
        return datetime.date.fromisoformat(text).toordinal()
    days = range(1, datetime.date.max.toordinal() + 1)
    day_before = bisect.bisect(days, text, key=lambda day: datetime.date.fromordinal(day).isoformat())
    numerator, denominator = 1, 2
    for byte in text.encode(errors="surrogatepass"):
        numerator, denominator = numerator * 257 + byte + 1, denominator * 257
    return day_before + Fraction(numerator, denominator)


def number_of(value: str | Number) -> Number:
    """Keeps the order of numbers, and that of strings. Dates become consecutive integers; other text lies between."""
    return _text_number(value) if isinstance(value, str) else int(value) if isinstance(value, bool) else value


@dataclass(frozen=True)
class Linear:
    coefficients: Mapping[Variable, Number]  # none is zero
    constant: Number = 0

    def plus(self, other: Linear, times: Number = 1) -> Linear:
        total = dict(self.coefficients)
        for variable, coefficient in other.coefficients.items():
            total[variable] = total.get(variable, 0) + times * coefficient
        return Linear({v: c for v, c in total.items() if c}, self.constant + times * other.constant)

    def scaled(self, factor: Number) -> Linear:
        return ZERO.plus(self, factor)


ZERO = Linear({})


def linear(scalar: Scalar) -> Linear:
    """Raises ValueError for null, and for a product of variables."""
    if isinstance(scalar, Variable):
        return Linear({scalar: 1})
    if isinstance(scalar, Constant):
        if scalar.value is None:
            raise ValueError("null is no number")
        return Linear({}, number_of(scalar.value))
    left, right = linear(scalar.left), linear(scalar.right)
    if scalar.operator != "*":
        return left.plus(right, 1 if scalar.operator == "+" else -1)
    if left.coefficients and right.coefficients:
        raise ValueError("a product of variables is not linear")
    return left.scaled(right.constant) if left.coefficients else right.scaled(left.constant)
