"""Comparing two values exactly as the engine does."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal

from vualg.algebra.formulas import conjunction, disjunction, equal, negation
from vualg.algebra.terms import FALSE, NULL, TRUE, Compare, Constant, Formula, Operator
from vualg.algebra.values import Kind, Value
from vualg.sql.reading.constants import value_as
from vualg.sql.reading.cursor import NotUnderstood
from vualg.sql.reading.draft import Column, Draft
from vualg.sql.reading.operands import NULL_OPERAND, Operand
from vualg.sql.reading.types import BOOLEAN, DECIMAL, INTEGER, SqlType, text_type

Use = Literal["constant", "order", "edge", "arithmetic"]
LARGEST = 200_000  # steps in translating one view, and nodes in its formula
OPPOSITE = {"=": "<>", "<>": "=", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}
_MIRRORED = {"=": "=", "<>": "<>", "<": ">", ">": "<", "<=": ">=", ">=": "<="}
_ORDERS: dict[str, Operator] = {"<": "<", "<=": "<=", ">": ">", ">=": ">="}
_ENDS_OF_TIME = (Constant("0001-01-01"), Constant("9999-12-31"))


@dataclass
class Comparer:
    """It remembers on which properties of which columns it has leaned."""

    draft: Draft
    uses: list[tuple[Column, Use]] = field(default_factory=list)
    steps: int = 0

    def spend(self, steps: int) -> None:
        """Subqueries and cases are copied wherever they are used, so a short text can stand for a huge formula."""
        self.steps += steps
        if self.steps > LARGEST:
            raise NotUnderstood("it is too large")

    def constant(self, value: Value) -> Operand:
        if isinstance(value, bool):
            has_booleans = self.draft.rules.name in ("postgres", "duckdb", "spark")
            return Operand(Constant(value), BOOLEAN) if has_booleans else self.constant(int(value))
        if isinstance(value, str):
            return Operand(Constant(value), replace(text_type(self.draft), labels=(value,)), literal=True)
        if value is None:
            return NULL_OPERAND
        return Operand(Constant(value), replace(INTEGER, labels=(value,)) if isinstance(value, int) else DECIMAL)

    def converted(self, constant: Operand, to: SqlType, *, affinity: bool = True) -> Operand:
        """A number or a string, as a value of the type."""
        assert isinstance(constant.term, Constant) and constant.term.value is not None
        if (value := value_as(self.draft, constant.term.value, to, affinity)) is None:
            raise NotUnderstood(f"it is not certain what {constant.term} is as a value of type {to.name}")
        if to.family == "number":
            return self.constant(value)
        is_text = isinstance(value, str) and not to.family.startswith("enum")
        return Operand(Constant(value), replace(to, labels=(str(value),)) if is_text else to)

    def use(self, how: Use, *operands: Operand) -> None:
        self.uses += [(column, how) for operand in operands for column in operand.sources]

    def compare(self, left: Operand, sign: str, right: Operand, *, or_unknown: bool = False) -> Formula:
        """When SQL finds `left sign right` true; with `or_unknown`, when it does not find it false."""
        if NULL in (left.term, right.term):
            if self.draft.rules.name == "tsql" and any(operand is NULL_OPERAND for operand in (left, right)):
                raise NotUnderstood("a comparison with NULL depends on the setting ANSI_NULLS")
            return TRUE if or_unknown else FALSE
        if _yields(left, right):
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
        if NULL in (left.term, right.term):
            return disjunction((right if left.term == NULL else left).null_tests())
        left, right = self._aligned(right, left) if _yields(left, right) else self._aligned(left, right)
        require_exact(left.type, right.type)
        if isinstance(right.term, Constant):
            self.use("constant", left)
            if left.type.kind is Kind.INT and isinstance(right.term.value, Fraction):
                return FALSE
        return equal(left.term, right.term)

    def _order(self, left: Operand, sign: Operator, right: Operand) -> Formula:
        left, right = self._aligned(left, right)
        if left.type.family.startswith("enum") and (labels := left.type.labels) and isinstance(right.term, Constant):
            place = labels.index(str(right.term.value))
            options = labels[: place + (sign == "<=")] if "<" in sign else labels[place + (sign == ">") :]
            if self.draft.rules.name == "postgres":  # DuckDB compares with a string as strings
                return disjunction(equal(left.term, Constant(label)) for label in options)
        if why := left.type.loose or left.type.unordered or right.type.loose or right.type.unordered:
            raise NotUnderstood(why)
        endless = self.draft.rules.name not in ("sqlite", "tsql")
        if endless and left.type.kind is Kind.DATE and right.term in _ENDS_OF_TIME:
            raise NotUnderstood(f"{self.draft.rules.title} has dates beyond {right.term}")
        is_edge = isinstance(right.term, Constant) and ".999999" in str(right.term.value)
        self.use("edge" if is_edge else "order", left, right)
        return Compare(left.term, sign, right.term)

    def _aligned(self, left: Operand, right: Operand) -> tuple[Operand, Operand]:
        """Both as the engine compares them: in one family, and under one collation."""
        if explicit := [operand.type for operand in (left, right) if operand.collated]:
            left, right = left.under(explicit), right.under(explicit)
        is_text = left.type.family == right.type.family == "text"
        if isinstance(right.term, Constant) and (right.literal or is_text or right.type.family == "number"):
            right = self.converted(right, left.type, affinity=left.direct)
        families = {left.type.family, right.type.family}
        if len(families) > 1 and families != {"float", "number" if self.draft.rules.name == "sqlite" else "single"}:
            raise NotUnderstood(f"comparing {left.type.name} with {right.type.name} needs a conversion")
        return left, right


def _yields(left: Operand, right: Operand) -> bool:
    """Whether it is the left side that takes the other's type."""
    return left.literal or (isinstance(left.term, Constant) and not isinstance(right.term, Constant))


def require_exact(*types: SqlType) -> None:
    """That `=` among their values is identity, as it is under any collation for known, plainly different strings."""
    if not (why := max(type_.loose for type_ in types)):
        return
    labels = {str(label) for type_ in types for label in type_.labels or ()}
    apart = {label.lower().rstrip() for label in labels if label.isascii() and label.isprintable()}
    if len(apart) < len(labels) or any(type_.labels is None for type_ in types):
        raise NotUnderstood(why)
