"""A chase on its own, which need not end in a contradiction."""

from __future__ import annotations

from collections.abc import Sequence

from rich.text import Text

from vualg.algebra.schema import Schema
from vualg.proof.branch import Branch
from vualg.proof.checker import Checked, given
from vualg.proof.steps import Literal, Step
from vualg.rendering.derivations import Citations
from vualg.rendering.layout import Line, Sheet, say
from vualg.rendering.look import Look
from vualg.rendering.refutations import Narrator


def steps(schema: Schema, chase: Sequence[Step], look: Look, plan: Sequence[Literal] | None = None) -> Sheet:
    """Each step with its reason; then the universal plan, if one is given, in the same variables."""
    checked = [Checked(step, (), given(step)) for step in chase]
    narrator = Narrator(checked, Citations(schema, look), look)
    lines = narrator.tell(checked, Branch(), 1)
    if plan is not None:
        lines += [say(), say("Universal plan", "bold"), Line(Text(narrator.wording(*plan) or "no view is reached"), 1)]
    return Sheet(lines)
