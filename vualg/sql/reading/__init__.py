"""Reading SQL schemas.

    files ─ lexer ─ splitter ─ statements ─▶ draft ─ relations, constraints ─ assembly ─▶ Schema and Catalog

Leaving something out keeps "determined" true, and getting it wrong does not. So whatever is not understood exactly
raises NotUnderstood, which is caught at the smallest part that can be left out, and is listed there.
"""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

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


def read(text: str | bytes, file: str = "<text>", dialect: str | None = None) -> Schema:
    """Reads SQL that is in hand, be it text or the bytes of a file."""
    from vualg.sql.reading.files import chunks
    from vualg.sql.reading.sources import from_chunks

    if isinstance(text, bytes):
        return from_chunks(chunks(io.BytesIO(text), file), file, dialect)
    return from_chunks(
        iter([io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)]), file, dialect
    )
