"""An imported schema as a .ra file: each table with its constraints, then the views, and all that was left out."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from vualg.algebra.catalog import Catalog, Omission
from vualg.algebra.notation import show
from vualg.algebra.schema import Constraint, Schema, Statement, mentioned
from vualg.sql.reading.dialects import RULES

WIDTH = 80


def listing(schema: Schema) -> str:
    if schema.catalog is None:
        return show(schema, width=WIDTH)
    catalog = schema.catalog
    notes: dict[str | None, list[Omission]] = {}
    for omission in catalog.omissions:
        owned = omission.owner in schema.symbol or omission.owner in catalog.views
        notes.setdefault(omission.owner if owned else None, []).append(omission)
    constraints: dict[str, list[Constraint]] = {}
    for constraint in schema.constraints:
        constraints.setdefault(next((symbol.name for symbol in mentioned(constraint)), ""), []).append(constraint)

    def paragraph(name: str, *statements: Statement) -> list[str]:
        said = [*catalog.warnings(name), *(f"left out: {omission}" for omission in notes.get(name, ()))]
        shown = [show(statement, width=WIDTH) for statement in (*statements, *constraints.pop(name, ()))]
        return [*map(_comment, said), *shown]

    paragraphs = [[_comment(line) for line in (*summary(catalog), *(f"left out: {o}" for o in notes.get(None, ())))]]
    paragraphs += [paragraph(relation.symbol.name, relation) for relation in schema.relations]
    for name in dict.fromkeys([*catalog.views, *schema.definition_of]):
        paragraphs.append(paragraph(name, *filter(None, [schema.definition_of.get(name)])))
    # What further files have added, besides relations and definitions.
    rest = replace(schema, definitions=(), constraints=tuple(c for own in constraints.values() for c in own))
    declarations = show(Schema(schema.relations), width=WIDTH)
    paragraphs.append(show(rest, width=WIDTH).removeprefix(declarations).strip().splitlines())
    return "\n".join("".join(line + "\n" for line in lines) for lines in paragraphs if lines)


def summary(catalog: Catalog) -> Iterator[str]:
    views = Counter(view.understood for view in catalog.views.values())
    yield (
        f"Read as SQL of {RULES[catalog.dialect].title}. Tables: {len(catalog.tables)}. "
        f"Views: {views['full']} in full, {views['part']} in part, {views['none']} left out."
    )
    if catalog.skipped:
        yield "Passed over: " + ", ".join(f"{count} {kind}" for kind, count in catalog.skipped) + "."


def _comment(text: str) -> str:
    text = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.fill(text, WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False)
