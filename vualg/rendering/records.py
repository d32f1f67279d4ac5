"""Answers as JSON."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Any

from vualg.algebra.notation import show, show_claim
from vualg.algebra.schema import Schema
from vualg.algebra.values import Database, Value, row_order
from vualg.answers import Answer, Judgement, Target

if TYPE_CHECKING:
    from vualg.sql.tables import Layout

Record = dict[str, Any]
FORMAT = 1


def value(cell: Value) -> str | int | float | bool | None:
    """A real is a number where its decimal form is exact, and otherwise a string such as "1/3"."""
    if not isinstance(cell, Fraction):
        return cell
    if cell.denominator == 1:
        return cell.numerator
    return float(cell) if abs(cell) < 1e15 and Fraction(repr(float(cell))) == cell else str(cell)


def database(rows: Database, schema: Schema | None = None) -> Record:
    """With a schema, each of its base relations is listed, even an empty one."""
    names = [symbol.name for symbol in schema.base] if schema else sorted(rows)
    return {name: [list(map(value, row)) for row in sorted(rows.get(name, ()), key=row_order)] for name in names}


def ignoring(schema: Schema, found: Target) -> list[str]:
    """What was left out of an SQL source, and could make the counterexample false."""
    if not schema.catalog or not (example := found.counterexample):
        return []
    populated = frozenset(name for side in (example.left, example.right) for name, rows in side.items() if rows)
    omissions = schema.catalog.bearing_on(found.name, populated)
    return list(map(str, sorted(omissions, key=lambda omission: omission.kind not in ("view", "column"))))


def target(schema: Schema, found: Target, layout: Layout | None = None) -> Record:
    record: Record = {"name": found.name, "verdict": found.verdict}
    if found.method:
        record["method"] = found.method
    if found.rewriting is not None:
        from vualg.sql.queries import select

        record |= {
            "rewriting": show(found.rewriting),
            "sql": select(found.rewriting, "sqlite", layout or _layout(schema)),
        }
    if found.alternatives:
        record["alternatives"] = list(map(show, found.alternatives))
    if found.derivation:
        from vualg.proof.saved import derivation_to_json

        record["derivation"] = derivation_to_json(found.derivation)
    if example := found.counterexample:
        record["counterexample"] = {"left": database(example.left, schema), "right": database(example.right, schema)}
        if schema.catalog:
            record["ignoring"] = ignoring(schema, found)
    if found.reason:
        record["reason"] = found.reason
    if schema.catalog and (warnings := schema.catalog.warnings(found.name)):
        record["warnings"] = list(warnings)
    return record


def answer(found: Answer) -> Record:
    layout = _layout(found.schema) if any(one.rewriting is not None for one in found.targets) else None
    targets = [target(found.schema, one, layout) for one in found.targets]
    record: Record = {"format": FORMAT, "verdict": found.verdict, "targets": targets}
    if found.schema.unread:
        record["unread"] = list(map(str, found.schema.unread))
    return record


def _layout(schema: Schema) -> Layout:
    from vualg.sql.tables import Layout

    return Layout(schema, "sqlite")


def judgement(found: Judgement) -> Record:
    record: Record = {"format": FORMAT, "claim": show_claim(found.claim), "verdict": found.verdict}
    if found.derivation:
        from vualg.proof.saved import derivation_to_json

        record["derivation"] = derivation_to_json(found.derivation)
    if found.counterexample is not None:
        record["counterexample"] = database(found.counterexample, found.schema)
        if catalog := found.schema.catalog:
            record["ignoring"] = list(map(str, catalog.omissions))
    if found.reason:
        record["reason"] = found.reason
    return record
