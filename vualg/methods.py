"""The methods, behind one interface: each gives a rewriting that it has proved, a counterexample, or nothing."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property

from vualg.algebra.relational import Inexpressible, to_algebra
from vualg.algebra.schema import Constraint, Equality, Inclusion
from vualg.algebra.terms import Expr, Symbol
from vualg.answers import Counterexample
from vualg.arithmetic.horizontal import Decompositions, LostRow
from vualg.budget import OutOfBudget
from vualg.chase.backchase import backchase
from vualg.chase.search import Effort
from vualg.chase.theory import Theory
from vualg.entailment import LEVELS, Prover
from vualg.models.search import counterexample
from vualg.models.shrinking import confirmed
from vualg.proof.steps import Lemma, Source
from vualg.typera.decision import Decider

Outcome = Expr | Counterexample | None


class Methods:
    """Each raises OutOfBudget where a higher level may do better."""

    def __init__(self, prover: Prover, determined: Collection[Symbol]) -> None:
        self.prover, self.schema, self.deadline = prover, prover.schema, prover.deadline
        self._determined = determined

    @cached_property
    def _decompositions(self) -> Decompositions:
        return Decompositions(self.schema, self.deadline)

    @cached_property
    def _decider(self) -> Decider:
        return Decider(self.schema, self.deadline)

    @cached_property
    def _everything(self) -> Theory:
        return self.prover.theory.defining(self.schema.visible)

    def arithmetic(self, target: Symbol, level: int) -> Outcome:
        if (found := self._decompositions.decide(target)) is None:
            return None
        if isinstance(found, LostRow):
            return confirmed(self.schema, target, {target.name: frozenset([found.row])}, {})
        self.prover.lemmas.add(*found.inclusions, Lemma(Equality(target, found.rewriting), None))
        return found.rewriting

    def typera(self, target: Symbol, level: int) -> Outcome:
        """At level 0 only where it decides. Later, also on the part of a schema that is Type RA."""
        if self._decider.applies(target) != (level == 0) or (found := self._decider.decide(target)) is None:
            return None
        if isinstance(found, Counterexample):
            return confirmed(self.schema, target, found.left, found.right)
        self.prover.lemmas.define(found.definitions)
        for i, lemma in enumerate(found.lemmas):
            self._insist(lemma, range(LEVELS), [*found.definitions, *found.lemmas[:i]])
        self._insist(Equality(target, found.rewriting), range(LEVELS), [*found.definitions, *found.lemmas])
        return found.rewriting

    def chase(self, target: Symbol, level: int) -> Outcome:
        """Past level 0, what is known to be determined counts as visible. The e-graph puts its rewriting in."""
        visible = self.schema.is_visible.union(self._determined) if level else self.schema.is_visible
        everything = self._everything.defining(self._determined) if level else self._everything
        found = backchase(self.prover.theory, everything, visible, target, Effort(level, self.deadline))
        if isinstance(found, Counterexample):
            if pair := confirmed(self.schema, target, found.left, found.right):
                return pair
            raise OutOfBudget("the chase ended without a proof, but its two copies could not be given values")
        try:
            rewriting = to_algebra(found.head, found.formula)
        except Inexpressible:
            raise OutOfBudget("the rewriting that was found computes a value, which the algebra cannot") from None
        self._insist(Equality(target, rewriting), range(level, level + 3))
        return rewriting

    def models(self, target: Symbol, level: int) -> Outcome:
        return counterexample(self.schema, target, level + 1, self.deadline)

    def is_right(self, target: Symbol, candidate: Expr, grown: bool) -> bool:
        """For a variant of a rewriting; the direction that is in doubt is tried first."""
        doubtful = Inclusion(candidate, target) if grown else Inclusion(target, candidate)
        with suppress(OutOfBudget):
            return not (self.prover.establish(doubtful, 0) or self.prover.establish(Equality(target, candidate), 2))
        self.deadline.check()
        return False

    def _insist(self, claim: Constraint, levels: range, using: Sequence[Source] = ()) -> None:
        for level in levels:
            with suppress(OutOfBudget):
                if self.prover.establish(claim, level, using) is None:
                    return
            self.deadline.check()
        raise OutOfBudget("a likely rewriting was found, but not its proof")
