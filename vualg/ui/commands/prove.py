"""`vualg prove`: does a claim hold in every legal database?"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from vualg.ui import evidence
from vualg.ui.output import Output
from vualg.ui.status import Status

if TYPE_CHECKING:
    from vualg.api import Schema

_STATUS = {"holds": Status.YES, "fails": Status.NO, "unknown": Status.UNKNOWN}


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("claim", metavar="CLAIM", help="anything that may follow `constraint`, such as 'V: a -> b'")
    evidence.add_options(parser)


def run(schema: Schema, options: Namespace, output: Output) -> Status:
    with output.progress("searching for a proof or a counterexample"):
        judgement = schema.prove(options.claim, timeout=options.deadline)
    if options.json:
        output.json(judgement.to_json())
    else:
        output.show(judgement.render(output.look, full=options.full))
    if judgement.verdict == "holds":
        evidence.warn_if_vacuous(schema, options.deadline, output)
    if options.export:
        judgement.export(options.export, full=options.full)
    return _STATUS[judgement.verdict]
