"""Does a claim hold in every legal database? A proof is sought in turn with a finite counterexample."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property

from vualg.algebra.schema import Constraint, Equality, Inclusion, Schema
from vualg.algebra.values import Database
from vualg.answers import Judgement
from vualg.budget import Deadline, OutOfBudget, guarded
from vualg.chase.plans import databases
from vualg.chase.search import Effort, Model, chase
from vualg.chase.theory import Theory
from vualg.models.search import countermodel
from vualg.models.shrinking import confirmed_against
from vualg.proof.checker import check
from vualg.proof.lemmas import Lemmas
from vualg.proof.steps import Denial, Derivation, Lemma, Refutation, Source

LEVELS = 7  # of effort; each is about twice the one before


def prove(schema: Schema, claim: Constraint, deadline: Deadline) -> Judgement:
    reason = None
    try:
        for found in guarded([lambda: Prover(schema, deadline).attempts(claim)], deadline):
            if isinstance(found, Derivation):
                return Judgement(schema, claim, "holds", derivation=found)
            if not isinstance(found, str):
                return Judgement(schema, claim, "fails", counterexample=found)
            reason = found
    except OutOfBudget as stop:
        reason = f"{stop}; {reason}" if reason else str(stop)
    return Judgement(schema, claim, "unknown", reason=reason)


class Prover:
    """For many questions about one schema. It runs in this process, so use it within `guarded`."""

    def __init__(self, schema: Schema, deadline: Deadline) -> None:
        self.schema, self.deadline = schema, deadline
        self.lemmas = Lemmas(schema)

    @cached_property
    def theory(self) -> Theory:
        return Theory(self.schema, self.schema.constraints)

    def derive(self, claim: Constraint, level: int = 1) -> Derivation | None:
        """One attempt at a proof."""
        with suppress(OutOfBudget):
            if self.establish(claim, level) is None:
                return self.checked(claim)
        self.deadline.check()
        return None

    def attempts(self, claim: Constraint) -> Iterator[Derivation | Database | str]:
        """After each level of effort, the evidence or what stands in its way."""
        for level in range(LEVELS):
            evidence: Derivation | Database | None = None
            try:
                if (model := self.establish(claim, level)) is None:
                    evidence = self.checked(claim)
                elif model.complete:
                    evidence = confirmed_against(self.schema, claim, *databases(self.schema.base, model))
                reason = (
                    "the chase ended without a proof" if model and model.complete else "the chase was still growing"
                )
            except OutOfBudget as stop:
                self.deadline.check()
                reason = str(stop)
            if evidence is None:
                evidence = countermodel(self.schema, claim, level + 1, self.deadline)
            if evidence is not None:
                yield evidence
                return
            yield f"{reason}, and no counterexample with up to {level + 1} rows a relation was found"

    def establish(self, claim: Constraint, level: int, using: Sequence[Source] = ()) -> Model | None:
        """Adds the claim to the lemmas, unchecked; or returns where the chase stopped. `using` adds to the schema."""
        if claim in self.lemmas:
            return None
        if isinstance(claim, Equality):
            for half in (Inclusion(claim.left, claim.right), Inclusion(claim.right, claim.left)):
                if model := self.establish(half, level, using):
                    return model
            self.lemmas.add(Lemma(claim, None))
            return None
        outcome = chase(self.theory.plus([*using, Denial(claim)]), (), Effort(level, self.deadline))
        if isinstance(outcome, Model):
            return outcome
        self.lemmas.add(Lemma(claim, Refutation(outcome.steps)))
        return None

    def checked(self, claim: Constraint) -> Derivation:
        """Raises Forged, which is a bug, if the checker refuses the lemmas."""
        derivation = self.lemmas.derivation(claim)
        check(self.schema, derivation, claim)
        return derivation
