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

_FEW_RELATIONS = 20
_LOOK, _GLANCE = 2.0, 0.4  # seconds


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--full", action="store_true", help="show all the evidence, and fold nothing")
    parser.add_argument("--export", metavar="FILE", type=_exportable, help="also write it as .svg, .html or .tex")


def warn_if_vacuous(schema: Schema, deadline: Deadline, output: Output) -> None:
    """A relation that is always empty makes a "yes" cheap. A large schema gets a glance; `vualg check` looks longer."""
    from vualg.diagnosis import diagnose

    is_small = len(schema.base) <= _FEW_RELATIONS and len(schema.definitions) <= 10 * _FEW_RELATIONS
    allowed = Deadline.after(min(_LOOK if is_small else _GLANCE, deadline.remaining))
    with suppress(Interrupted):
        for emptiness in diagnose(schema, allowed, thorough=is_small).empty:
            output.warn(str(emptiness))


def _exportable(path: str) -> Path:
    from vualg.rendering.export import check

    return check(path)
