"""`vualg translatable`: can an update be translated in every legal state?"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from vualg.ui.output import Output
from vualg.ui.status import Status

if TYPE_CHECKING:
    from vualg.api import Schema

_STATUS = {"always": Status.YES, "not_always": Status.NO, "unknown": Status.UNKNOWN}


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "names", metavar="NAME", nargs="*", help="updates to show with their evidence (default: list all)"
    )
    parser.add_argument("--full", action="store_true", help="show all the evidence, and fold nothing")


def run(schema: Schema, options: Namespace, output: Output) -> Status:
    with output.progress("searching for proofs and counterexamples"):
        found = schema.translatable(*options.names, timeout=options.deadline)
    if options.json:
        output.json(found.to_json())
    else:
        output.show(found.render(output.look, full=options.full, evidence=bool(options.names)))
    return _STATUS[found.verdict]
