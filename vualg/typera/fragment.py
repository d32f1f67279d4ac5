"""Type RA without products, as propositional logic about one row and the values in it.

A unary expression speaks of one value, given the truth of its *atoms*: base relations and projections. A wider one
speaks of one row, given which base relations hold it and the atoms of its values. All that is not propositional is that
a true projection needs a row as its witness. Formulas are SMT-LIB text; in a unary one, `@` stands for the place.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from graphlib import TopologicalSorter

from vualg.algebra.expressions import operands, symbols
from vualg.algebra.schema import Constraint, Equality, Inclusion, Schema, mentioned
from vualg.algebra.terms import Difference, Expr, Intersection, Project, Rename, Symbol, Typed, Union, Values

ROW = -1  # the place of a proposition about the whole row
Proposition = tuple[int, int]  # the number of an expression, and the place of the value that is in it; or ROW


def name_of(number: int, place: int | str) -> str:
    return f"r{number}" if place == ROW else f"u{number}_{place}"


@dataclass(frozen=True)
class Demand:
    """The projection holds of a value exactly if a row of the operand has that value at the place."""

    projection: int
    operand: int
    place: int
    width: int


class Fragment:
    """Those statements of a schema that are in Type RA and form no product."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.expressions: list[Expr] = []
        self.number: dict[Expr, int] = {}
        self.atoms: list[int] = []
        self.demands: list[Demand] = []
        self.axioms: dict[int, list[str]] = defaultdict(list)  # by arity
        self.seen_at: dict[tuple[int, int], dict[int, None]] = defaultdict(dict)  # by arity and place, in wider axioms
        self._inside = set(schema.base)
        uses = {d.symbol.name: [s.name for s in symbols(d.expr)] for d in schema.definitions}
        for name in TopologicalSorter(uses).static_order():
            if (definition := schema.definition_of.get(name)) and self._is_guarded(definition.expr):
                self._inside.add(definition.symbol)
        self.constraints = [c for c in schema.constraints if self._admits(c)]
        self.visible = [symbol for symbol in schema.visible if symbol in self._inside]

    def affected(self, misfits: Iterable[Symbol]) -> set[Symbol]:
        """The symbols that constraints and views connect with the misfits, or with a statement that is left out."""
        schema = self.schema
        groups = [mentioned(constraint) for constraint in schema.constraints]
        used = schema.beneath([*schema.visible, *(symbol for group in groups for symbol in group)])
        groups += ((s, *symbols(schema.definition_of[s.name].expr)) for s in used if s.name in schema.definition_of)
        groups_of: dict[Symbol, list[tuple[Symbol, ...]]] = defaultdict(list)
        for group in groups:
            for symbol in group:
                groups_of[symbol].append(group)
        stack = [*misfits, *(symbol for symbol in used if symbol not in self._inside)]
        stack += (s for constraint in schema.constraints if not self._admits(constraint) for s in mentioned(constraint))
        found = set(stack)
        while stack:
            for group in groups_of.pop(stack.pop(), ()):
                stack += (new := [symbol for symbol in group if symbol not in found])
                found.update(new)
        return found

    def __contains__(self, symbol: Symbol) -> bool:
        return symbol in self._inside

    def translate(self) -> None:
        for symbol in self.schema.symbol.values():
            if symbol in self._inside:
                number = self.numbered(symbol)
                if definition := self.schema.definition_of.get(symbol.name):
                    self.axioms[symbol.arity].append(f"(= {self._text(symbol)} {self._text(definition.expr)})")
                elif symbol.arity == 1:
                    self.atoms.append(number)
        for constraint in self.constraints:
            assert isinstance(constraint, Inclusion | Equality)
            sign = "=>" if isinstance(constraint, Inclusion) else "="
            text = f"({sign} {self._text(constraint.left)} {self._text(constraint.right)})"
            self.axioms[constraint.left.arity].append(text)

    def numbered(self, expr: Expr) -> int:
        if expr not in self.number:
            self.number[expr] = len(self.expressions)
            self.expressions.append(expr)
        return self.number[expr]

    def _admits(self, constraint: Constraint) -> bool:
        match constraint:
            case Inclusion(left, right):
                return self._is_guarded(left) and self._is_typed(right)
            case Equality(left, right):
                return self._is_guarded(left) and self._is_guarded(right)
        return False

    def _is_guarded(self, expr: Expr) -> bool:
        return self._is_typed(expr) and _within_relations(expr)

    def _is_typed(self, expr: Expr) -> bool:
        match expr:
            case Symbol():
                return expr in self._inside
            case Values(_, rows):
                return not rows
            case Project(operand, indices):
                return (len(indices) == 1 or indices == tuple(range(operand.arity))) and self._is_guarded(operand)
            case Union() | Intersection() | Difference() | Rename() | Typed():
                return all(map(self._is_typed, operands(expr)))
        return False

    def _text(self, expr: Expr, at: tuple[int, int] | None = None) -> str:
        """`at` is the width and the place of the typed selection that the expression is in."""
        match expr:
            case Union(parts) | Intersection(parts):
                return f"({'or' if isinstance(expr, Union) else 'and'} {' '.join(self._text(p, at) for p in parts)})"
            case Difference(left, right):
                return f"(and {self._text(left, at)} (not {self._text(right, at)}))"
            case Values():
                return "false"
            case Typed(operand, place, width) if width > 1:
                return self._text(operand, (width, place))
            case Project(operand) | Rename(operand) | Typed(operand) if operand.arity == expr.arity:
                return self._text(operand, at)
            case Project(operand, (place,)) if expr not in self.number:
                self._add_projection(self.numbered(expr), operand, place)
        number = self.numbered(expr)
        if at:
            self.seen_at[at][number] = None
        return name_of(number, at[1] if at else "@" if expr.arity == 1 else ROW)

    def _add_projection(self, number: int, operand: Expr, place: int) -> None:
        width, inner = operand.arity, self._text(operand)
        row = name_of(self.numbered(operand), ROW)
        self.axioms[width] += [f"(= {row} {inner})", f"(=> {row} {name_of(number, place)})"]
        self.seen_at[width, place][number] = None
        self.atoms.append(number)
        self.demands.append(Demand(number, self.number[operand], place, width))


def _within_relations(expr: Expr) -> bool:
    """Whether each row of the expression is a row of one of its symbols or projections, and so of no product."""
    match expr:
        case Typed(_, _, width):
            return width == 1
        case Union(parts):
            return all(map(_within_relations, parts))
        case Intersection(parts):
            return any(map(_within_relations, parts))
        case Difference(inner) | Rename(inner):
            return _within_relations(inner)
    return True
