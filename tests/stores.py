"""A database as each kind of source that `update --data` takes."""

import csv
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

from tests.engines import Engine, postgres_database
from vualg.sql import scripts
from vualg.sql.connections import connect
from vualg.sql.dialects import decimal_text
from vualg.sql.tables import Layout
from vualg.updates.data.sheets import Sheet


class FolderStore:
    def __init__(self, schema, path):
        self.schema, self.source = schema, str(path)

    def fill(self, database):
        for symbol in self.schema.base:
            with open(Path(self.source, f"{symbol.name}.csv"), "w", newline="", encoding="utf-8") as file:
                rows = [
                    [decimal_text(c) or c if isinstance(c, Fraction) else c for c in row]
                    for row in database[symbol.name]
                ]
                csv.writer(file).writerows(
                    [symbol.names, *(row if row != [None] * len(row) else [r"\N"] * len(row) for row in rows)]
                )

    def read(self):
        paths = {symbol: Path(self.source, f"{symbol.name}.csv") for symbol in self.schema.base}
        return {s.name: frozenset(Sheet(s, path.read_bytes(), str(path)).rows) for s, path in paths.items()}


class SqlStore:
    """The tables are those of `vualg sql`, with their keys and foreign keys."""

    def __init__(self, schema, source, connection):
        self.schema, self.source = schema, source
        self.engine, self.layout = Engine(connection.dialect, connection.execute), Layout(schema, connection.dialect)
        self.engine.run(scripts.creation(self.layout, tables=True, views=False, existing=True)[0])

    def fill(self, database):
        defer = "PRAGMA defer_foreign_keys = ON" if self.engine.dialect == "sqlite" else "SET CONSTRAINTS ALL DEFERRED"
        self.engine.run(["BEGIN", defer])
        for symbol in self.schema.base:
            self.engine.execute(f"DELETE FROM {self._name(symbol)}")
            self.engine.insert(self.layout.table(symbol), database.get(symbol.name, ()))
        self.engine.execute("COMMIT")

    def read(self):
        return {s.name: frozenset(self.engine.rows(f"SELECT * FROM {self._name(s)}")) for s in self.schema.base}

    def _name(self, symbol):
        return self.layout.table(symbol).sql(self.engine.dialect)


@contextmanager
def empty_database(dialect, folder):
    """Its path or URL, and a connection that may write."""
    if dialect == "sqlite":
        (path := folder / "data.db").touch()
        with connect(str(path), write=True) as connection:
            connection.execute("PRAGMA synchronous = OFF")
            connection.execute("VACUUM")  # writes the file's header
            yield str(path), connection
    else:
        with postgres_database() as url, connect(url, write=True) as connection:
            yield url, connection


@contextmanager
def open_store(kind, schema, folder):
    if kind == "csv":
        yield FolderStore(schema, folder)
    else:
        with empty_database(kind, folder) as (source, connection):
            yield SqlStore(schema, source, connection)
