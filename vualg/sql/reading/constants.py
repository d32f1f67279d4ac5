"""The value that an engine makes of a constant, where it meets a column of some type."""

from __future__ import annotations

import datetime
import re
import struct
from fractions import Fraction

from vualg.algebra.values import Kind, Value, is_date
from vualg.sql.reading.cursor import NotUnderstood
from vualg.sql.reading.draft import Draft
from vualg.sql.reading.types import SqlType

_NUMBER = re.compile(r"[-+]?(\d{1,80}\.?\d{0,80}|\.\d{1,80})([eE][-+]?\d{1,2})?")
_INSTANT = re.compile(r"(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d)(:\d\d)?(\.\d{1,6})?(Z|[-+]\d\d(?::\d\d){0,2})?)?")
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def number(text: str) -> int | Fraction:
    if not _NUMBER.fullmatch(text):
        raise NotUnderstood(f"{text[:40]!r} is not a plain number")
    return whole(Fraction(text))


def whole(value: int | Fraction) -> int | Fraction:
    return value.numerator if value.denominator == 1 else value


def value_as(draft: Draft, value: str | int | Fraction, to: SqlType, affinity: bool) -> Value:
    """None if that is not certain. SQLite converts only under the `affinity` of a table's column."""
    dialect, family = draft.rules.name, to.family
    if family in ("number", "float", "single"):
        if isinstance(value, str):  # the others compare both sides as floats
            if dialect != "postgres" and not (dialect == "sqlite" and affinity):
                return None
            value = number(value)
        is_float = dialect == "sqlite" and (isinstance(value, Fraction) or abs(value) >= 2**63)
        return value if _keeps_its_place(value, "float" if is_float else family) else None
    if isinstance(value, str):
        return _in_sqlite(value, to) if dialect == "sqlite" else _from_string(draft, value, to)
    if dialect != "sqlite" or not isinstance(value, int) or abs(value) >= 2**63:
        return None
    if family == "bool":
        return {0: False, 1: True}.get(value)
    return value if to.kind is Kind.PLAIN else str(value) if family == "text" and affinity else None


def _keeps_its_place(value: int | Fraction, family: str) -> bool:
    """Whether rounding to the family's floats leaves it apart from, and in order with, every other such constant."""
    if family == "number":
        return True
    if not -(10**30) < value < 10**30 or Fraction(f"{float(value):.15g}") != value:
        return False
    # Whether a single is compared with a constant as a single or as a double depends on how that is spelled.
    return family == "float" or Fraction(struct.unpack("f", struct.pack("f", float(value)))[0]) == value


def _in_sqlite(text: str, to: SqlType) -> Value:
    if to.family in ("text", "any"):
        return text
    if to.family in ("date", "bool"):
        return text if is_date(text) and to.family == "date" else None
    # Numeric affinity turns it into a number if it looks like one.
    return text if text and not re.fullmatch(r"\s*[-+]?[\d.]+([eE][-+]?\d+)?\s*", text) else None


def _from_string(draft: Draft, text: str, to: SqlType) -> Value:
    match to.family.split()[0] if to.family else "":
        case "text":
            return text
        case "char":
            return text.rstrip(" ")
        case "enum":
            return text if text in (to.labels or ()) else None
        case "bool":
            return {"t": True, "true": True, "f": False, "false": False}.get(text.lower())
        case "date":
            return text if is_date(text) else None
        case "uuid":
            return text.lower() if _UUID.fullmatch(text.lower()) else None
        case "timestamp" | "timestamptz" if to.kind is Kind.TEXT:
            return _instant(draft, text, to.family)
    return None


def _instant(draft: Draft, text: str, family: str) -> str | None:
    """One spelling for each instant, such that the spellings sort as the instants do."""
    if not (match := _INSTANT.fullmatch(text)):
        return None
    day, minute, second, fraction, zone = match.groups("")
    try:
        instant = datetime.datetime.fromisoformat(f"{day} {minute or '00:00'}{second or ':00'}{fraction}{zone}")
        instant = instant.astimezone(datetime.UTC).replace(tzinfo=None) if zone else instant
    except (ValueError, OverflowError):
        return None
    if draft.rules.name == "tsql" and (instant.microsecond or ("small" in family and instant.second)):
        return None  # it would be rounded
    if family == "timestamptz":
        if draft.zoned not in (None, bool(zone)):  # only one who knows the session's zone could order them
            raise NotUnderstood("times with and without a time zone are mixed in this schema")
        draft.zoned = bool(zone)
    elif zone:
        return None
    spelling = instant.isoformat(" ")
    return (spelling.rstrip("0") if instant.microsecond else spelling) + ("+00" if zone else "")
