"""vualg import: an SQL schema as a .ra file."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from vualg.ui.status import Status

if TYPE_CHECKING:
    from vualg.algebra.catalog import Catalog
    from vualg.api import Schema
    from vualg.ui.output import Output


def configure(parser: argparse.ArgumentParser) -> None:
    """It has no options of its own."""


def run(schema: Schema, options: argparse.Namespace, output: Output) -> Status:
    from vualg.sql.reading.listing import listing

    if options.json:
        output.json({"ra": listing(schema), **(_record(schema.catalog) if schema.catalog else {})})
    else:
        output.write(listing(schema))
    return Status.YES


def _record(catalog: Catalog) -> dict[str, object]:
    return {
        "dialect": catalog.dialect,
        "tables": [{"name": name, "warnings": catalog.warnings(name)} for name in catalog.tables],
        "views": [{"name": name, "understood": view.understood} for name, view in catalog.views.items()],
        "left_out": [
            {"kind": o.kind, "subject": o.subject, "reason": o.reason, "line": o.origin.line or None}
            for o in catalog.omissions
        ],
        "passed_over": dict(catalog.skipped),
    }
