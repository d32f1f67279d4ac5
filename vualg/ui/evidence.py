"""What `rewrite` and `prove` share."""

from __future__ import annotations

from argparse import ArgumentParser
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from vualg.budget import Deadline, Interrupted
from vualg.ui.output import Output

if TYPE_CHECKING:
    from vualg.algebra.schema import Schema

_DIAGNOSIS_SECONDS, _DIAGNOSIS_RELATIONS = 2.0, 20


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--full", action="store_true", help="show all the evidence, and fold nothing")
    parser.add_argument("--export", metavar="FILE", type=_exportable, help="also write it as .svg, .html or .tex")


def warn_if_vacuous(schema: Schema, deadline: Deadline, output: Output) -> None:
    """A relation that is always empty makes a "yes" cheap. Large schemas are left to `vualg check`."""
    if len(schema.base) > _DIAGNOSIS_RELATIONS:
        return
    from vualg.diagnosis import diagnose

    with suppress(Interrupted):
        for emptiness in diagnose(schema, Deadline.after(min(_DIAGNOSIS_SECONDS, deadline.remaining))).empty:
            output.warn(str(emptiness))


def _exportable(path: str) -> Path:
    from vualg.rendering.export import check

    return check(path)
