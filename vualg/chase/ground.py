"""The instances of rules that a search has found, as clauses."""

from __future__ import annotations

from collections.abc import Sequence

from vualg.algebra.formulas import equal, variable_types
from vualg.algebra.terms import And, Atom, Scalar, Variable
from vualg.algebra.values import ANYTHING, Type
from vualg.arithmetic.solver import Clause
from vualg.chase.matching import Binding, Matcher
from vualg.chase.theory import Stage, Theory, Trigger
from vualg.proof.branch import signed
from vualg.proof.steps import Literal, Rule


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

    def foresee(self, theory: Theory, most: int) -> None:
        """Adds up to so many clauses that would come up if every atom mentioned were true.

        The solver can then rule out many cases at once, which the chase would have to try one by one.
        """
        matcher, known, read, most = Matcher(theory), set[Atom](), 0, len(self.clauses) + most
        while read < len(self.clauses) < most:
            literals = (literal for c in self.clauses[read:] for literal in c.premises + c.conclusions)
            atoms = dict.fromkeys(a for a, _ in map(signed, literals) if isinstance(a, Atom) and a not in known)
            known.update(atoms)
            read = len(self.clauses)
            matcher.add(atoms)
            for trigger, binding, _ in (*matcher.matches(Stage.CHECKS), *matcher.matches(Stage.FACTS))[: most - read]:
                self.instance(trigger, binding)

    def _add(self, key: object, clause: Clause) -> None:
        self._seen[key] = clause
        self.clauses.append(clause)
