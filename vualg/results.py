"""The answers as the API hands them out: able to show, export and save themselves."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from vualg import answers
from vualg.algebra.schema import Schema
from vualg.rendering import records
from vualg.rendering.look import Look
from vualg.rendering.shown import Shown

if TYPE_CHECKING:
    from rich.console import RenderableType

    from vualg.verification import Finding


class _Evidence(Shown):
    def render(self, look: Look, *, full: bool = False) -> RenderableType:
        raise NotImplementedError

    def export(self, path: str | os.PathLike[str], *, full: bool = False) -> None:
        """Writes the evidence as SVG, HTML or LaTeX, by the ending of the name. With `full`, nothing is folded."""
        from vualg.rendering.export import export

        export(self._exported(full), path)

    def _exported(self, full: bool) -> RenderableType:
        return self.render(Look(), full=full)


@dataclass(frozen=True, repr=False)
class Target(answers.Target, _Evidence):
    """The answer for one base relation or query."""

    schema: Schema = field(kw_only=True, compare=False)

    @staticmethod
    def of(schema: Schema, found: answers.Target) -> Target:
        return Target(**{field.name: getattr(found, field.name) for field in fields(answers.Target)}, schema=schema)

    def __repr__(self) -> str:
        return f"<Target {self.name}: {self.verdict}>"

    def __bool__(self) -> bool:
        return self.verdict == "determined"

    def to_json(self) -> dict[str, Any]:
        return records.target(self.schema, self)

    def render(self, look: Look, *, full: bool = False) -> RenderableType:
        from vualg.rendering.answers import target

        return target(self.schema, self, look, fold=not full)


@dataclass(frozen=True, repr=False)
class Answer(answers.Answer, _Evidence):
    """Whether the views determine the targets."""

    targets: tuple[Target, ...]

    def __repr__(self) -> str:
        return f"<Answer {self.verdict}: {[target.name for target in self.targets]}>"

    def __bool__(self) -> bool:
        return self.verdict == "determined"

    def __iter__(self) -> Iterator[Target]:
        return iter(self.targets)

    def __getitem__(self, name: str) -> Target:
        return {target.name: target for target in self.targets}[name]

    def to_json(self) -> dict[str, Any]:
        return records.answer(self)

    def render(self, look: Look, *, full: bool = False) -> RenderableType:
        from vualg.rendering.answers import answer

        return answer(self, look, fold=not full)

    def _exported(self, full: bool) -> RenderableType:
        from vualg.rendering.answers import answer

        return answer(self, Look(), fold=not full, evidence=True)


@dataclass(frozen=True, repr=False)
class Judgement(answers.Judgement, _Evidence):
    """Whether a claim holds in every legal database."""

    def __repr__(self) -> str:
        return f"<Judgement {self.verdict}: {self.claim}>"

    def __bool__(self) -> bool:
        return self.verdict == "holds"

    def to_json(self) -> dict[str, Any]:
        return records.judgement(self)

    def render(self, look: Look, *, full: bool = False) -> RenderableType:
        from vualg.rendering.answers import judgement

        return judgement(self, look, fold=not full)


@dataclass(frozen=True)
class Verification(Shown):
    """What replaying a saved answer found, for each of its targets or for its claim."""

    findings: tuple[Finding, ...]

    def __bool__(self) -> bool:
        return self.verdict == "verified"

    @property
    def verdict(self) -> str:
        """`verified`; `refuted` if any evidence fails; `unknown` if there is none to replay."""
        if any(finding.fault for finding in self.findings):
            return "refuted"
        return "verified" if any(finding.verdict != "unknown" for finding in self.findings) else "unknown"

    def to_json(self) -> dict[str, Any]:
        findings = [{"name": f.name, "verdict": f.verdict, "fault": f.fault} for f in self.findings]
        return {"format": records.FORMAT, "verdict": self.verdict, "findings": findings}

    def render(self, look: Look) -> RenderableType:
        from vualg.rendering.answers import verification

        return verification(self.verdict, [(f.name, f.verdict, f.fault) for f in self.findings], look)
