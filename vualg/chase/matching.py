"""Where rules match the facts. Each rule is given to egglog only once all the symbols of its body have facts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterable, Sequence
from typing import NamedTuple

from vualg.algebra.terms import Atom, Compare, Constant, Scalar, Symbol, Variable
from vualg.chase.theory import Stage, Theory, Trigger
from vualg.egraph.facts import Facts
from vualg.proof.branch import is_alias
from vualg.proof.steps import Literal

Binding = dict[Variable, Scalar]


class Match(NamedTuple):
    trigger: Trigger
    binding: Binding
    witnessed: list[Binding]  # its extensions by which the atoms of the rule's head are there already


class Matcher:
    def __init__(self, theory: Theory) -> None:
        self.constants: dict[Constant, None] = {}  # that the loaded rules match on
        self._theory = theory
        self._facts = Facts()
        self._present: Counter[Symbol] = Counter()
        self._states: set[tuple[Symbol, bool, bool]] = set()
        self._awake: set[Trigger] = set()
        self._unloaded: dict[Stage, list[Trigger]] = {stage: [] for stage in Stage}
        self._headless: list[Trigger] = []  # loaded, but for the query that looks for their head
        self._queries: dict[int, tuple[Trigger, bool]] = {}  # and whether it is that query

    def add(self, literals: Iterable[Literal], folded: Container[Literal] = ()) -> None:
        """Takes in atoms and equalities. A folded atom came from its own definition, and needs no unfolding."""
        for literal in literals:
            if isinstance(literal, Atom):
                self._facts.add(literal)
                self._present[literal.symbol] += 1
                state = literal.symbol, self._present[literal.symbol] > 1, literal in folded
                if state not in self._states:
                    self._states.add(state)
                    self._wake(*state)
            elif isinstance(literal, Compare) and is_alias(literal):
                self._facts.merge(literal.left, literal.right)

    def _wake(self, symbol: Symbol, several: bool, folded: bool) -> None:
        for trigger in self._theory.triggers(symbol):
            idle = (trigger.key is not None and not several) or (folded and trigger.defines == symbol)
            if not idle and trigger not in self._awake and self._has_all(trigger.body):
                self._awake.add(trigger)
                self._unloaded[trigger.stage].append(trigger)

    def matches(self, stage: Stage) -> list[Match]:
        """Those of the stage's rules that are new."""
        self._load(stage)
        found = [(*self._queries[query], facts) for query, *facts in self._facts.matches(stage)]
        bodies = {(t, *facts): Match(t, self._bind(t.body, facts), []) for t, is_head, facts in found if not is_head}
        for trigger, is_head, facts in found:
            if is_head and (match := bodies.get((trigger, *facts[: len(trigger.body)]))):
                match.witnessed.append(self._bind(trigger.body + trigger.head, facts))
        return list(bodies.values())

    def _bind(self, patterns: Sequence[Atom], facts: Sequence[int]) -> Binding:
        binding: dict[Scalar, Scalar] = {}
        for pattern, fact in zip(patterns[::-1], facts[::-1], strict=True):
            binding.update(zip(pattern.arguments, self._facts.atoms[fact].arguments, strict=True))
        return {variable: value for variable, value in binding.items() if isinstance(variable, Variable)}

    def _load(self, stage: Stage) -> None:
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
