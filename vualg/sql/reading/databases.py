"""The schema of a live database, as the statements that would make it."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.resources import files

from vualg.sql.connections import Connection


def statements_of(connection: Connection) -> Iterator[str]:
    if connection.dialect == "sqlite":
        return _sqlite(connection)
    # With no search path, the server qualifies every name that it prints.
    for setting in ("search_path = ''", "DateStyle = ISO", "TimeZone = UTC", "quote_all_identifiers = off"):
        connection.execute(f"SET {setting}")
    query = files(__package__).joinpath("postgres.sql").read_text(encoding="utf-8")
    return (text for (text,) in connection.execute(query))


def _sqlite(connection: Connection) -> Iterator[str]:
    query = "SELECT sql FROM sqlite_master WHERE sql IS NOT NULL ORDER BY type <> 'table', rowid"
    return (text for (text,) in connection.execute(query))
