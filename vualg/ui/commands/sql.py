"""`vualg sql`: the schema, its triggers, its inverse and its audit as SQL."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import TYPE_CHECKING

from vualg.errors import InputError
from vualg.ui.output import Output
from vualg.ui.status import Status

if TYPE_CHECKING:
    from vualg.api import Schema
    from vualg.sql.tables import Layout

DIALECTS = ("postgres", "sqlite", "duckdb", "spark")
PARTS = ("tables", "views", "triggers", "inverse", "audit", "drop")


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--dialect",
        metavar="D",
        required=True,
        type=lambda name: name.lower().replace("postgresql", "postgres"),
        choices=DIALECTS,
        help=f"the engine to write for: {', '.join(DIALECTS)}",
    )
    parser.add_argument(
        "--only",
        metavar="PART,...",
        type=_parts,
        action="extend",
        help=f"{', '.join(PARTS)} (default: the first three, without what SQL input already has)",
    )


def _parts(text: str) -> list[str]:
    parts = [part.strip().lower() for part in text.split(",")]
    if unknown := [part for part in parts if part not in PARTS]:
        raise ArgumentTypeError(f"there is no part `{unknown[0]}`; the parts are {', '.join(PARTS)}")
    return parts


def run(schema: Schema, options: Namespace, output: Output) -> Status:
    from vualg.sql import scripts
    from vualg.sql.dialects import TITLES
    from vualg.sql.tables import Layout

    dialect, layout = options.dialect, Layout(schema, options.dialect)
    has_triggers = dialect in ("postgres", "sqlite")
    parts = set(options.only or PARTS[: 3 if has_triggers else 2])
    if not has_triggers and parts & {"triggers", "drop"}:
        raise InputError(f"{TITLES[dialect]} has no triggers", hint="its parts are tables, views, inverse and audit")
    if "drop" in parts and len(parts) > 1:
        raise InputError("`drop` undoes the triggers, so it goes with no other part")
    statements, notes = scripts.creation(
        layout, tables="tables" in parts, views="views" in parts, existing=bool(options.only)
    )
    if statements and scripts.left_out(layout):
        output.warn("parts of the source are not carried over to this engine: the script's first comments list them")
    statuses: list[Status] = []
    later: list[str] = []
    with output.progress("proving the views invertible"):
        body = _triggers(schema, parts, statements, options, output) if parts & {"triggers", "drop"} else None
        if "inverse" in parts:
            statuses.append(_inverse(schema, layout, later, notes, "tables" in parts, options, output))
        if "audit" in parts:
            statuses.append(_audit(schema, layout, later, notes, options, output))
    if body is None and not statements and not later:
        output.note("There is nothing to create." if options.only else "The source has all the tables and views.")
    pieces = (scripts.joined(statements) if body is None else body, scripts.joined(later))
    output.write(scripts.script(dialect, notes, "\n".join(filter(None, pieces))))
    return next((status for status in (Status.NO, Status.UNKNOWN) if status in statuses), Status.YES)


def _triggers(schema: Schema, parts: set[str], before: list[str], options: Namespace, output: Output) -> str:
    from vualg.sql import triggers

    try:
        embedding = schema.embed(timeout=options.deadline)
    except InputError as error:
        hint = error.hint + ("" if options.only else "; or leave out the triggers with --only tables,views")
        raise InputError(error.cause, error.origin, hint) from None
    known = (schema, embedding.constraints, embedding.inverse, options.dialect)
    if "drop" in parts:
        script = triggers.remove(*known, deadline=options.deadline)
    else:
        script = triggers.install(*known, before, deadline=options.deadline)
    for note in script.notes:
        output.warn(note)
    return script.text


def _inverse(
    schema: Schema,
    layout: Layout,
    statements: list[str],
    notes: list[str],
    beside_tables: bool,
    options: Namespace,
    output: Output,
) -> Status:
    from vualg.sql import scripts
    from vualg.sql.dialects import comment

    hidden = [symbol.name for symbol in schema.base if symbol not in schema.kept]
    at_best = Status.UNKNOWN if schema.unread else Status.YES
    notes += [comment(f"Warning: not rebuilt, since it was left out: {omission}.") for omission in schema.unread]
    if not hidden:
        return at_best
    answer = schema.rewrite(*hidden, timeout=options.deadline)
    if answer.interrupted:
        raise KeyboardInterrupt
    for target in answer.targets:
        lost = f"the views do not determine {target.name}: `vualg rewrite` shows what is lost"
        unknown = f"it is not known whether the views determine {target.name}: {target.reason}"
        flaws = schema.catalog.warnings(target.name) if schema.catalog else ()
        for text in {"determined": flaws, "not_determined": [lost], "unknown": [unknown]}[target.verdict]:
            output.warn(text)
            notes.append(comment(f"Warning: {text}."))
    rewritings = {target.name: target.rewriting for target in answer.targets if target.rewriting is not None}
    statements += scripts.inverse(layout, rewritings, beside_tables=beside_tables)
    return {"determined": at_best, "not_determined": Status.NO, "unknown": Status.UNKNOWN}[answer.verdict]


def _audit(
    schema: Schema, layout: Layout, statements: list[str], notes: list[str], options: Namespace, output: Output
) -> Status:
    from vualg.budget import Interrupted, OutOfBudget
    from vualg.sql import scripts
    from vualg.sql.dialects import comment

    notes.append(comment("Each SELECT returns the rows that break what its first column says."))
    statements += scripts.audit_of_tables(layout)
    try:
        embedding = schema.embed(timeout=options.deadline)
    except Interrupted:
        raise
    except (InputError, OutOfBudget) as error:
        cause = error.cause if isinstance(error, InputError) else error
        output.warn(f"only the base tables are audited: {cause}")
        notes.append(comment(f"Only the base tables are audited: {cause}."))
        return Status.YES if isinstance(error, InputError) else Status.UNKNOWN
    for column in embedding.column_types:
        output.warn(f"the audit of the views does not test that {column}")
    statements += scripts.audit_of_views(layout, embedding.constraints)
    return Status.YES
