"""What the questions are answered with."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from vualg.algebra.schema import Constraint, Schema
from vualg.algebra.terms import Expr
from vualg.algebra.values import Database
from vualg.proof.steps import Derivation

Verdict = Literal["determined", "not_determined", "unknown"]
Method = Literal["saturation", "chase", "arithmetic", "typera", "models"]


@dataclass(frozen=True)
class Counterexample:
    """Two legal databases that agree on all that is visible, and differ on the target."""

    left: Database
    right: Database


@dataclass(frozen=True)
class Target:
    """The answer for one base relation or query."""

    name: str
    verdict: Verdict
    method: Method | None = None
    rewriting: Expr | None = None
    derivation: Derivation | None = None
    alternatives: tuple[Expr, ...] = ()
    counterexample: Counterexample | None = None
    reason: str | None = None  # why it is unknown


@dataclass(frozen=True)
class Answer:
    """Whether the visible relations determine the targets."""

    schema: Schema
    targets: tuple[Target, ...]
    interrupted: bool = False
    incomplete: bool = False  # the question was about the whole database, of which a part could not be read

    @property
    def verdict(self) -> Verdict:
        verdicts = {target.verdict for target in self.targets} | ({"unknown"} if self.incomplete else set())
        return (
            "not_determined" if "not_determined" in verdicts else "unknown" if "unknown" in verdicts else "determined"
        )

    def __getitem__(self, name: str) -> Target:
        return {target.name: target for target in self.targets}[name]


@dataclass(frozen=True)
class Judgement:
    """Whether a claim holds in every legal database."""

    schema: Schema
    claim: Constraint
    verdict: Literal["holds", "fails", "unknown"]
    derivation: Derivation | None = None
    counterexample: Database | None = None
    reason: str | None = None
