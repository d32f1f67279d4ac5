"""A real database with the triggers installed."""

import functools
import sqlite3
from contextlib import closing, contextmanager

import psycopg

from tests.engines import Engine, postgres_database
from vualg.budget import Deadline
from vualg.sql import reading, scripts, triggers
from vualg.sql.tables import Layout
from vualg.syntax.reader import parse
from vualg.updates.embedding import embed

ENGINES = ("sqlite", "postgres")
REFUSED = (sqlite3.IntegrityError, psycopg.IntegrityError)


@functools.cache
def embedded(text, sql_dialect=None):
    schema = reading.read(text, dialect=sql_dialect) if sql_dialect else parse(text)
    return embed(schema, Deadline.after(120))


@functools.cache
def script(text, dialect, sql=False):
    embedding = embedded(text, dialect if sql else None)
    before, _ = scripts.creation(Layout(embedding.source, dialect), tables=True, views=True, existing=False)
    return triggers.install(embedding.source, embedding.constraints, embedding.inverse, dialect, before)


class Database(Engine):
    def __init__(self, dialect, connection, url=None):
        super().__init__(dialect, self._execute)
        self.connection, self.url = connection, url
        self.defer = "SET CONSTRAINTS ALL DEFERRED" if dialect == "postgres" else "PRAGMA defer_foreign_keys = ON"

    def _execute(self, statement):
        cursor = self.connection.execute(statement)
        return cursor.fetchall() if cursor.description else []

    def script(self, text):
        try:
            (self.connection.execute if self.dialect == "postgres" else self.connection.executescript)(text)
        except (sqlite3.Error, psycopg.Error):
            self.connection.rollback()
            raise

    def install(self, text, sql=False):
        """For SQL, its own statements have been run already."""
        self.embedding = embedded(text, self.dialect if sql else None)
        self.layout = Layout(self.embedding.source, self.dialect)
        self.script(script(text, self.dialect, sql).text)
        return self

    def adopt(self, sql):
        self.script(sql)
        return self.install(sql, sql=True)

    def remove(self):
        embedding = self.embedding
        self.script(triggers.remove(embedding.source, embedding.constraints, embedding.inverse, self.dialect).text)

    def table(self, name, order="1"):
        return self.rows(f"SELECT * FROM {name} ORDER BY {order}")

    def deferred(self, *statements):
        try:
            self.run(["BEGIN", self.defer, *statements, "COMMIT"])
        finally:
            self.connection.rollback()


@contextmanager
def database(dialect, path=":memory:"):
    if dialect == "sqlite":
        with closing(sqlite3.connect(path, isolation_level=None)) as connection:
            connection.execute("PRAGMA foreign_keys = ON")
            yield Database(dialect, connection)
    else:
        with postgres_database() as url, psycopg.connect(url, autocommit=True) as connection:
            yield Database(dialect, connection, url)
