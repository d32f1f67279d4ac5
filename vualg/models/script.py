"""A growing SMT-LIB problem over the cells of a few rows, and the solver that takes it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import z3

from vualg.algebra.formulas import free_variables, scalar_type
from vualg.algebra.linear import Number
from vualg.algebra.terms import Compare, Constant, Scalar, Variable
from vualg.algebra.values import Kind, Type, Value, type_of
from vualg.arithmetic import encoding
from vualg.budget import Deadline

Guard = str  # a term of sort Bool
YES, NO = "true", "false"
_MOST_TERMS = 400_000
_BOUNDS = (10, 10**3, 10**6, 10**12)


class TooLarge(Exception):
    """The problem has grown past what is worth solving, or the solver gave up on it."""


class Cell(NamedTuple):
    """A value: a constant, an unknown, or arithmetic on them."""

    text: str
    type: Type
    known: bool = False


def known(value: Value) -> Cell:
    return Cell(encoding.constant(value), type_of(value), known=True)


def no(guard: Guard) -> Guard:
    return NO if guard == YES else YES if guard == NO else f"(not {guard})"


class Script:
    def __init__(self, effort: int, deadline: Deadline, context: Any = None) -> None:
        """The effort of each check is in z3's resource units, which unlike seconds give the same result every time.

        Models depend on all that z3's context has seen. A new one takes 10 ms, so by default the process has just one.
        """
        self._deadline = deadline
        self._solver = z3.SimpleSolver(context)
        self._solver.set(rlimit=effort)
        self._unsent: list[str] = []
        self._names: dict[str, Guard] = {}
        self._count = 0
        self._undeclared: set[str] = set()  # most cells of a wide table are never looked at
        self._unknowns: dict[str, Cell] = {}
        self._computed_with: dict[Cell, None] = {}
        self._model: Any = None

    def flag(self) -> Guard:
        name = self._name()
        self._unsent.append(f"(declare-const {name} Bool)")
        return name

    def unknown(self, type_: Type) -> Cell:
        self._undeclared.add(name := self._name())
        return self._unknowns.setdefault(name, Cell(name, type_))

    def require(self, guard: Guard) -> None:
        if guard != YES:
            self._unsent.append(f"(assert {guard})")

    def all(self, guards: Iterable[Guard]) -> Guard:
        return self._combine("and", guards, YES, NO)

    def any(self, guards: Iterable[Guard]) -> Guard:
        return self._combine("or", guards, NO, YES)

    def equal(self, one: Cell, other: Cell) -> Guard:
        if one.text == other.text or (one.known and other.known):
            return YES if one.text == other.text else NO
        return "(= {} {})".format(*sorted((self._text(one), self._text(other))))

    def same(self, one: Iterable[Cell], other: Iterable[Cell]) -> Guard:
        return self.all(map(self.equal, one, other))

    def cell(self, scalar: Scalar, cells: Mapping[Variable, Cell]) -> Cell:
        if isinstance(scalar, Variable):
            return cells[scalar]
        if isinstance(scalar, Constant):
            return known(scalar.value)
        text = encoding.scalar(scalar, lambda v: self._operand(cells[v]), lambda v: cells[v].type.nullable)
        return Cell(text, scalar_type(scalar, {v: cells[v].type for v in free_variables(scalar)}))

    def compare(self, test: Compare, cells: Mapping[Variable, Cell]) -> Guard:
        if test.operator == "=":
            return self.equal(self.cell(test.left, cells), self.cell(test.right, cells))
        return encoding.comparison(test, lambda v: self._operand(cells[v]), lambda v: cells[v].type.nullable)

    def obstacles(self, assumed: Sequence[Guard]) -> list[Guard] | None:
        """None if there is a model in which the flags hold. Else some of them that cannot hold together."""
        if (blamed := self._check(assumed)) is None and any(map(self._is_huge, self._computed_with)):
            # The solver tends to pick numbers next to the one that stands for null.
            with suppress(TooLarge):
                for bound in _BOUNDS:
                    if self._check([*assumed, self._within(bound)]) is None:
                        break
        return blamed

    def holds(self, flag: Guard) -> bool:
        """In the last model."""
        return bool(z3.is_true(self._model.eval(z3.Bool(flag, self._solver.ctx))))

    def number(self, unknown: Cell) -> Number:
        """In the last model."""
        if unknown.text in self._undeclared:
            return 1
        term = (z3.Int if encoding.sort(unknown.type.kind) == "Int" else z3.Real)(unknown.text, self._solver.ctx)
        return encoding.number_in(self._model, term)

    def _check(self, assumed: Sequence[Guard]) -> list[Guard] | None:
        self._deadline.check()
        if self._unsent:
            self._solver.from_string("".join(self._unsent))
            self._unsent.clear()
        result = self._solver.check(*(z3.Bool(flag, self._solver.ctx) for flag in assumed))
        if result == z3.unknown:
            raise TooLarge
        if result == z3.sat:
            self._model = self._solver.model()
            return None
        core = {term.decl().name() for term in self._solver.unsat_core()}
        return [flag for flag in assumed if flag in core]

    def _is_huge(self, unknown: Cell) -> bool:
        return (number := self.number(unknown)) != encoding.NULL_NUMBER and not -_BOUNDS[-1] <= number <= _BOUNDS[-1]

    def _within(self, bound: int) -> Guard:
        flag = self.flag()
        for cell in self._computed_with:
            if cell.type.kind is not Kind.DATE:
                self.require(
                    self.any([no(flag), f"(<= (- {bound}) {cell.text} {bound})", self.equal(cell, known(None))])
                )
        return flag

    def _operand(self, cell: Cell) -> str:
        if cell.text in self._unknowns:
            self._computed_with[cell] = None
        return self._text(cell)

    def _name(self) -> str:
        self._count += 1
        if not self._count % 1024:
            self._deadline.check()
            if self._count > _MOST_TERMS:
                raise TooLarge
        return f"m{self._count}"

    def _text(self, cell: Cell) -> str:
        if cell.text in self._undeclared:
            self._undeclared.remove(cell.text)
            self._unsent.append(encoding.declaration(cell.text, cell.type))
        return cell.text

    def _combine(self, operator: str, guards: Iterable[Guard], neutral: Guard, absorbing: Guard) -> Guard:
        parts: dict[Guard, None] = {}
        for guard in guards:
            if guard == absorbing:
                return absorbing
            if guard != neutral:
                parts[guard] = None
        if len(parts) < 2:
            return next(iter(parts), neutral)
        text = f"({operator} {' '.join(parts)})"
        if text not in self._names:
            self._names[text] = name = self._name()
            self._unsent.append(f"(define-fun {name} () Bool {text})")
        return self._names[text]
