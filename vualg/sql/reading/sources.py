"""From a file, a text or a database to a schema."""

from __future__ import annotations

import gzip
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import BinaryIO, cast

from vualg.algebra.schema import Schema
from vualg.errors import InputError, Origin
from vualg.sql.connections import connect
from vualg.sql.reading.annotations import annotated
from vualg.sql.reading.assembly import assemble
from vualg.sql.reading.databases import statements_of
from vualg.sql.reading.dialects import RULES, Rules, detect, named
from vualg.sql.reading.draft import Draft
from vualg.sql.reading.files import CHUNK, chunks
from vualg.sql.reading.splitter import Statement, split
from vualg.sql.reading.statements import run
from vualg.syntax.limits import make_room


def from_database(source: str, dialect: str | None) -> Schema:
    with connect(source) as connection:
        rules, name, texts = RULES[connection.dialect], connection.name, list(statements_of(connection))
    if dialect and named(dialect) is not rules:
        raise InputError(
            f"this is a database of {rules.title}, not of {named(dialect).title}", Origin(name), "leave out the dialect"
        )
    statements = (statement for text in texts for statement in split(iter([text + "\n;"]), rules, name))
    return _schema((replace(statement, start=Origin(name)) for statement in statements), rules, name)


def from_file(file: str, dialect: str | None) -> Schema:
    try:
        with open(file, "rb") as stream:
            packed = stream.peek(2).startswith(b"\x1f\x8b")
            return from_chunks(chunks(cast(BinaryIO, gzip.open(stream)) if packed else stream, file), file, dialect)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", Origin(file)) from None


def from_chunks(text: Iterator[str], file: str, dialect: str | None) -> Schema:
    head = "".join(itertools.islice(text, 2))
    rules = named(dialect) if dialect else detect(head[: 2 * CHUNK])
    return _schema(split(itertools.chain([head], text), rules, file), rules, file)


def _schema(statements: Iterable[Statement], rules: Rules, file: str) -> Schema:
    make_room()
    draft = Draft(rules)
    run(draft, statements, file)
    return annotated(assemble(draft, file), draft.annotations)
