"""`vualg embed`: the constraints that the views alone must satisfy."""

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
    with output.progress("embedding the constraints in the views"):
        embedding = schema.embed(timeout=options.deadline)
    if options.json:
        output.json(embedding.to_json())
    else:
        output.write(str(embedding))
    if not embedding.simplified:
        output.warn("this is exact, but there was no time to simplify all of it; a longer --timeout may")
    for column in embedding.column_types:
        output.warn(f"a legal view state must also be such that {column}, which .ra cannot say of the views")
    return Status.YES
