"""Chase and backchase, with cases, and alternating between two copies of the base that share the views.

To separate two sides, chase the first, and hand its universal plan to the second. If that is contradictory there, the
part of the plan that the proof used is one case of the rewriting. If not, the roles swap: find what the second side
must show and the first cannot, and deny it. Then look for a chase of the first side that no case covers yet.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from vualg.algebra.expressions import symbols
from vualg.algebra.formulas import (
    conjunction,
    conjuncts,
    disjunction,
    disjuncts,
    equal,
    exists,
    free_variables,
    negation,
    nodes,
)
from vualg.algebra.schema import Dependency
from vualg.algebra.terms import FALSE, NULL, And, Atom, Compare, Exists, Formula, Not, Symbol, Variable
from vualg.algebra.values import ANYTHING, Column
from vualg.answers import Counterexample
from vualg.arithmetic.trail import Refuted
from vualg.budget import OutOfBudget
from vualg.chase.ground import Fresh
from vualg.chase.plans import absences, databases, universal_plan
from vualg.chase.search import Effort, Model, chase
from vualg.chase.theory import Theory
from vualg.proof.branch import is_alias
from vualg.proof.rules import is_literal
from vualg.proof.steps import Literal, Part

Side = Sequence[Literal]


@dataclass(frozen=True)
class Definable:
    head: tuple[Variable, ...]
    formula: Formula  # over what is visible


class _Alike(Exception):
    """Neither copy shows anything that the other lacks."""

    def __init__(self, *models: Model) -> None:
        self.models = models


def backchase(
    constraints: Theory, everything: Theory, visible: Collection[Symbol], target: Symbol, effort: Effort
) -> Definable | Counterexample:
    """A proposal, or OutOfBudget. `everything` is the constraints with the definitions of what is visible."""
    search = _Separation(constraints, everything.defining([target]), visible, effort)
    head = tuple(map(search.fresh, target.names))
    row = Atom(target, head)
    try:
        cases = disjuncts(search.separate([row], [Not(row)], head, swaps=0))
        return Definable(
            head, disjunction(_own_nulls(case, dict(zip(head, target.names, strict=True))) for case in cases)
        )
    except _Alike as alike:
        return Counterexample(*databases(constraints.schema.base, *alike.models))


class _Separation:
    """A side is what is assumed of one copy of the base. Level 0 is the plain backchase, with cases."""

    def __init__(self, constraints: Theory, everything: Theory, visible: Collection[Symbol], effort: Effort) -> None:
        self.constraints, self.everything, self.visible, self.effort = constraints, everything, visible, effort
        self.fresh = Fresh()
        self.most_swaps = effort.level + 1 if effort.level else 0
        self.most_cases, self.cases = 12 << effort.level, 0
        self.denials: dict[Formula, Dependency] = {}  # by the atoms that stand for them

    def separate(
        self, first: Side, second: Side, shared: tuple[Variable, ...], swaps: int, last: Model | None = None
    ) -> Formula:
        """A visible formula of the shared variables that the first side implies, and the second denies."""
        cases: list[Formula] = []
        while isinstance(model := self._chase(self.everything, first), Model):
            plan = universal_plan(model, self.visible, shared)
            if last and all(last.branch.holds(literal) is not None for literal in plan):
                raise _Alike(last, model) if last.complete and model.complete else OutOfBudget("the chase did not end")
            self.cases += 1
            if self.cases > self.most_cases or (case := self._case(model, plan, second, shared, swaps)) in cases:
                raise OutOfBudget(f"the rewriting was still growing after {self.cases - 1} cases")
            cases.append(case)
            if model.certain and not any(isinstance(node, Not) for node in nodes(case)):
                break  # no case was chosen, so these atoms are there in every database of this side
            first = [*first, self._denial(case)]
        return disjunction(cases)

    def _case(
        self, model: Model, plan: list[Literal], second: Side, shared: tuple[Variable, ...], swaps: int
    ) -> Formula:
        """A visible formula that holds in the model, and that the second side denies."""
        local = tuple(variable for variable in free_variables(And(tuple(plan))) if variable not in set(shared))
        needed = None if swaps else self._needed(second, _cover(plan, shared))
        if needed is None:
            needed = self._needed(second, plan)
        while needed is None and self.effort.level:
            # Often the other copy differs in a single fact, and the plan need only say that this is absent.
            other = self._chase(self.everything, [*second, *plan])
            absent = absences(model, other, self.visible, shared + local) if isinstance(other, Model) else []
            denials = (self._denial(formula) for formula in absent if formula not in plan)
            if not (new := [literal for literal in denials if literal not in plan]):
                break
            plan += new
            needed = self._needed(second, plan)
        if needed is None:
            if swaps == self.most_swaps:
                growing = f"the chase was still growing after {swaps} swaps between two copies of the base"
                raise OutOfBudget(growing if swaps else "the backchase found no rewriting")
            unless = self.separate([*second, *plan], [*model.branch.stated, *plan], shared + local, swaps + 1, model)
            plan.append(self._denial(unless))
            needed = self._needed(second, plan, self.effort.more())
        kept = self._minimal(second, plan if needed is None else needed, () if swaps else shared)
        # Each variable of a condition or a negation has to be bound by an atom.
        atoms = [literal for literal in plan if literal not in self.denials]
        bound = set(free_variables(And(tuple(p for p in kept if isinstance(p, Atom) and p not in self.denials))))
        loose = [v for v in free_variables(And(tuple(kept))) if v not in bound and (v in local or not swaps)]
        binders = [literal for literal in _cover(atoms, loose) if isinstance(literal, Atom)]
        unshown = set(loose).difference(free_variables(And(tuple(binders))))
        if pins := [p for p in plan if isinstance(p, Compare) and is_alias(p) and p.left in unshown and p not in kept]:
            kept = [*pins, *self._minimal([*second, *pins], kept, ())]
        kept += binders
        return exists(local, conjunction(map(_spelled_out, sorted(kept, key=plan.index))))

    def _denial(self, formula: Formula) -> Literal:
        """Denies the formula. A rule quantifies all its variables, so an atom has to hold their values."""
        if is_literal(formula):
            return negation(formula)
        variables = free_variables(formula)
        atom = Atom(Part("", (Column("", ANYTHING),) * len(variables), variables, negation(formula)), variables)
        self.denials.setdefault(atom, Dependency(conjunction([atom, formula]), FALSE))
        return atom

    def _chase(self, theory: Theory, side: Side, effort: Effort | None = None) -> Refuted | Model:
        literals = list(dict.fromkeys(side))
        rules = [self.denials[literal] for literal in literals if literal in self.denials]
        return chase(theory.plus(rules), literals, effort or self.effort, self.fresh)

    def _needed(self, side: Side, plan: Sequence[Literal], effort: Effort | None = None) -> list[Literal] | None:
        """The part of the plan that a contradiction with the side rests on."""
        given, both = len(set(side)), list(dict.fromkeys([*side, *plan]))
        outcome = self._chase(self.constraints.defining(symbols(And(tuple(both)))), both, effort)
        return None if isinstance(outcome, Model) else [both[place] for place in outcome.support if place >= given]

    def _minimal(self, side: Side, plan: list[Literal], head: Sequence[Variable]) -> list[Literal]:
        """Drops literals, the latest first, while the contradiction survives."""
        uses = Counter(variable for literal in plan for variable in free_variables(literal))
        alone = {variable for variable in head if uses[variable] == 1}
        for literal in plan[::-1]:
            if alone.isdisjoint(free_variables(literal)) and literal in plan:
                fewer = self._needed(side, [other for other in plan if other != literal])
                plan = plan if fewer is None else fewer
        return plan


def _own_nulls(case: Formula, columns: Mapping[Variable, str]) -> Formula:
    """To the chase all nulls are one. In SQL each has a type, so none is to be read from an unrelated column."""
    if isinstance(case, Exists):
        return Exists(case.variables, _own_nulls(case.body, columns))
    parts = conjuncts(case)
    nulls = {variable: name for variable, name in columns.items() if equal(variable, NULL) in parts}

    def apart(atom: Atom) -> Atom:
        cells = zip(atom.arguments, atom.symbol.names, strict=True)
        return Atom(atom.symbol, tuple(NULL if a in nulls and nulls[a] != name else a for a, name in cells))

    return conjunction(apart(part) if isinstance(part, Atom) else part for part in parts)


def _spelled_out(literal: Literal) -> Formula:
    return literal.symbol.formula if isinstance(literal, Atom) and isinstance(literal.symbol, Part) else literal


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
