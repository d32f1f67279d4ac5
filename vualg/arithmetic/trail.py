"""A refutation under construction: the steps so far, what each rests on, and in the end only those that matter."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from vualg.algebra.formulas import negation
from vualg.algebra.terms import Atom, Compare, Not
from vualg.arithmetic.farkas import Bound, Direction, tighten
from vualg.arithmetic.solver import Clause
from vualg.proof.branch import Branch, Support, is_alias, scalars, signed
from vualg.proof.checker import given, justify
from vualg.proof.forgery import Forged
from vualg.proof.steps import Apply, Clash, Denial, Literal, Solved, Step, Sum, Suppose


@dataclass(frozen=True)
class Refuted:
    steps: tuple[Step, ...]
    support: Support  # the facts from before the steps that they need


class Trail:
    def __init__(self, assumptions: Iterable[Literal] = ()) -> None:
        self.branch = Branch()
        self.conditions: list[Literal] = []  # all stated comparisons
        self.ending: Refuted | None = None
        self._fragile: list[Literal] = []  # stated literals that later facts may contradict
        self._bounds: dict[Direction, Bound] = {}
        self._readings: dict[object, Bound] = {}
        self._entries: list[tuple[Step, Support, range]] = []  # with the places of the facts that each step stated
        for literal in assumptions:
            self.assume(literal)

    @property
    def steps(self) -> tuple[Step, ...]:
        return tuple(step for step, _, _ in self._entries)

    def fork(self, literal: Literal) -> Trail:
        case = copy.copy(self)
        case.branch, case._entries, case._bounds = self.branch.fork(), [], dict(self._bounds)
        case.conditions, case._fragile = list(self.conditions), list(self._fragile)
        case.assume(literal)
        return case

    def assume(self, literal: Literal) -> None:
        branch, count = self.branch, len(self.branch.stated)
        branch.assume(literal)
        if len(branch.stated) == count:
            return
        core, _ = signed(literal)
        if isinstance(core, Atom):
            if isinstance(literal, Not):
                self._fragile.append(literal)
        elif not is_alias(literal) or branch.root(core.left) is not branch.root(core.right):
            self._fragile.append(literal)
            self.conditions.append(literal)
            if bound := self._bound(literal):
                tighten(self._bounds, bound)

    def take(self, step: Step, support: Support) -> None:
        if not (literals := given(step)):
            self.ending = Refuted((step,), support)
        start = len(self.branch.stated)
        for literal in literals:
            self.assume(literal)
        self._entries.append((step, support, range(start, len(self.branch.stated))))

    def attempt(self, step: Sum | Clash | Solved) -> bool:
        """Takes the step if the checker would."""
        try:
            self.take(step, justify(self.branch, step))
        except Forged:
            return False
        return True

    def known(self, literal: Literal) -> Support | None:
        """Why the literal holds, if it does at a glance or by one bound. A step taken for it is dropped if unused."""
        branch = self.branch
        if (support := branch.holds(literal)) is not None:
            if (
                is_alias(literal)
                and literal not in branch
                and len(set(map(branch.root, scalars(signed(literal)[0])))) > 1
            ):
                # It holds by exclusion. Only stating it makes the two sides one.
                self.take(Suppose(negation(literal), (Clash(literal),)), support)
                return branch.holds(literal)
            return support
        core, _ = signed(literal)
        if not self._bounds or not isinstance(core, Compare) or core.operator == "=":
            return None
        bound = self._bound(negation(literal))
        other = bound and self._bounds.get(bound.opposite)
        if bound and other and (terms := bound.against(other)) and self.attempt(Sum(terms, literal)):
            return branch.holds(literal)
        return None

    def _bound(self, literal: Literal) -> Bound | None:
        """Remembered for all cases. It only suggests a step, which `attempt` then checks."""
        key = literal, *map(self.branch.root, scalars(signed(literal)[0]))
        if key not in self._readings and (bound := Bound.of(literal, self.branch.inequality(literal))):
            self._readings[key] = bound
        return self._readings.get(key)

    def propagate(self, clause: Clause) -> Sequence[Literal]:
        """Takes the step that the clause forces, if any. Returns the premises on which it still waits."""
        rule, conclusions = clause.rule, clause.conclusions
        witnesses = clause.values[len(rule.universals) :] if rule else ()
        if witnesses and not self.branch.variables.isdisjoint(witnesses):
            return ()
        support: list[int] = []
        missing: list[Literal] = []
        for premise in clause.premises:
            if missing and isinstance(missing[0], Atom) and self.branch.holds(premise) is None:
                return [missing[0], premise]  # nothing follows while the atom is absent, whatever the rest would show
            if (reason := self.known(premise)) is not None:
                support += reason
            elif self.known(negation(premise)) is not None:
                return ()
            else:
                missing.append(premise)
        missing = list(dict.fromkeys(missing)) if len(missing) > 1 else missing
        if not witnesses and conclusions and all(self.known(literal) is not None for literal in conclusions):
            return ()
        if rule is None or len(missing) > 1:
            return missing
        refuted: Support | None = None if conclusions else ()
        for i in rule.settled:
            if (refuted := self.known(negation(conclusions[i]))) is not None:
                break
        gives = tuple(map(negation, missing))
        if refuted is not None and not (gives and gives[0] in conclusions):
            self.take(Apply(rule, clause.values, gives), (*support, *refuted))
        elif missing:
            return missing
        else:
            self.take(Apply(rule, clause.values, conclusions), tuple(support))
        return ()

    def find_clash(self) -> Literal | None:
        """Ends the trail at a stated literal whose negation has come to hold, if there is one."""
        for literal in self._fragile:
            if self.branch.holds(negation(literal)) is not None:
                self.attempt(Clash(literal))
                return literal
        return None

    def trimmed(self) -> Refuted:
        assert self.ending is not None
        steps, needed = list(reversed(self.ending.steps)), set(self.ending.support)
        for step, support, places in reversed(self._entries):
            if used := [self.branch.stated[place] for place in places if place in needed]:
                if isinstance(step, Apply) and not (isinstance(step.rule.source, Denial) and not step.rule.premises):
                    step = replace(step, gives=tuple(used))
                steps.append(step)
                needed.difference_update(places)
                needed.update(support)
        return Refuted(tuple(reversed(steps)), tuple(sorted(needed)))
