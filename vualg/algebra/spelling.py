"""How .ra spells names and values."""

from __future__ import annotations

import json
import re
import unicodedata
from decimal import Decimal

from vualg.algebra.values import Value

_WORD = re.compile(r"[^\W\d]\w*'*")
_CONSTANTS = frozenset({"_", "true", "false", "null", "not"})
_OPERATORS = _CONSTANTS | {"empty", "project", "select", "typed", "rename", "key", "π", "σ", "ρ"}


def quoted(name: str, reserved: frozenset[str] = _CONSTANTS) -> str:
    """The name of a column or variable, in backticks where it needs them."""
    if name not in reserved and _WORD.fullmatch(name) and unicodedata.is_normalized("NFC", name):
        return name
    return "`" + name.replace("`", "``") + "`"


def symbol_name(name: str) -> str:
    """The name of a relation or view, which must not read as an operator either."""
    return quoted(name, _OPERATORS)


def literal(value: Value) -> str:
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, str):
        text = json.dumps(value, ensure_ascii=False)
        return text if text.isprintable() else "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in text)
    places = value.denominator.bit_length()
    if value.denominator == 1:
        return str(value.numerator)
    if 10**places % value.denominator:  # no decimal is exact
        return f"{value.numerator}/{value.denominator}"
    return f"{Decimal(f'{value.numerator * 10**places // value.denominator}e-{places}'):f}".rstrip("0")
