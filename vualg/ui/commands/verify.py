"""`vualg verify`: does a saved answer hold for this file?"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from vualg.errors import InputError
from vualg.ui.output import Output
from vualg.ui.status import Status
from vualg.ui.watchdog import until

if TYPE_CHECKING:
    from vualg.api import Schema

_STATUS = {"verified": Status.YES, "refuted": Status.NO, "unknown": Status.UNKNOWN}
_LARGEST = 256 << 20  # bytes


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("answer", metavar="ANSWER.json", help="what `rewrite --json` or `prove --json` printed, or -")


def run(schema: Schema, options: Namespace, output: Output) -> Status:
    from vualg.sources import STDIN, display_name, read_text

    if options.answer == STDIN and STDIN in options.files:
        raise InputError("standard input can be read only once")
    with output.progress("replaying"), until(options.deadline, "replaying"):
        verification = schema.verify(read_text(options.answer, _LARGEST), file=display_name(options.answer))
    if options.json:
        output.json(verification.to_json())
    else:
        output.show(verification.render(output.look))
    return _STATUS[verification.verdict]
