"""Syntax trees to expressions of the algebra, checked for arity, types and boundedness."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from lark import Token

from vualg.algebra.expressions import operands, transform, walk
from vualg.algebra.terms import (
    Difference,
    Expr,
    Hole,
    Intersection,
    Join,
    Project,
    Rename,
    Select,
    Typed,
    Union,
    Values,
    intersection,
    union,
)
from vualg.algebra.values import Kind, type_of
from vualg.syntax import limits
from vualg.syntax.conditions import Conditions
from vualg.syntax.kinds import Slot, check_meeting
from vualg.syntax.scope import Scope
from vualg.syntax.source import Branch, Node
from vualg.wording import code, counted, listed


def unbounded(expr: Expr) -> frozenset[int]:
    """The positions in which the expression holds infinitely many values."""
    match expr:
        case Typed(_, place, width):
            return frozenset(range(width)) - {place}
        case Union(parts):
            return frozenset().union(*[unbounded(part) for part in parts])
        case Intersection(parts):
            return frozenset.intersection(*[unbounded(part) for part in parts])
        case Difference(operand) | Rename(operand):
            return unbounded(operand)
    return frozenset()


def widened(expr: Expr, width: int) -> Expr:
    """`empty` has no columns until its context gives it some; nor have set operations on it alone."""
    return expr if expr.arity else transform(expr, lambda part: Values(width) if part == Values(0) else part)


def _typed_pieces(expr: Expr) -> list[Expr]:
    """A set operation on a typed selection may hold anything, which would hide the types of its other operands."""
    is_open = isinstance(expr, Union | Intersection | Difference | Rename) and unbounded(expr)
    return [piece for operand in operands(expr) for piece in _typed_pieces(operand)] if is_open else [expr]


@dataclass
class Operators:
    scope: Scope
    in_law: bool = False  # holes are allowed, and what holds one is left unchecked

    def _is_open(self, *exprs: Expr) -> bool:
        return self.in_law and any(isinstance(part, Hole) for expr in exprs for part in walk(expr))

    def _is_bare(self, expr: Expr) -> bool:
        """Whether it is an `empty` that still waits for its width."""
        return not self._is_open(expr) and not expr.arity

    def expression(self, tree: Branch) -> Expr:
        match tree.data, tree.children:
            case "symbol", [Token() as name]:
                return self.scope.symbol(name)
            case "hole", [Token() as name]:
                if not self.in_law:
                    raise self.scope.error(name, f"{code(name)} can only stand in a law", "drop the `?`")
                return Hole(name.value[1:])
            case "empty", _:
                return Values(0)
            case "values", _:
                return self._values(tree.children[1:])
            case "meet", _:
                return intersection(self.aligned(tree.children[::2]))
            case "expr", _:
                return self._unions(tree.children[1::2], self.aligned(tree.children[::2]))
            case "product", _:
                return self._joins(tree.children[1::2], tree.children[::2])
            case "postfix", _:
                return self._projection(*tree.children)
            case "project", _:
                return self._projection(tree.children[2], tree.children[1])
            case "select", _:
                operand = self._operand(tree.children[2], "the operand of a selection")
                if self._is_bare(operand):
                    return operand
                columns = Hole("") if self._is_open(operand) else operand
                return Select(operand, Conditions(self.scope).selection(columns, tree.children[1]))
            case "typed", _:
                return self._typed(*tree.children[1:])
        return self._renaming(tree.children[1].children, tree.children[2])

    def bounded(self, expr: Expr, node: Node, role: str) -> Expr:
        if places := [str(place + 1) for place in sorted(unbounded(expr))]:
            which = f"position {places[0]} is" if len(places) == 1 else f"positions {listed(places)} are"
            raise self.scope.error(node, f"{role} is infinite: {which} not bounded", "intersect it with a relation")
        return expr

    def sized(self, expr: Expr, node: Node) -> Expr:
        if self.in_law and self._is_bare(expr):
            raise self.scope.error(node, "nothing says how many columns this `empty` has", "write `?a - ?a`")
        return expr

    def _operand(self, tree: Branch, role: str) -> Expr:
        return self.bounded(self.sized(self.expression(tree), tree), tree, role)

    def aligned(self, trees: Sequence[Branch]) -> list[Expr]:
        """The operands of set operations, or the sides of an inclusion: they agree in arity and types."""
        parts = [self.expression(tree) for tree in trees]
        samples: dict[tuple[Kind, ...], Expr] = {}
        width = 0
        for tree, part in zip(trees, parts, strict=True):
            if self._is_open(part) or not part.arity:
                continue
            if part.arity != (width := width or part.arity):
                cause = f"this has {counted(part.arity, 'column')}, but the left side has {width:,}"
                raise self.scope.error(tree, cause, "project the wider side, as in R[a]")
            for piece in _typed_pieces(part):
                kinds = tuple([column.type.kind for column in piece.columns])
                for other_kinds, other in samples.items():
                    for place in range(width if other_kinds != kinds else 0):
                        check_meeting(self.scope, Slot.of(other, place), Slot.of(piece, place), tree)
                if len(samples) < 8:
                    samples.setdefault(kinds, piece)
        return [widened(part, width) if width and not self._is_open(part) else part for part in parts]

    def _unions(self, signs: list[Token], parts: list[Expr]) -> Expr:
        result = parts[0]
        for is_union, run in groupby(zip(signs, parts[1:], strict=True), lambda pair: pair[0].type == "UNION"):
            others = [operand for _, operand in run]
            if is_union:
                result = union([result, *others])
                continue
            for operand in others if len(others) <= limits.LONG_RUN else [union(others)]:
                result = Difference(result, operand)
        return result

    def _joins(self, signs: list[Token], trees: list[Branch]) -> Expr:
        result, *rest = [self._operand(tree, "the operand of a join or product") for tree in trees]
        for sign, right in zip(signs, rest, strict=True):
            is_product = sign.type in ("TIMES", "CROSS")
            if self._is_open(result, right):
                if not is_product:
                    raise self.scope.error(sign, "a `?variable` has no names to join on", "select from a product")
                result = Join(result, right, ())
                continue
            if not (result.arity and right.arity):  # no rows; in a join, the other side's columns
                other = right if right.arity else result
                result = Values(0) if is_product or not other.arity else other & Values(other.arity)
                continue
            joined = Join(result, right, ()) if is_product else result.join(right)
            for i, j in joined.on:
                if result.names.count(name := right.columns[j].name) > 1:
                    cause = f"the left side has several columns {code(name)}, and only the first is joined"
                    self.scope.warn(sign, cause, "rename all but one")
                check_meeting(self.scope, Slot.of(result, i), Slot.of(right, j), sign)
            self.scope.check_arity(joined.arity, sign)
            result = joined
        return result

    def _projection(self, tree: Branch, columns: Branch) -> Expr:
        operand = self._operand(tree, "the operand of a projection")
        self.scope.check_arity(len(columns.children), columns)
        if self._is_open(operand):
            for token in columns.children:
                if token.type == "NAME" or not self.scope.whole(token):
                    raise self.scope.error(token, "a `?variable` has no column names", "give a position, from 1")
            return Project(operand, tuple(self.scope.whole(token) - 1 for token in columns.children))
        operand = self._with_columns(operand, columns.children)
        return Project(operand, tuple([self.scope.column(operand, token) for token in columns.children]))

    def _with_columns(self, operand: Expr, wanted: Sequence[Token]) -> Expr:
        """Widens a bare `empty` as far as the positions that are asked of it."""
        if operand.arity:
            return operand
        width = max([1, *(self.scope.whole(token) for token in wanted if token.type != "NAME")])
        self.scope.check_arity(width, wanted[-1])
        return Values(width)

    def _typed(self, above: Token, below: Token, tree: Branch) -> Expr:
        place, width, operand = self.scope.whole(above), self.scope.whole(below), self.expression(tree)
        self.scope.check_arity(width, below)
        if not 1 <= place <= width:
            cause = f"a row of {counted(width, 'column')} has no position {place}"
            raise self.scope.error(above, cause, "write typed[position/columns], counting from 1")
        if not self._is_open(operand) and (operand := widened(operand, 1)).arity != 1:
            cause = f"the operand of a typed selection must have 1 column, not {operand.arity:,}"
            raise self.scope.error(tree, cause, "project it, as in R[a]")
        return Typed(operand, place - 1, width)

    def _renaming(self, pairs: list[Token], tree: Branch) -> Expr:
        operand = self.sized(self.expression(tree), tree)
        if self._is_open(operand):
            raise self.scope.error(tree, "a `?variable` has no column names", "laws go by position: drop the renaming")
        operand = self._with_columns(operand, pairs[::2])
        new: dict[int, str] = {}
        for old, name in zip(pairs[::2], pairs[1::2], strict=True):
            if (index := self.scope.column(operand, old)) in new:
                raise self.scope.error(
                    old, f"column {code(old)} is renamed twice", "to copy a column, project it twice"
                )
            new[index] = self.scope.name(name)
        return Rename(operand, tuple(new.get(index, name) for index, name in enumerate(operand.names)))

    def _values(self, trees: list[Branch]) -> Expr:
        width = len(trees[0].children)
        self.scope.check_arity(width, trees[0])
        seen: list[dict[Kind, Slot]] = [{} for _ in range(width)]
        rows = []
        for tree in trees:
            if len(tree.children) != width:
                cause = f"this row has {counted(len(tree.children), 'value')}, but the first has {width:,}"
                raise self.scope.error(tree, cause)
            rows.append(row := tuple(map(self.scope.literal, tree.children)))
            for value, node, slots in zip(row, tree.children, seen, strict=True):
                if (slot := Slot(type_of(value))).type.kind not in slots:
                    for other in slots.values():
                        check_meeting(self.scope, other, slot, node)
                    slots[slot.type.kind] = slot
        return Values(width, tuple(dict.fromkeys(rows)))
