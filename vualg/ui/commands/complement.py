"""`vualg complement`: what to keep so that the views lose nothing."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from vualg.ui.output import Output
from vualg.ui.status import Status

if TYPE_CHECKING:
    from vualg.api import Schema


def configure(parser: ArgumentParser) -> None:
    """It has no arguments of its own."""


def run(schema: Schema, options: Namespace, output: Output) -> Status:
    with output.progress("searching for a small complement"):
        complement = schema.complement(timeout=options.deadline)
    if options.json:
        output.json(complement.to_json())
    else:
        output.write(str(complement))
    if not complement.invertible:
        output.note("Unknown: the time ran out before the result was proved.")
    elif not complement.minimal:
        output.note("Unknown: these suffice, but it is not proved that each is needed.")
    elif schema.unread:
        output.note("Unknown: more may have to be kept of what could not be read.")
    return Status.YES if complement.invertible and complement.minimal and not schema.unread else Status.UNKNOWN
