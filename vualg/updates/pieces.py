"""Pieces of base relations that a complement might keep: the rows and columns that no view shows.

These are only guesses. The search for a complement proves each one that it takes.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from vualg.algebra.expressions import symbols
from vualg.algebra.formulas import conjunction, conjuncts, equal, exists, free_variables, has_atoms
from vualg.algebra.logic import Names, dependencies, violation
from vualg.algebra.schema import FunctionalDependency, Schema
from vualg.algebra.terms import (
    FALSE,
    TRUE,
    And,
    Atom,
    Compare,
    Comprehension,
    Constant,
    Expr,
    Formula,
    Not,
    Or,
    Project,
    Select,
    Symbol,
    Variable,
    position,
)
from vualg.updates.cases import NEVER, Case, case_of, closed, split, unfolded
from vualg.updates.phrasing import closure, named, upright

_MOST_CASES = 32  # of one view or constraint


def row_of(relation: Symbol) -> tuple[Variable, ...]:
    return tuple(map(position, range(relation.arity)))


@dataclass(frozen=True)
class Piece:
    """Some columns of those rows of a relation that meet a condition on their positions."""

    relation: Symbol
    columns: tuple[int, ...]
    condition: Formula = TRUE

    @staticmethod
    def whole(relation: Symbol) -> Piece:
        return Piece(relation, tuple(range(relation.arity)))

    def without(self, conditions: Iterable[Formula]) -> Piece:
        row = row_of(self.relation)
        return Piece(self.relation, self.columns, closed(case_of([self.condition, *map(Not, conditions)], row), row))

    def fixes(self, column: int) -> bool:
        """Whether the condition says that the column has one value."""
        tests = (test for test in conjuncts(self.condition) if isinstance(test, Compare) and test.operator == "=")
        return any(test.left == position(column) and isinstance(test.right, Constant) for test in tests)

    @cached_property
    def expr(self) -> Expr:
        relation, row = self.relation, row_of(self.relation)
        condition = upright(self.condition, [Atom(relation, row)])
        if not has_atoms(condition):
            rows = relation if condition == TRUE else Select(relation, condition)
            return rows if len(self.columns) == relation.arity else Project(rows, self.columns)
        cells = Names().row(relation)
        test = named(condition, dict(zip(row, cells, strict=True)))
        head = tuple(cells[i] for i in self.columns)
        body = exists([cell for cell in cells if cell not in head], conjunction([Atom(relation, cells), test]))
        return Comprehension(head, body)


@dataclass(frozen=True)
class Showing:
    """Something visible has these columns of the rows that meet the condition."""

    columns: frozenset[int]
    condition: Formula


def showings(schema: Schema) -> dict[Symbol, list[Showing]]:
    """For each base relation, how the views show it, and how constraints tell of its rows."""
    found: dict[Symbol, dict[Showing, None]] = {symbol: {} for symbol in schema.base}

    def in_base(formula: Formula) -> Formula:
        return unfolded(formula, lambda s: d.expr if (d := schema.definition_of.get(s.name)) else None)

    def note(atom: Atom, rest: Sequence[Formula], shown: Sequence[Variable]) -> None:
        row = row_of(atom.symbol)
        columns = frozenset(i for i, a in enumerate(atom.arguments) if a in shown or isinstance(a, Constant))
        condition = closed(case_of([*map(equal, row, atom.arguments), *rest], row), row)
        found[atom.symbol][Showing(columns, condition)] = None

    for view in schema.visible:
        head = tuple(Variable(f"#{i}") for i in range(view.arity))
        cases = list(islice(_leaves(case_of([in_base(Atom(view, head))], head), head), _MOST_CASES))
        for case in cases:
            # A union does not tell which of its parts a row is from, if it could be from another.
            others = [Not(closed(other, head)) for other in cases if symbols(And(other)) != symbols(And(case))]
            for atom in (part for part in case if isinstance(part, Atom)):
                note(atom, [*(part for part in case if part != atom), *others], head)
    for constraint in schema.constraints:
        for dependency in dependencies(constraint):
            for case in islice(_leaves(case_of([in_base(violation(dependency))]), ()), _MOST_CASES):
                for part in case:
                    if isinstance(part, Not) and isinstance(needed := part.operand, Atom):
                        rest = tuple(other for other in case if other != part)
                        if needed.symbol not in symbols(And(rest)):
                            note(needed, rest, free_variables(needed))
    return {symbol: list(ways) for symbol, ways in found.items()}


def _leaves(case: Case, fixed: Sequence[Variable]) -> Iterator[Case]:
    if any(isinstance(part, Or) and has_atoms(part) for part in case) and (cases := split(case, fixed)):
        for one in cases:
            yield from _leaves(one, fixed)
    elif case != NEVER:
        yield case


def proposals(schema: Schema, relation: Symbol, ways: Sequence[Showing]) -> Iterator[list[Piece]]:
    """What might do in place of the whole relation, smallest first."""
    functional = [c for c in schema.constraints if isinstance(c, FunctionalDependency) and c.symbol == relation]
    every = tuple(range(relation.arity))
    sides = [(fd.left, closure(fd.left, functional)) for fd in sorted(functional, key=lambda fd: len(fd.left))]
    key = next((left for left, reached in sides if len(reached) == relation.arity), every)
    groups: dict[tuple[tuple[int, ...], tuple[Formula, ...]], set[int]] = {}
    for column in every:
        # The determinant that determines least ties down the fewest other columns.
        determining = [side for side in sides if column in side[1] and column not in side[0]]
        left = min(determining, key=lambda side: (len(side[1]), len(side[0])))[0] if determining else key
        shown = tuple(way.condition for way in ways if column in way.columns)
        groups.setdefault((left, shown), set(left)).add(column)
    pieces = (Piece(relation, tuple(sorted(columns))).without(shown) for (_, shown), columns in groups.items())
    yield [piece for piece in dict.fromkeys(pieces) if piece.condition != FALSE]
    yield [Piece.whole(relation).without(way.condition for way in ways if len(way.columns) == relation.arity)]
