"""Reading SQL schemas.

    files ─ lexer ─ splitter ─ statements ─▶ draft ─ relations, constraints ─ assembly ─▶ Schema and Catalog

Leaving something out keeps "determined" true, and getting it wrong does not. So whatever is not understood exactly
raises NotUnderstood, which is caught at the smallest part that can be left out, and is listed there.
"""

from __future__ import annotations

import io
from typing import TYPE_CHECKING, BinaryIO

from vualg.sql.connections import is_sqlite
from vualg.sql.reading.dialects import RULES

if TYPE_CHECKING:
    from vualg.algebra.schema import Schema

DIALECTS = tuple(RULES)
_SUFFIXES = (".sql", ".ddl", ".sql.gz", ".dump", ".psql", ".pgsql", ".db", ".sqlite", ".sqlite3")


def is_sql(source: str) -> bool:
    return "://" in source or source.lower().endswith(_SUFFIXES) or is_sqlite(source)


def load(source: str, dialect: str | None = None) -> Schema:
    """Reads an SQL file, an SQLite database, or the database at a postgresql:// URL."""
    from vualg.sql.reading.sources import from_database, from_file

    return from_database(source, dialect) if "://" in source or is_sqlite(source) else from_file(source, dialect)


def read(source: str | bytes | BinaryIO, file: str = "<text>", dialect: str | None = None) -> Schema:
    """Reads SQL that is in hand: text, the bytes of a file, or a stream of them."""
    from vualg.sql.reading.files import chunks
    from vualg.sql.reading.sources import from_chunks

    if isinstance(source, str):
        return from_chunks(iter([source.replace("\r\n", "\n").replace("\r", "\n")]), file, dialect)
    return from_chunks(chunks(io.BytesIO(source) if isinstance(source, bytes) else source, file), file, dialect)
