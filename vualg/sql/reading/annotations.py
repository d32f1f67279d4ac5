"""Comments of the form `-- vualg: constraint R: a -> b`, each a statement of .ra that the DDL cannot make."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from vualg.algebra.catalog import Omission
from vualg.algebra.schema import Schema
from vualg.errors import InputError
from vualg.sql.reading.splitter import ANNOTATION, Statement

_MOST_MISFITS = 20


def annotated(schema: Schema, comments: Sequence[Statement]) -> Schema:
    """A comment that no longer fits the tables is left out, since the engine never told anyone to update it."""
    assert schema.catalog
    by_line, misfits = {comment.start.line: comment for comment in comments}, list[Omission]()
    while by_line:
        from vualg.syntax.reader import parse

        try:
            schema = replace(parse(_aligned(by_line), comments[0].start.file, base=schema), catalog=schema.catalog)
            break
        except InputError as error:
            if len(misfits) == _MOST_MISFITS:
                raise
            comment = by_line.pop(error.origin.line if error.origin.line in by_line else max(by_line))
            misfits.append(Omission("statement", f"comment `{comment.text[:60]}`", error.cause, comment.origin()))
    assert schema.catalog
    omissions = sorted((*schema.catalog.omissions, *misfits), key=lambda omission: omission.origin.line)
    return replace(schema, catalog=replace(schema.catalog, omissions=tuple(omissions)))


def _aligned(by_line: dict[int, Statement]) -> str:
    """The statements at the lines and columns where they stand in the file."""
    parts, last = [], 1
    for line, comment in by_line.items():
        indent = comment.start.column - 1 + len(ANNOTATION)
        parts.append("\n" * (line - last) + " " * indent + comment.text.removeprefix(ANNOTATION) + ";")
        last = line
    return "".join(parts)
