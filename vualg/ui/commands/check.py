"""`vualg check`: is the file well formed, which setting is it in, and does its chase end?"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from vualg.budget import Deadline
from vualg.rendering import graphviz
from vualg.ui.output import Output
from vualg.ui.status import Status

if TYPE_CHECKING:
    from vualg.api import Schema


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--graph", metavar="FILE", type=graphviz.check, help="draw the dependency graph, as .svg or .dot"
    )


def run(schema: Schema, options: Namespace, output: Output) -> Status:
    from vualg.algebra.settings import settings
    from vualg.chase.termination import termination
    from vualg.diagnosis import diagnose
    from vualg.rendering import checks, dependencies

    with output.progress("checking") as say:
        if schema.laws:
            from vualg.admission import admitted

            admitted(schema, options.deadline)
        found = settings(schema)
        chase = termination(schema, Deadline.after(options.deadline.remaining / 2))
        if options.graph:
            say("drawing the graph")
            graphviz.write(dependencies.dot(schema, chase), options.graph, options.timeout)
        say("looking for relations that must be empty")
        diagnosis = diagnose(schema, options.deadline)
    if options.json:
        output.json(checks.record(schema, found, chase, diagnosis))
    else:
        output.show(checks.report(schema, found, chase, output.look))
    for emptiness in diagnosis.empty:
        output.warn(str(emptiness))
    if not diagnosis.is_complete:
        output.note("The time ran out while looking for relations that must be empty.")
    return Status.YES
