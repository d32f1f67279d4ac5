"""`vualg repl`: explore at a prompt."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from vualg.errors import InputError
from vualg.ui.output import Output
from vualg.ui.status import Status

if TYPE_CHECKING:
    from vualg.api import Schema


def configure(parser: ArgumentParser) -> None:
    """It has no arguments of its own."""


def run(schema: Schema, options: Namespace, output: Output) -> Status:
    from vualg.ui.repl import loop
    from vualg.ui.repl.editing import opened
    from vualg.ui.repl.session import Session

    if "-" in options.files:
        raise InputError("the REPL reads its commands from standard input", hint="name a file, or pipe in statements")
    session = Session(output, options.timeout)
    if options.files:
        session.start(opened(options.files, options.source_dialect, schema, bool(options.views or options.keep)))
    return loop.converse(session) if sys.stdin.isatty() else loop.follow(session, sys.stdin.buffer)
