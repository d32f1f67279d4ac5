"""One run of the restricted chase, under one choice of cases.

egglog finds the matches, up to the equalities so far. Each match becomes a clause, which takes its step on the trail at
once, or waits for a case to be chosen.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from vualg.algebra.formulas import equal, negation, substitute, variable_types
from vualg.algebra.terms import And, Atom, Compare, Constant, Scalar, Symbol, Variable
from vualg.algebra.values import ANYTHING, Type
from vualg.arithmetic.solver import Clause
from vualg.arithmetic.trail import Trail
from vualg.chase.theory import Stage, Theory, Trigger
from vualg.egraph.facts import Facts
from vualg.proof.branch import is_alias, signed
from vualg.proof.steps import Literal, Rule

Binding = dict[Variable, Scalar]


class Fresh:
    """New variables, as `hint#n`."""

    def __init__(self) -> None:
        self._count = 0

    def __call__(self, hint: str) -> Variable:
        self._count += 1
        return Variable(f"{hint or 'x'}#{self._count}")


class Ground:
    """The clauses of all worlds of one search. In each, a rule has the same witnesses for the same frontier."""

    def __init__(self, assumptions: Sequence[Literal], fresh: Fresh) -> None:
        self.clauses = [Clause((), tuple(assumptions))] if assumptions else []
        self._seen: dict[object, Clause] = {}
        self._witnesses: dict[tuple[Rule, tuple[Scalar, ...]], tuple[Variable, ...]] = {}
        self._fresh = fresh
        self._types = variable_types(And(tuple(assumptions)))
        self._typed = 0

    @property
    def types(self) -> dict[Variable, Type]:
        """Of each variable, as it came in."""
        for clause in self.clauses[self._typed :]:
            if clause.rule and clause.rule.witnesses:
                count = len(clause.rule.universals)
                known = {v: self._types.get(v, ANYTHING) for v in clause.values[:count] if isinstance(v, Variable)}
                found = variable_types(And(clause.conclusions), known)
                self._types |= {v: type_ for v, type_ in found.items() if v not in known}
        self._typed = len(self.clauses)
        return self._types

    def instance(self, trigger: Trigger, binding: Binding) -> Clause:
        rule = trigger.rule
        if rule.witnesses:
            key = rule, tuple(binding[variable] for variable in trigger.frontier)
            if key not in self._witnesses:
                self._witnesses[key] = tuple(map(self._fresh, trigger.hints))
            binding = binding | dict(zip(rule.witnesses, self._witnesses[key], strict=True))
        values = tuple([binding[variable] for variable in rule.universals + rule.witnesses])
        if (rule, values) not in self._seen:
            self._add((rule, values), Clause.of(rule, binding))
        return self._seen[rule, values]

    def bridge(self, stated: Literal, wanted: Literal) -> None:
        """Tells the solver that one atom stands for the other wherever their values are equal."""
        one, other = signed(stated)[0], signed(wanted)[0]
        if isinstance(one, Atom) and isinstance(other, Atom) and (stated, wanted) not in self._seen:
            same = [equal(a, b) for a, b in zip(one.arguments, other.arguments, strict=True) if a is not b]
            self._add((stated, wanted), Clause((stated, *same), (wanted,)))

    def _add(self, key: object, clause: Clause) -> None:
        self._seen[key] = clause
        self.clauses.append(clause)


class World:
    def __init__(self, theory: Theory, assumptions: Sequence[Literal], ground: Ground) -> None:
        self.trail = Trail(assumptions)
        self.waiting: list[Clause] = []
        self.decisions: list[Literal] = []
        self.constants: dict[Constant, None] = {}  # that the rules in play match on
        self._theory, self._ground = theory, ground
        self._facts = Facts()
        self._sent = 0
        self._present: Counter[Symbol] = Counter()
        self._unloaded: dict[Stage, list[Trigger]] = {stage: [] for stage in Stage}
        self._headless: list[Trigger] = []  # loaded, but for the test of whether their head is there already
        self._queries: dict[int, tuple[Trigger, bool]] = {}  # and whether it is that test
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
        self._load(stage)
        matches = [(*self._queries[query], facts) for query, *facts in self._facts.matches(stage)]
        satisfied = {
            (trigger, *facts[: len(trigger.body)])
            for trigger, is_head, facts in matches
            if is_head and self._rest_holds(trigger, facts)
        }
        for trigger, is_head, facts in matches:
            if not is_head and (trigger, *facts) not in satisfied and not self.trail.ending:
                self._fire(trigger, self._bind(trigger.body, facts))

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
        self.settle(self._ground.instance(trigger, binding))

    def _bridge(self, literal: Literal) -> None:
        branch = self.trail.branch
        if isinstance(signed(literal)[0], Atom) and literal not in branch and (support := branch.holds(literal)):
            self._ground.bridge(branch.stated[support[0]], literal)

    def _bind(self, patterns: Sequence[Atom], facts: Sequence[int]) -> Binding:
        binding: dict[Scalar, Scalar] = {}
        for pattern, fact in zip(patterns[::-1], facts[::-1], strict=True):
            binding.update(zip(pattern.arguments, self._facts.atoms[fact].arguments, strict=True))
        return {variable: value for variable, value in binding.items() if isinstance(variable, Variable)}

    def _rest_holds(self, trigger: Trigger, facts: Sequence[int]) -> bool:
        """Given a match of the head's atoms: whether its other conclusions hold too."""
        if len(trigger.head) == len(trigger.rule.conclusions):
            return True
        binding = self._bind(trigger.body + trigger.head, facts)
        if any(witness not in binding for witness in trigger.rule.witnesses):
            return False
        return all(self.trail.known(substitute(c, binding)) is not None for c in trigger.rule.conclusions)

    def _load(self, stage: Stage) -> None:
        """Sends egglog the new facts, and the rules of the stage that now have facts for all their symbols."""
        for literal in self.trail.branch.stated[self._sent :]:
            if isinstance(literal, Atom):
                self._facts.add(literal)
                self._present[literal.symbol] += 1
                count = self._present[literal.symbol]
                for trigger in self._theory.triggers(literal.symbol) if count <= 2 else ():
                    if count == (1 if trigger.key is None else 2) and self._has_all(trigger.body):
                        self._unloaded[trigger.stage].append(trigger)
            elif isinstance(literal, Compare) and is_alias(literal):
                self._facts.merge(literal.left, literal.right)
        self._sent = len(self.trail.branch.stated)
        for trigger in self._unloaded[stage]:
            if trigger.key is None:
                self._queries[self._facts.watch(stage, trigger.body)] = trigger, False
            else:
                self._queries[self._facts.watch_pairs(stage, trigger.body[0], trigger.key)] = trigger, False
            self.constants |= dict.fromkeys(trigger.constants)
            if stage is Stage.WITNESSES and trigger.head:
                self._headless.append(trigger)
        self._unloaded[stage] = []
        if stage is Stage.WITNESSES:
            waiting, self._headless = self._headless, []
            for trigger in waiting:
                if self._has_all(trigger.head):
                    self._queries[self._facts.watch(stage, trigger.body + trigger.head)] = trigger, True
                else:
                    self._headless.append(trigger)

    def _has_all(self, atoms: Sequence[Atom]) -> bool:
        return all(atom.symbol in self._present for atom in atoms)
