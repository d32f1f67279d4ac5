"""What is lost of a relation, in a few words.

Only two things are claimed: what the counterexample shows, and which columns the definitions of the views never read.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from vualg.algebra.evaluation import State
from vualg.algebra.expressions import operands
from vualg.algebra.formulas import free_variables, nodes
from vualg.algebra.schema import Schema
from vualg.algebra.terms import (
    NULL,
    And,
    Atom,
    Compare,
    Comprehension,
    Constant,
    Difference,
    Exists,
    Expr,
    Formula,
    Intersection,
    Join,
    Not,
    Or,
    Project,
    Select,
    Symbol,
    Typed,
    Variable,
    position,
)
from vualg.algebra.values import Row, row_order
from vualg.answers import Counterexample
from vualg.rendering.look import Look
from vualg.wording import listed


@dataclass(frozen=True)
class Loss:
    unread: bool = False  # no view mentions the relation
    columns: tuple[str, ...] = ()
    pairing: bool = False  # the two databases have the same values in each column, in other combinations
    rows: bool = False  # a whole row can come or go unseen
    cells: tuple[tuple[str, Constant], ...] = ()  # of such a row, those that the views test
    partners: tuple[str, ...] = ()  # relations that the views join it with, and in which it has no match

    def predicate(self, look: Look) -> str:
        """What follows the relation's name in a sentence."""
        return f"{'is' if self.unread else 'loses'} {self.describe(look)}"

    def describe(self, look: Look, columns: int = 8, traits: int = 2) -> str:
        """Names at most so many columns, and so many traits of a lost row."""
        if self.unread:
            return "in no view"
        parts = []
        if self.columns:
            names = listed([*map(look.name, self.columns)], columns)
            parts.append(f"column{'s' * (len(self.columns) > 1)} {names}")
        if self.pairing:
            parts.append("which values go together")
        if self.rows:
            known = [f"{look.name(name)} = {look.show(value)}" for name, value in self.cells[:traits]]
            if self.partners and len(known) < traits:
                known.append(f"no match in {' or '.join(map(look.name, self.partners[:traits]))}")
            parts.append(f"rows, such as one with {' and '.join(known)}" if known else "some rows")
        return "; ".join(parts)


class Losses:
    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.read = _Flow(schema, shown=True, joins=True).columns
        self.deciding = _Flow(schema, shown=False, joins=True).columns
        self.tested = _Flow(schema, shown=False, joins=False).columns
        self.beneath = [
            [s.name for s in schema.beneath([view]) if s.name not in schema.definition_of] for view in schema.visible
        ]

    def of(self, target: str, example: Counterexample) -> Loss:
        symbol, is_base = self.schema.symbol[target], target not in self.schema.definition_of
        if is_base and target not in self.read:
            return Loss(unread=True)
        sides = [(State(self.schema, side).rows(symbol), side) for side in (example.left, example.right)]
        (fewer, _), (more, database) = sorted(sides, key=lambda side: len(side[0]))
        places = range(symbol.arity)
        lost = {i for i in places if is_base and i not in self.read[target]}
        differing = {i for i in places if {row[i] for row in fewer} != {row[i] for row in more}}

        def names(columns: Iterable[int]) -> tuple[str, ...]:
            return tuple(symbol.names[i] or f"${i + 1}" for i in sorted(columns))

        def rest(rows: frozenset[Row]) -> set[Row]:
            return {tuple(row[i] for i in places if i not in differing) for row in rows}

        if fewer and not differing:
            return Loss(columns=names(lost), pairing=True)
        if rest(fewer) == rest(more) and (len(differing) < symbol.arity or len(fewer) == len(more)):
            return Loss(columns=names(lost | differing))
        row = min(more - fewer, key=row_order)
        telling = self.tested.get(target, set()) | {i for i in self.deciding.get(target, ()) if row[i] is None}
        partners = (name for base in self.beneath if target in base and len(base) > 1 for name in base)
        return Loss(
            columns=names(lost),
            rows=True,
            cells=tuple(zip(names(telling), (Constant(row[i]) for i in sorted(telling)), strict=True)),
            partners=tuple(dict.fromkeys(name for name in partners if not database.get(name))),
        )


class _Flow:
    """For each symbol beneath the views, the columns that reach a test, and if asked a join or the views' output."""

    def __init__(self, schema: Schema, *, shown: bool, joins: bool) -> None:
        self.schema, self.joins = schema, joins
        self.columns: dict[str, set[int]] = {}
        self.waiting: list[tuple[Expr, set[int]]] = [(v, set(range(v.arity * shown))) for v in schema.visible]
        while self.waiting:
            self._expression(*self.waiting.pop())

    def _expression(self, expr: Expr, wanted: set[int]) -> None:
        want = self.waiting.append
        match expr:
            case Symbol(name):
                if name not in self.columns or not wanted <= self.columns[name]:
                    self.columns[name] = wanted | self.columns.get(name, set())
                    if definition := self.schema.definition_of.get(name):
                        want((definition.expr, self.columns[name]))
            case Project(operand, indices):
                want((operand, {indices[i] for i in wanted}))
            case Join(left, right, on):
                others = [j for j in range(right.arity) if j not in {j for _, j in on}]
                want((left, {i for i in wanted if i < left.arity} | {i for i, _ in on if self.joins}))
                want(
                    (
                        right,
                        {others[i - left.arity] for i in wanted if i >= left.arity}
                        | {j for i, j in on if self.joins or i in wanted},
                    )
                )
            case Select(operand, condition):
                used = set(free_variables(condition)) if self.joins else _tested(condition)
                want((operand, wanted | {i for i in range(operand.arity) if position(i) in used}))
                self._formula(condition, used)
            case Comprehension(head, body):
                self._formula(body, {head[i] for i in wanted} | _tested(body))
            case Typed(operand):
                want((operand, {0} if self.joins else set()))
            case _:
                whole = self.joins and isinstance(expr, Intersection | Difference)
                for operand in operands(expr):
                    want((operand, set(range(expr.arity)) if whole else wanted))

    def _formula(self, formula: Formula, live: set[Variable]) -> None:
        match formula:
            case Atom(symbol, arguments):
                repeated = {argument for argument, count in Counter(arguments).items() if count > 1 and self.joins}
                used = (i for i, a in enumerate(arguments) if not isinstance(a, Variable) or a in live or a in repeated)
                self.waiting.append((symbol, set(used)))
            case And(parts):
                uses = Counter(variable for part in parts for variable in free_variables(part))
                live = live | {variable for variable, count in uses.items() if count > 1 and self.joins}
                for part in parts:
                    self._formula(part, live)
            case Or(parts):
                for part in parts:
                    self._formula(part, live)
            case Not(body):
                self._formula(body, live)
            case Exists(variables, body):
                self._formula(body, live - set(variables) | _tested(body))


def _tested(formula: Formula) -> set[Variable]:
    """The variables in comparisons, but for those that only join, or only ask for null."""
    return {
        variable
        for node in nodes(formula)
        if isinstance(node, Compare)
        and NULL not in (node.left, node.right)
        and not (node.operator == "=" and isinstance(node.left, Variable) and isinstance(node.right, Variable))
        for variable in free_variables(node)
    }
