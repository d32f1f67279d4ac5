"""The SAT solver that knows which rows of one width can exist, as far as the lemmas so far tell."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import z3

from vualg.budget import Deadline
from vualg.typera.fragment import ROW, Fragment, Proposition, name_of

Literal = tuple[Proposition, bool]
Sample = frozenset[Proposition]  # all that is true of a row and its values

# Switches are propositions too, at places of their own.
LEMMA = -2  # the lemma of that number is in force
VALUE = -3  # the value at that place obeys the unary axioms and the lemmas
BLOCK = -4  # the cubes of that cover are excluded


def _name(proposition: Proposition) -> str:
    number, place = proposition
    return name_of(number, place) if place >= ROW else f"s{-place}_{number}"


class Rows:
    """Thousands of small questions are asked, so this goes by z3's C interface, which is ten times quicker."""

    def __init__(self, fragment: Fragment, width: int, deadline: Deadline) -> None:
        self.width, self.deadline = width, deadline
        self._solver = z3.SolverFor("QF_FD")
        self._solver.set(phase="always_false")  # false first: few true projections, few witnesses
        self._context = self._solver.ctx.ref()
        self._true = z3.BoolVal(True)
        self._terms: dict[Literal, Any] = {}
        self._literals: dict[int, Literal] = {}  # by the address of the term
        self._read: list[tuple[Proposition, Any]] = []
        self._unsent: list[str] = []
        self._lemmas: list[Literal] = []
        self._blocks = 0
        for number, expr in enumerate(fragment.expressions):
            if expr.arity == 1:
                self.declare_unary(number)
            elif expr.arity == width:
                self._declare((number, ROW))
        for place in range(width):
            self._declare((place, VALUE))
            unary = " ".join(fragment.axioms[1]).replace("@", str(place))
            self._unsent.append(f"(assert (=> {_name((place, VALUE))} (and true {unary})))")
        if width > 1:
            self._unsent += (f"(assert {axiom})" for axiom in fragment.axioms[width])

    def declare_unary(self, number: int) -> None:
        for place in range(self.width):
            self._declare((number, place))

    def add_lemma(self, index: int, impossible: Iterable[tuple[int, bool]]) -> None:
        """No value has all these truths."""
        self._declare(switch := (index, LEMMA))
        self._lemmas.append((switch, True))
        for place in range(self.width):
            self.forbid([(switch, True), ((place, VALUE), True), *(((n, place), truth) for n, truth in impossible)])

    def new_block(self) -> Literal:
        self._blocks += 1
        self._declare(switch := (self._blocks, BLOCK))
        return switch, True

    def forbid(self, literals: Iterable[Literal]) -> None:
        clause = " ".join(f"(not {_name(p)})" if truth else _name(p) for p, truth in literals)
        self._unsent.append(f"(assert (or false {clause}))")

    def conflict(self, assumed: Sequence[Literal]) -> frozenset[Literal] | None:
        """None if there is such a row. Else some of the assumptions, and of the lemmas, that rule it out."""
        self.deadline.check()
        if self._unsent:
            self._solver.from_string("".join(self._unsent))
            self._unsent.clear()
        context, solver = self._context, self._solver.solver
        terms = [self._terms[literal].ast for literal in (*assumed, *self._lemmas)]
        result = z3.Z3_solver_check_assumptions(context, solver, len(terms), (z3.Ast * len(terms))(*terms))
        if result == z3.Z3_L_TRUE:
            return None
        if result != z3.Z3_L_FALSE:
            raise MemoryError(self._solver.reason_unknown())
        core = self._solver.unsat_core()
        return frozenset(self._literals[z3.Z3_ast_vector_get(context, core.vector, i).value] for i in range(len(core)))

    def sample(self) -> Sample:
        """The row that the last question found."""
        model, context, true = self._solver.model(), self._context, self._true.ast.value
        value = z3.Z3_model_get_const_interp
        return frozenset([p for p, constant in self._read if value(context, model.model, constant.ast).value == true])

    def _declare(self, proposition: Proposition) -> None:
        self._unsent.append(f"(declare-const {_name(proposition)} Bool)")
        term = z3.Bool(_name(proposition))
        for truth, literal in ((True, term), (False, z3.BoolRef(z3.Z3_mk_not(self._context, term.ast), term.ctx))):
            self._terms[proposition, truth] = literal
            self._literals[literal.ast.value] = (proposition, truth)
        if proposition[1] >= ROW:
            self._read.append((proposition, term.decl()))
