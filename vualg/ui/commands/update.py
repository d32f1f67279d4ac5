"""`vualg update`: what an update of the views does to the base relations."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from vualg.ui.output import Output
from vualg.ui.status import Status

if TYPE_CHECKING:
    from vualg.api import Schema


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("actions", metavar="ACTIONS", help="such as 'insert V(\"a\", 1)', or a call of a named update")
    parser.add_argument(
        "--data",
        metavar="SOURCE",
        help="a folder of RELATION.csv, an SQLite database or a postgresql:// URL (default: the file's own rows)",
    )
    parser.add_argument("--apply", action="store_true", help="write an accepted change to the data")
    parser.add_argument("--no-audit", action="store_true", help="trust that the stored data satisfies the constraints")
    parser.add_argument("--full", action="store_true", help="list every row and every violation")


def run(schema: Schema, options: Namespace, output: Output) -> Status:
    from vualg.sql.connections import is_sqlite, is_url

    databases = (file for file in options.files if is_url(file) or is_sqlite(file))
    data = next(databases, None) if options.data is None else options.data
    with output.progress("translating"):
        translation = schema.update(
            options.actions, data, apply=options.apply, audit=not options.no_audit, timeout=options.deadline
        )
    changes = bool(translation.insert or translation.delete)
    if options.json:
        output.json(translation.to_json() | {"applied": options.apply and translation.accepted})
    else:
        output.show(translation.render(output.look, full=options.full))
        if changes and data is not None:
            output.show("", "Applied." if options.apply else "Nothing was written: --apply makes the change.")
    return Status.YES if translation.accepted else Status.NO
