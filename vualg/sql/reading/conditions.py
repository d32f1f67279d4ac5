"""SQL's conditions, with their three truth values, as formulas with two.

A condition becomes one formula for each question that can be asked of it: is it true (WHERE), is it not false (CHECK),
and their opposites under NOT.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Literal, Protocol

from sqlglot import exp

from vualg.algebra.evaluation import value as evaluate
from vualg.algebra.formulas import conjunction, disjunction, exists, negation
from vualg.algebra.terms import FALSE, NULL, TRUE, Arithmetic, Constant, Formula, Variable
from vualg.algebra.values import Kind
from vualg.sql.reading.casts import cast, collate
from vualg.sql.reading.comparisons import OPPOSITE, Comparer
from vualg.sql.reading.constants import number, whole
from vualg.sql.reading.cursor import NotUnderstood
from vualg.sql.reading.operands import NULL_OPERAND, Operand
from vualg.sql.reading.parsing import bare, only, spelled
from vualg.sql.reading.types import BOOLEAN, DECIMAL, INTEGER

Cases = list[tuple[Formula, Operand]]  # the guards exclude each other, and one always holds
_MOST_CASES = 256
_SIGNS: dict[type[exp.Expr], str] = {exp.EQ: "=", exp.NEQ: "<>", exp.LT: "<", exp.LTE: "<=", exp.GT: ">", exp.GTE: ">="}
_ARITHMETIC: dict[type[exp.Expr], Literal["+", "-", "*"]] = {exp.Add: "+", exp.Sub: "-", exp.Mul: "*"}
_PREDICATES = (
    *_SIGNS,
    exp.And,
    exp.Or,
    exp.Not,
    exp.Is,
    exp.In,
    exp.Between,
    exp.NullSafeEQ,
    exp.NullSafeNEQ,
    exp.Exists,
)


class Context(Protocol):
    def column(self, node: exp.Column) -> Operand: ...

    def subquery(self, node: exp.Expr, *, columns: bool) -> tuple[list[Operand], list[Variable], Formula]:
        """Its columns if they are wanted, and a formula for its rows with that formula's own variables."""


class Conditions:
    def __init__(self, comparer: Comparer, context: Context) -> None:
        self.comparer, self.context, self.rules = comparer, context, comparer.draft.rules

    def holds(self, node: exp.Expr, truth: bool = True, or_unknown: bool = False) -> Formula:
        """When the condition has that truth value; with `or_unknown`, when it does not have the other."""
        return self._connect(node, truth, lambda leaf, truth: self._leaf(leaf, truth, or_unknown))

    def implied(self, node: exp.Expr, missed: list[str]) -> Formula:
        """As much as can be said of the rows that a CHECK accepts. Why it is not all is added to `missed`."""

        def leaf(node: exp.Expr, truth: bool) -> Formula:
            try:
                return self._leaf(node, truth, or_unknown=True)
            except NotUnderstood as reason:
                missed.append(str(reason))
                return TRUE  # the connectives are monotone, since NOT has been pushed down to here

        return self._connect(node, True, leaf)

    def _connect(self, node: exp.Expr, truth: bool, leaf: Callable[[exp.Expr, bool], Formula]) -> Formula:
        node = bare(node)
        if isinstance(node, exp.Not):
            return self._connect(node.this, not truth, leaf)
        if isinstance(node, exp.And | exp.Or):
            parts = [self._connect(part, truth, leaf) for part in node.flatten(unnest=False)]
            return _all_or_any(isinstance(node, exp.And) == truth, parts)
        if isinstance(node, exp.Between) and not any(node.args.get(arg) for arg in ("symmetric", "negate")):
            low = exp.GTE(this=node.this.copy(), expression=node.args["low"].copy())
            high = exp.LTE(this=node.this.copy(), expression=node.args["high"].copy())
            return _all_or_any(truth, [leaf(low, truth), leaf(high, truth)])
        return leaf(node, truth)

    def _leaf(self, node: exp.Expr, truth: bool, or_unknown: bool) -> Formula:
        if sign := _SIGNS.get(type(node)):
            right = node.expression
            if isinstance(right, exp.Any | exp.All):
                return self._quantified(node.this, sign, right.this, isinstance(right, exp.All), truth, or_unknown)
            if (
                isinstance(right, exp.Anonymous)
                and right.name.lower() in ("all", "some")
                and len(right.expressions) == 1
            ):
                return self._quantified(
                    node.this, sign, right.expressions[0], right.name.lower() == "all", truth, or_unknown
                )
            return self._rows(self._row(node.this), sign if truth else OPPOSITE[sign], self._row(right), or_unknown)
        match node:
            case exp.In():
                only(node, "this", "expressions", "query")
                options = node.args.get("query") or next(
                    (e for e in node.expressions if isinstance(e, exp.Values)), None
                )
                options = options or node.expressions
                return self._quantified(node.this, "=", options, False, truth, or_unknown)
            case exp.Is():
                only(node, "this", "expression", "negate")
                return self._is(node.this, node.expression, truth != bool(node.args.get("negate")))
            case exp.NullSafeEQ() | exp.NullSafeNEQ():
                same = _over([self.cases(node.this), self.cases(node.expression)], self.comparer.same)
                return same if isinstance(node, exp.NullSafeEQ) == truth else negation(same)
            case exp.Coalesce(expressions=[exp.Boolean(this=False)]) if isinstance(bare(node.this), _PREDICATES):
                return self._is(node.this, exp.true(), truth)
            case exp.Exists():
                only(node, "this")
                _, variables, rows = self.context.subquery(node.this, columns=False)
                return exists(variables, rows) if truth else negation(exists(variables, rows))
        return _over([self.cases(node)], lambda operand: self._truth(operand, truth, or_unknown))

    def _truth(self, operand: Operand, truth: bool, or_unknown: bool) -> Formula:
        """A value in the place of a condition."""
        if operand.type.kind is Kind.BOOL:
            return self.comparer.compare(operand, "=", Operand(Constant(truth), BOOLEAN), or_unknown=or_unknown)
        if operand.type.family in ("number", "float", "null"):
            return self.comparer.compare(
                operand, "<>" if truth else "=", self.comparer.constant(0), or_unknown=or_unknown
            )
        raise NotUnderstood(f"a value of type {operand.type.name} stands for a condition")

    def _is(self, left: exp.Expr, right: exp.Expr, truth: bool) -> Formula:
        if isinstance(right, exp.Boolean):
            return self.holds(left, right.this) if truth else self.holds(left, not right.this, or_unknown=True)
        cases = [self.cases(left), self.cases(right)]
        if any(operand.type.family == "composite" for _, operand in cases[0]):
            raise NotUnderstood("IS NULL on a composite value looks into its fields")
        same = _over(cases, self.comparer.same)
        return same if truth else negation(same)

    def _row(self, node: exp.Expr) -> list[Cases]:
        inner = bare(node)
        return [self.cases(part) for part in (inner.expressions if isinstance(inner, exp.Tuple) else [node])]

    def _rows(self, left: list[Cases], sign: str, right: list[Cases], or_unknown: bool) -> Formula:
        if len(left) != len(right) or (len(left) != 1 and sign not in ("=", "<>")):
            raise NotUnderstood("it orders rows, or compares rows of different widths")

        def compare(one: Operand, other: Operand) -> Formula:
            return self.comparer.compare(one, sign, other, or_unknown=or_unknown)

        return _all_or_any(sign == "=", [_over(pair, compare) for pair in zip(left, right, strict=True)])

    def _quantified(
        self, node: exp.Expr, sign: str, options: exp.Expr | list[exp.Expr], every: bool, truth: bool, or_unknown: bool
    ) -> Formula:
        """ANY and ALL, over a list or a query. IN is `= ANY`."""
        left = self._row(node)
        if not truth:
            sign, every = OPPOSITE[sign], not every
        if isinstance(options, list) or not isinstance(bare(options), exp.Query | exp.Values):
            rows = [self._row(option) for option in (options if isinstance(options, list) else _elements(options))]
            if (
                self.rules.name == "sqlite" and len(left) == 1
            ):  # in a list, only the left side's affinity and collation count
                rows = [[[(g, replace(o, direct=False, collated=False)) for g, o in row[0]], *row[1:]] for row in rows]
            return _all_or_any(every, [self._rows(left, sign, row, or_unknown) for row in rows])
        columns, variables, formula = self.context.subquery(bare(options), columns=True)
        right: list[Cases] = [[(TRUE, column)] for column in columns]
        test = self._rows(left, OPPOSITE[sign] if every else sign, right, or_unknown != every)
        some = exists(variables, conjunction([formula, test]))
        return negation(some) if every else some

    def cases(self, node: exp.Expr) -> Cases:
        """The values that a scalar expression takes."""
        found = [(guard, operand) for guard, operand in self._cases(node) if guard != FALSE]
        self.comparer.spend(4 * len(found))
        if len(found) > _MOST_CASES:
            raise NotUnderstood("it has too many cases")
        return found

    def _cases(self, node: exp.Expr) -> Cases:
        if isinstance(node, exp.Paren) and isinstance(bare(node), _PREDICATES):
            unknown = conjunction(self.holds(node, truth, or_unknown=True) for truth in (True, False))
            known = [(self.holds(node, truth), self.comparer.constant(truth)) for truth in (True, False)]
            return known if isinstance(bare(node), exp.Is | exp.Exists) else [*known, (unknown, NULL_OPERAND)]
        match node:
            case exp.Paren():
                return self.cases(node.this)
            case exp.Column() if isinstance(node.this, exp.Identifier):
                return [(TRUE, self.context.column(node))]
            case exp.Cast():
                only(node, "this", "to", "safe", "requires_string")
                return [(guard, cast(self.comparer, operand, node.to)) for guard, operand in self.cases(node.this)]
            case exp.Collate():
                return [(g, collate(self.comparer, operand, node.expression)) for g, operand in self.cases(node.this)]
            case exp.Neg():
                zero = self.comparer.constant(0)
                return [(guard, self._arithmetic(zero, "-", operand)) for guard, operand in self.cases(node.this)]
            case exp.Add() | exp.Sub() | exp.Mul():
                pairs = itertools.product(self.cases(node.this), self.cases(node.expression))
                return [
                    (conjunction([g, h]), self._arithmetic(a, _ARITHMETIC[type(node)], b)) for (g, a), (h, b) in pairs
                ]
            case exp.Coalesce():
                options = [_bracketed(option) for option in (node.this, *node.expressions)]
                tests: list[exp.Expr] = [
                    exp.Not(this=exp.Is(this=option.copy(), expression=exp.Null())) for option in options[:-1]
                ]
                return self._choice(tests, options)
            case exp.Nullif():
                return self._choice(
                    [exp.EQ(this=node.this.copy(), expression=node.expression.copy())], [exp.Null(), node.this]
                )
            case exp.If():
                return self._choice([node.this], [node.args["true"], node.args.get("false") or exp.Null()])
            case exp.Case():
                branches = node.args["ifs"]
                tests = [
                    exp.EQ(this=node.this.copy(), expression=b.this.copy()) if node.this else b.this for b in branches
                ]
                return self._choice(
                    tests, [*(b.args["true"] for b in branches), node.args.get("default") or exp.Null()]
                )
        return [(TRUE, self._literal(node))]

    def _choice(self, tests: Iterable[exp.Expr], options: list[exp.Expr]) -> Cases:
        """The option after the first test that is true, or else the last."""
        found: Cases = []
        none_yet: Formula = TRUE
        for test, option in itertools.zip_longest(tests, options):
            here = none_yet if test is None else conjunction([none_yet, self.holds(test)])
            found += [(conjunction([here, guard]), operand) for guard, operand in self.cases(option)]
            none_yet = none_yet if test is None else conjunction([none_yet, self.holds(test, False, or_unknown=True)])
        return self._of_one_type(found)

    def _of_one_type(self, cases: Cases) -> Cases:
        types = [operand.type for _, operand in cases if not isinstance(operand.term, Constant)]
        found: Cases = []
        for guard, operand in cases:
            is_constant = isinstance(operand.term, Constant) and operand.term != NULL
            if types and is_constant and (operand.literal or operand.type.family == "number"):
                operand = self.comparer.converted(operand, types[0], affinity=False)
            found.append((guard, replace(operand.under(types), direct=False, literal=False, keys=())))
        families = {operand.type.family for _, operand in found} - {"null"}
        # SQL Server's ISNULL, which looks like COALESCE here, cuts its second argument to the type of the first.
        cuts = self.rules.name == "tsql" and any(
            operand.type.kind not in (Kind.INT, Kind.NOTHING) for _, operand in found
        )
        if len(families) > 1 or cuts:
            raise NotUnderstood("its cases are converted to one type")
        return found

    def _literal(self, node: exp.Expr) -> Operand:
        match node:
            case exp.Null():
                return NULL_OPERAND
            case exp.Boolean():
                return self.comparer.constant(bool(node.this))
            case exp.Literal() if not node.is_string:
                if "e" not in node.name.lower() or self.rules.name == "postgres":  # elsewhere that makes it a float
                    constant = self.comparer.constant(number(node.name))
                    inexact = self.rules.name == "sqlite" and not (node.name.isdigit() and len(node.name) < 19)
                    return replace(constant, type=replace(constant.type, linear=not inexact))
            case exp.Literal() | exp.National():
                return self.comparer.constant(node.name)
            case exp.ByteString() if self.rules.name == "postgres" and "\\" not in node.name:
                return self.comparer.constant(node.name)
            case exp.Introducer() if isinstance(node.expression, exp.Literal) and node.expression.name.isascii():
                return self.comparer.constant(node.expression.name)
        raise NotUnderstood(f"`{spelled(node, self.rules)}` is beyond the algebra")

    def _arithmetic(self, left: Operand, sign: Literal["+", "-", "*"], right: Operand) -> Operand:
        if NULL in (left.term, right.term):
            return NULL_OPERAND
        term = Arithmetic(sign, left.term, right.term)
        constants = [isinstance(operand.term, Constant) for operand in (left, right)]
        negates = left.term == Constant(0) and sign == "-" and all(constants) and right.type.family == "number"
        for operand in (left, right):
            if not (operand.type.linear or negates):
                raise NotUnderstood(f"arithmetic on {operand.type.name} is not exact, or not on numbers")
        if sign == "*" and not any(constants):
            raise NotUnderstood("a product of two columns is not linear")
        type_ = INTEGER if left.type.kind is right.type.kind is Kind.INT else DECIMAL
        if all(constants):
            result = evaluate(term, {})
            assert isinstance(result, int | Fraction)
            return Operand(Constant(whole(result)), replace(type_, linear=right.type.linear))
        self.comparer.use("arithmetic", left, right)
        return Operand(term, type_, left.nullable or right.nullable, left.sources + right.sources)


def _bracketed(node: exp.Expr) -> exp.Expr:
    """A condition counts as a value only in brackets, since sqlglot does not rank all operators as the engines do."""
    return exp.Paren(this=node.copy()) if isinstance(node, _PREDICATES) else node


def _all_or_any(every: bool, parts: Iterable[Formula]) -> Formula:
    return conjunction(parts) if every else disjunction(parts)


def _over(operands: Iterable[Cases], test: Callable[..., Formula]) -> Formula:
    """The test, for each combination of cases."""
    return disjunction(
        conjunction([*(guard for guard, _ in case), test(*(operand for _, operand in case))])
        for case in itertools.product(*operands)
    )


def _elements(node: exp.Expr) -> list[exp.Expr]:
    """Of the array in `= ANY (ARRAY[…]::text[])`, which is how PostgreSQL spells IN."""
    node = bare(node)
    if isinstance(node, exp.Cast) and node.to.is_type("array") and len(node.to.expressions) == 1:
        return [exp.Cast(this=element.copy(), to=node.to.expressions[0].copy()) for element in _elements(node.this)]
    if isinstance(node, exp.Array):
        return list(node.expressions)
    raise NotUnderstood("it searches an array")
