"""SQL's values as terms, and comparing two of them exactly."""

from __future__ import annotations

import datetime
import re
import struct
from dataclasses import dataclass, field, replace
from fractions import Fraction

from vualg.algebra.formulas import conjunction, disjunction, equal, free_variables, negation
from vualg.algebra.terms import FALSE, NULL, TRUE, Compare, Constant, Formula, Operator, Scalar, Variable
from vualg.algebra.values import Kind, Value, is_date
from vualg.sql.reading.cursor import NotUnderstood
from vualg.sql.reading.draft import Column, Draft
from vualg.sql.reading.types import BOOLEAN, DECIMAL, INTEGER, SqlType, text_type

OPPOSITE = {"=": "<>", "<>": "=", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}
_MIRRORED = {"=": "=", "<>": "<>", "<": ">", ">": "<", "<=": ">=", ">=": "<="}
_ORDERS: dict[str, Operator] = {"<": "<", "<=": "<=", ">": ">", ">=": ">="}
_NULL_TYPE = SqlType(Kind.NOTHING, "null", "null")
_NUMBER = re.compile(r"[-+]?(\d{1,80}\.?\d{0,80}|\.\d{1,80})([eE][-+]?\d{1,2})?")
_INSTANT = re.compile(r"(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d)(:\d\d)?(\.\d{1,6})?(Z|[-+]\d\d(?::\d\d){0,2})?)?")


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


NULL_OPERAND = Operand(NULL, _NULL_TYPE, nullable=True)


def number(text: str) -> int | Fraction:
    if not _NUMBER.fullmatch(text):
        raise NotUnderstood(f"{text[:40]!r} is not a plain number")
    return whole(Fraction(text))


def whole(value: int | Fraction) -> int | Fraction:
    return value.numerator if value.denominator == 1 else value


@dataclass
class Comparer:
    """Compares operands, and remembers on which properties of which columns it has leaned."""

    draft: Draft
    styles: set[bool] = field(default_factory=set)  # whether instants come with a time zone; shared within a schema
    uses: list[tuple[Column, str]] = field(default_factory=list)  # "constant", "order" or "arithmetic"

    def constant(self, value: Value) -> Operand:
        if isinstance(value, bool):
            has_booleans = self.draft.rules.name in ("postgres", "duckdb", "spark")
            return Operand(Constant(value), BOOLEAN) if has_booleans else self.constant(int(value))
        if isinstance(value, str):
            return Operand(Constant(value), replace(text_type(self.draft), labels=(value,)), literal=True)
        return (
            NULL_OPERAND if value is None else Operand(Constant(value), INTEGER if isinstance(value, int) else DECIMAL)
        )

    def use(self, how: str, *operands: Operand) -> None:
        self.uses += [(column, how) for operand in operands for column in operand.sources]

    def compare(self, left: Operand, sign: str, right: Operand, *, or_unknown: bool = False) -> Formula:
        """When SQL finds `left sign right` true; with `or_unknown`, when it does not find it false."""
        if NULL in (left.term, right.term):
            return TRUE if or_unknown else FALSE
        if left.literal or (isinstance(left.term, Constant) and not isinstance(right.term, Constant)):
            left, sign, right = right, _MIRRORED[sign], left
        nulls = list(dict.fromkeys(left.null_tests() + right.null_tests()))
        if sign in _ORDERS:
            test, guards = self._order(left, _ORDERS[sign], right), []
        elif sign == "=":
            test, guards = self.same(left, right), left.null_tests() if right.nullable else []
        else:
            test, guards = negation(self.same(left, right)), nulls
        return disjunction([*nulls, test]) if or_unknown else conjunction([test, *map(negation, guards)])

    def same(self, left: Operand, right: Operand) -> Formula:
        """IS NOT DISTINCT FROM."""
        if left.literal or (isinstance(left.term, Constant) and not isinstance(right.term, Constant)):
            left, right = right, left
        if NULL in (left.term, right.term):
            return disjunction((right if left.term == NULL else left).null_tests())
        left, right = self._aligned(left, right)
        require_exact(left.type, right.type)
        if isinstance(right.term, Constant):
            self.use("constant", left)
            if left.type.kind is Kind.INT and isinstance(right.term.value, Fraction):
                return FALSE
        return equal(left.term, right.term)

    def _order(self, left: Operand, sign: Operator, right: Operand) -> Formula:
        left, right = self._aligned(left, right)
        if left.type.family.startswith("enum") and left.type.labels and isinstance(right.term, Constant):
            place = left.type.labels.index(str(right.term.value))
            below, above = left.type.labels[: place + (sign == "<=")], left.type.labels[place + (sign == ">") :]
            return disjunction(equal(left.term, Constant(label)) for label in (below if "<" in sign else above))
        if why := left.type.loose or left.type.unordered or right.type.loose or right.type.unordered:
            raise NotUnderstood(why)
        if left.type.kind is Kind.DATE and right.term in (Constant("0001-01-01"), Constant("9999-12-31")):
            if self.draft.rules.name not in ("sqlite", "tsql"):
                raise NotUnderstood(f"{self.draft.rules.title} has dates beyond {right.term}")
        self.use("order", left, right)
        return Compare(left.term, sign, right.term)

    def _aligned(self, left: Operand, right: Operand) -> tuple[Operand, Operand]:
        sqlite = self.draft.rules.name == "sqlite"
        for one in (left, right):
            if one.collated:
                rules = {"loose": one.type.loose, "unordered": one.type.unordered}
                left, right = (
                    replace(o, type=replace(o.type, **rules)) if o.type.family == "text" else o for o in (left, right)
                )  # type: ignore[arg-type]
                break
        if isinstance(right.term, Constant) and (right.literal or right.type.family == "number"):
            right = self.converted(right, left.type, affinity=left.direct)
        families = {left.type.family, right.type.family}
        numbers = {"float", "number"} if sqlite else {"float", "single"}
        if len(families) > 1 and families != numbers:
            raise NotUnderstood(
                f"comparing {left.type.name or 'an untyped value'} with {right.type.name or 'an untyped value'} needs a conversion"
            )
        return left, right

    def converted(self, constant: Operand, to: SqlType, *, affinity: bool = True) -> Operand:
        """A number or a string, as the value of a type that the engine makes of it."""
        assert isinstance(constant.term, Constant)
        value, dialect, family = constant.term.value, self.draft.rules.name, to.family
        converts = affinity or dialect != "sqlite"
        result: Value = None
        if family in ("number", "float", "single"):
            if isinstance(value, str):  # only these two read a string as a number of the column's own type
                value = number(value) if converts and dialect in ("postgres", "sqlite") else None
            if isinstance(value, int | Fraction) and _keeps_its_place(
                value, "float" if dialect == "sqlite" and isinstance(value, Fraction) else family
            ):
                return Operand(Constant(value), to if family != "number" else self.constant(value).type)
        elif not isinstance(value, str):
            if dialect == "sqlite" and isinstance(value, int):
                result = value if to.kind is Kind.PLAIN else str(value) if family == "text" and affinity else None
        elif family in ("text", "any"):
            result = value
        elif family == "char":
            result = value.rstrip(" ")
        elif dialect == "sqlite":  # numeric affinity would turn it into a number if it looked like one
            fits = (
                is_date(value)
                if family == "date"
                else value and not re.fullmatch(r"[-+.\deE\s]*\d[.\s]*", value) or is_date(value)
            )
            result = value if fits else None
        elif family.startswith("enum"):
            result = value if value in (to.labels or ()) else None
        elif family == "bool":
            result = {"t": True, "true": True, "f": False, "false": False}.get(value.lower())
        elif family == "date":
            result = value if is_date(value) else None
        elif family.startswith("timestamp"):
            result = self._instant(value, to)
        elif family == "uuid" and re.fullmatch(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", value.lower()):
            result = value.lower()
        if result is None:
            raise NotUnderstood(f"it is not certain what {constant.term} is as a value of type {to.name or 'any'}")
        labels = to.labels if family.startswith("enum") or not isinstance(result, str) else (result,)
        return Operand(Constant(result), replace(to, labels=labels))

    def _instant(self, text: str, to: SqlType) -> str | None:
        """One spelling for each instant, such that the spellings sort as the instants do."""
        if not (match := _INSTANT.fullmatch(text)):
            return None
        day, minute, second, fraction, zone = match.groups()
        rounds = self.draft.rules.name == "tsql" and (
            int((fraction or ".0")[1:]) or ("small" in to.family and second not in (None, ":00"))
        )
        if rounds or (zone and to.family != "timestamptz"):
            return None
        if to.family == "timestamptz":
            # Instants with a zone and without can only be ordered by one who knows the session's zone.
            if self.styles - {bool(zone)}:
                raise NotUnderstood("times with and without a time zone are mixed in this schema")
            self.styles.add(bool(zone))
        try:
            instant = datetime.datetime.fromisoformat(
                f"{day} {minute or '00:00'}{second or ':00'}{fraction or ''}{zone or ''}"
            )
            instant = instant.astimezone(datetime.UTC).replace(tzinfo=None) if zone else instant
        except (ValueError, OverflowError):
            return None
        spelling = instant.isoformat(" ")
        return (spelling.rstrip("0") if instant.microsecond else spelling) + ("+00" if zone else "")


def _keeps_its_place(value: int | Fraction, family: str) -> bool:
    """Whether rounding to the family's floats leaves it apart from, and in order with, every other such constant."""
    if family == "number":
        return True
    if abs(value) > 10**30:
        return False
    if family == "single":
        return Fraction(struct.unpack("f", struct.pack("f", float(value)))[0]) == value and _keeps_its_place(
            value, "float"
        )
    return Fraction(f"{float(value):.15g}") == value


def require_exact(*types: SqlType) -> None:
    """That `=` among their values is identity. Under any collation it is so for a few known, plainly different strings."""
    if not (why := next((type_.loose for type_ in types if type_.loose), "")):
        return
    if all(type_.labels is not None for type_ in types):
        labels = {str(label) for type_ in types for label in type_.labels or ()}
        if all(label.isascii() and label.isprintable() for label in labels):
            if len({label.lower().rstrip() for label in labels}) == len(labels):
                return
    raise NotUnderstood(why)


def merged(variable: Variable, operands: list[Operand]) -> Operand:
    """What takes the values of all the operands, such as a column of a UNION."""
    types = [operand.type for operand in operands if operand.type.family != "null"] or [_NULL_TYPE]
    first = types[0]
    if other := next((type_ for type_ in types if type_.family != first.family), None):
        raise NotUnderstood(f"it mixes {first.name or 'untyped values'} with {other.name or 'untyped values'}")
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
