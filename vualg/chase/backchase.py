"""Chase and backchase, with cases, and alternating between two copies of the base that share the views.

To separate two sides, chase the first, and hand its universal plan to the second. If that is contradictory there, the
part of the plan that the proof used is one case of the rewriting. If not, the roles swap: find what the second side
must show and the first cannot, and deny it. Then look for a chase of the first side that no case covers yet.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from vualg.algebra.expressions import symbols
from vualg.algebra.formulas import conjunction, disjunction, exists, free_variables, negation, nodes
from vualg.algebra.schema import Dependency
from vualg.algebra.terms import FALSE, And, Atom, Formula, Not, Symbol, Variable
from vualg.algebra.values import ANYTHING, Column
from vualg.answers import Counterexample
from vualg.arithmetic.trail import Refuted
from vualg.budget import OutOfBudget
from vualg.chase.plans import databases, universal_plan
from vualg.chase.search import Effort, Model, chase
from vualg.chase.theory import Theory
from vualg.chase.world import Fresh
from vualg.proof.steps import Literal, Part


@dataclass(frozen=True)
class Definable:
    head: tuple[Variable, ...]
    formula: Formula  # over what is visible


@dataclass(frozen=True)
class _Side:
    """What is assumed of one copy of the base."""

    literals: tuple[Literal, ...]
    rules: tuple[Dependency, ...] = ()

    def given(self, literals: Sequence[Literal]) -> _Side:
        return _Side(tuple(dict.fromkeys((*self.literals, *literals))), self.rules)

    def denying(self, formula: Formula) -> _Side:
        """A rule quantifies all its variables, so a marker atom ties those of the formula to their values."""
        variables = free_variables(formula)
        marker = Atom(Part("", (Column("", ANYTHING),) * len(variables), variables, Not(formula)), variables)
        return _Side((*self.literals, marker), (*self.rules, Dependency(conjunction([marker, formula]), FALSE)))


class _Alike(Exception):
    """Neither copy shows anything that the other lacks."""

    def __init__(self, *models: Model) -> None:
        self.models = models


def backchase(constraints: Theory, everything: Theory, target: Symbol, effort: Effort) -> Definable | Counterexample:
    """A proposal, or OutOfBudget. `everything` is the constraints with the definitions of what is visible."""
    fresh = Fresh()
    head = tuple(map(fresh, target.names))
    row = Atom(target, head)
    search = _Separation(constraints.defining([target]), everything.defining([target]), effort, fresh)
    try:
        return Definable(head, search.separate(_Side((row,)), _Side((Not(row),)), head, swaps=0))
    except _Alike as alike:
        return Counterexample(*databases(constraints.schema.base, *alike.models))


class _Separation:
    def __init__(self, constraints: Theory, everything: Theory, effort: Effort, fresh: Fresh) -> None:
        self.constraints, self.everything, self.effort, self.fresh = constraints, everything, effort, fresh
        self.most_swaps = effort.level + 1 if effort.level else 0
        self.cases_left = 12 << effort.level

    def separate(
        self, first: _Side, second: _Side, shared: tuple[Variable, ...], swaps: int, last: Model | None = None
    ) -> Formula:
        """A visible formula of the shared variables that the first side implies, and the second denies."""
        cases: list[Formula] = []
        while isinstance(model := self._chase(self.everything, first), Model):
            plan = universal_plan(model, self.constraints.schema.is_visible, shared)
            if last and all(last.branch.holds(literal) is not None for literal in plan):
                raise _Alike(last, model) if last.complete and model.complete else OutOfBudget("the chase did not end")
            self.cases_left -= 1
            case = self._case(model, plan, first, second, shared, swaps)
            if case in cases or self.cases_left < 0:
                raise OutOfBudget(f"the rewriting was still growing after {12 << self.effort.level} cases")
            cases.append(case)
            if model.certain and not any(isinstance(node, Not) for node in nodes(case)):
                break  # no case was chosen, so these atoms are there in every database of this side
            first = first.denying(case)
        return disjunction(cases)

    def _case(
        self, model: Model, plan: list[Literal], first: _Side, second: _Side, shared: tuple[Variable, ...], swaps: int
    ) -> Formula:
        local = tuple(variable for variable in free_variables(And(tuple(plan))) if variable not in set(shared))
        unless: Formula = FALSE
        needed = None if swaps else self._needed(second, _cover(plan, shared))
        if needed is None and (needed := self._needed(second, plan)) is None:
            if swaps == self.most_swaps:
                raise OutOfBudget(f"the two copies of the base were still growing after {swaps + 1} rounds")
            settled = _Side(tuple(model.branch.stated), first.rules).given(plan)
            unless = self.separate(second.given(plan), settled, shared + local, swaps + 1, model)
            second = second.denying(unless)
            needed = self._needed(second, plan, self.effort.more())
        kept = self._minimal(second, plan if needed is None else needed, () if swaps else shared)
        # Each variable of a condition or a negation has to be bound by an atom.
        wanted = [v for v in free_variables(And((*kept, unless))) if v in local or not swaps]
        bound = set(free_variables(And(tuple(p for p in kept if isinstance(p, Atom)))))
        kept += (p for p in _cover(plan, [v for v in wanted if v not in bound]) if isinstance(p, Atom))
        return exists(local, conjunction([*sorted(kept, key=plan.index), negation(unless)]))

    def _chase(self, theory: Theory, side: _Side, effort: Effort | None = None) -> Refuted | Model:
        return chase(theory.plus(side.rules), side.literals, effort or self.effort, self.fresh)

    def _needed(self, side: _Side, plan: Sequence[Literal], effort: Effort | None = None) -> list[Literal] | None:
        """The part of the plan that a contradiction with the side rests on."""
        both = side.given(plan)
        outcome = self._chase(self.constraints.defining(symbols(And(both.literals))), both, effort)
        if isinstance(outcome, Model):
            return None
        return [both.literals[place] for place in outcome.support if place >= len(side.literals)]

    def _minimal(self, side: _Side, plan: list[Literal], head: Sequence[Variable]) -> list[Literal]:
        """Drops literals, the latest first, while the contradiction survives."""
        for literal in plan[::-1]:
            uses = Counter(variable for other in plan for variable in free_variables(other))
            alone = any(uses[variable] == 1 for variable in free_variables(literal) if variable in head)
            if literal in plan and not alone:
                fewer = self._needed(side, [other for other in plan if other != literal])
                plan = plan if fewer is None else fewer
        return plan


def _cover(plan: Sequence[Literal], wanted: Sequence[Variable]) -> list[Literal]:
    """Few atoms that hold all the variables, with the conditions on theirs: the likeliest rewriting."""
    atoms = [(literal, set(literal.arguments)) for literal in plan if isinstance(literal, Atom)]
    left, chosen = set(wanted), list[Literal]()
    while left and atoms:
        atom, cells = max(atoms, key=lambda pair: (len(pair[1] & left), -len(pair[1])))
        if left.isdisjoint(cells):
            break
        chosen.append(atom)
        left -= cells
    bound = {*wanted, *free_variables(And(tuple(chosen)))}
    return chosen + [p for p in plan if not isinstance(p, Atom) and bound.issuperset(free_variables(p))]
