"""One run of the restricted chase, under one choice of cases.

egglog finds the matches, up to the equalities so far. Each match becomes a clause, which takes its step on the trail at
once, or waits for a case to be chosen.
"""

from __future__ import annotations

from collections.abc import Sequence

from vualg.algebra.formulas import negation, substitute
from vualg.algebra.terms import Atom, Scalar
from vualg.arithmetic.solver import Clause
from vualg.arithmetic.trail import Trail
from vualg.chase.ground import Ground
from vualg.chase.matching import Binding, Matcher
from vualg.chase.theory import Stage, Theory, Trigger
from vualg.proof.branch import signed
from vualg.proof.steps import Literal, Rule


class World:
    def __init__(self, theory: Theory, assumptions: Sequence[Literal], ground: Ground) -> None:
        self.trail = Trail(assumptions)
        self.waiting: list[Clause] = []
        self.decisions: list[Literal] = []
        self.matcher = Matcher(theory)
        self._ground = ground
        self._sent = 0
        self._folded: set[Literal] = set()
        self._fired: set[tuple[Rule, tuple[Scalar, ...]]] = set()
        for trigger in theory.triggers(None):
            self._fire(trigger, {})

    def close(self) -> None:
        """Fires the rules that need no witness, until none is left or there is a contradiction."""
        trail = self.trail
        while not trail.ending:
            if clash := trail.find_clash():
                self._bridge(negation(clash))
                return
            count = len(trail.branch.stated)
            for stage in (Stage.CHECKS, Stage.FACTS):
                if len(trail.branch.stated) == count and not trail.ending:
                    self.fire(stage)
            if len(trail.branch.stated) == count:
                waiting, self.waiting = self.waiting, []
                for clause in waiting:
                    self.settle(clause)
                if len(trail.branch.stated) == count:
                    return

    def fire(self, stage: Stage) -> None:
        """Fires the stage's rules once, on the matches that are new."""
        stated = self.trail.branch.stated
        self.matcher.add(stated[self._sent :], self._folded)
        self._sent = len(stated)
        for trigger, binding, witnessed in self.matcher.matches(stage):
            if not self.trail.ending and not any(self._is_satisfied(trigger.rule, one) for one in witnessed):
                self._fire(trigger, binding)

    def decide(self, literal: Literal) -> None:
        self.decisions.append(literal)
        self.trail.assume(literal)

    def settle(self, clause: Clause) -> Sequence[Literal]:
        """Lets the clause take its step, or else wait. Returns the premises that it waits on."""
        if self.trail.ending:
            return ()
        for premise in clause.premises:
            self._bridge(premise)
        missing = self.trail.propagate(clause)
        if clause.rule and not (clause.conclusions and clause.conclusions[-1] in self.trail.branch):
            for i in clause.rule.settled:
                self._bridge(negation(clause.conclusions[i]))
        if missing:
            self.waiting.append(clause)
        return missing

    def _fire(self, trigger: Trigger, binding: Binding) -> None:
        rule, branch = trigger.rule, self.trail.branch
        if rule.witnesses and len(rule.premises) == len(trigger.body):
            key = rule, tuple(branch.root(binding[variable]) for variable in trigger.frontier)
            if key in self._fired:
                return
            self._fired.add(key)
        elif rule.conclusions and not rule.witnesses:
            conclusions = (substitute(conclusion, binding) for conclusion in rule.conclusions)
            if None not in map(branch.holds, conclusions):
                return
        clause, count = self._ground.instance(trigger, binding), len(branch.stated)
        self.settle(clause)
        self._folded.update(a for a in branch.stated[count:] if isinstance(a, Atom) and a.symbol == trigger.defines)

    def _bridge(self, literal: Literal) -> None:
        branch = self.trail.branch
        if isinstance(signed(literal)[0], Atom) and literal not in branch and (support := branch.holds(literal)):
            self._ground.bridge(branch.stated[support[0]], literal)

    def _is_satisfied(self, rule: Rule, witnessed: Binding) -> bool:
        """Given a match of the head's atoms: whether its other conclusions hold too."""
        others = (substitute(c, witnessed) for c in rule.conclusions if not isinstance(c, Atom))
        return all(witness in witnessed for witness in rule.witnesses) and None not in map(self.trail.known, others)
