"""The chase of one row, to be looked at."""

from __future__ import annotations

from vualg.algebra.formulas import free_variables
from vualg.algebra.schema import Dependency, Schema
from vualg.algebra.terms import FALSE, And, Atom, Symbol, Variable
from vualg.budget import Deadline, guarded
from vualg.chase.plans import universal_plan
from vualg.chase.search import Effort, Model, chase
from vualg.chase.theory import Theory
from vualg.proof.steps import Apply, Denial, Literal, Step


def chase_of(schema: Schema, symbol: Symbol, deadline: Deadline) -> tuple[tuple[Step, ...], tuple[Literal, ...], bool]:
    """The steps from a row of the symbol on, their universal plan, and whether the chase has ended.

    Where there are cases, it follows one. If the symbol can have no row, the steps end in a contradiction.
    """
    row = Atom(symbol, tuple(Variable(f"{i}") for i in range(symbol.arity)))

    def run() -> tuple[tuple[Step, ...], tuple[Literal, ...], bool]:
        theory = Theory(schema, [Denial(Dependency(row, FALSE)), *schema.constraints]).defining(schema.visible)
        outcome = chase(theory, (), Effort(1, deadline))
        if not isinstance(outcome, Model):
            return outcome.steps, (), True
        start = next(s for s in outcome.steps if isinstance(s, Apply) and isinstance(s.rule.source, Denial))
        plan = universal_plan(outcome, schema.is_visible, free_variables(And(start.gives)))
        return outcome.steps, tuple(plan), outcome.complete

    [found] = guarded([lambda: [run()]], deadline)
    return found
