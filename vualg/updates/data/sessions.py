"""Asking formulas of a live database, and holding a few rows there in temporary tables."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction

from sqlglot import exp

from vualg.algebra.formulas import conjunction, conjuncts, free_variables, has_atoms
from vualg.algebra.notation import literal, show_row
from vualg.algebra.schema import Schema
from vualg.algebra.terms import FALSE, Atom, Expr, Formula, Or, Scalar, Symbol, Values, Variable
from vualg.algebra.values import Column, Kind, Row, Value, row_order
from vualg.errors import InputError, Origin
from vualg.sql.blocks import bound_by
from vualg.sql.connections import Connection
from vualg.sql.dialects import decimal_text, render
from vualg.sql.queries import Generator, columns_of
from vualg.sql.tables import Layout, Table
from vualg.updates.data.inspection import Stored, inspect

_CHOICES = 3  # disjunctions in one query: to reach the rows by index, each doubles its size
_NUMBERS = {Kind.TEXT: (int, float), Kind.PLAIN: (float,)}  # those that the kind does not admit


class Token(str):
    """A value of SQLite that is spelled as text here, and goes back as it came."""

    cell: bytes | int | float

    def __new__(cls, cell: bytes | int | float) -> Token:
        token = super().__new__(cls, f"\\x{cell.hex()}" if isinstance(cell, bytes) else repr(cell))
        token.cell = cell
        return token


class Session:
    """Views are unfolded, so the database needs only the base tables."""

    def __init__(self, connection: Connection, schema: Schema) -> None:
        self.connection, self.schema, self.dialect = connection, schema, connection.dialect
        self.layout = Layout(schema, self.dialect)
        self.stored = {symbol: inspect(connection, self.layout, symbol) for symbol in schema.base}
        self.tables = {symbol: self._readable(stored) for symbol, stored in self.stored.items()}
        self.empty: set[Symbol] = set()  # temporary tables that are known to be
        self.generator = Generator(self.dialect, self.source)
        if self.dialect == "postgres":
            _read_as_text(connection)

    def source(self, symbol: Symbol) -> Table | Expr:
        return Values(symbol.arity) if symbol in self.empty else self.tables.get(symbol) or self.layout.stored(symbol)

    def _readable(self, stored: Stored) -> Table:
        names = tuple(field.name for field in stored.fields)
        keys = (*stored.keys, *self.layout.table(stored.symbol).keys)
        table = Table(stored.path, names, keys=keys, duplicates=True)
        return table.with_text([field.name for field in stored.fields if field.as_text], self.dialect)

    # Questions

    def fetch(self, query: exp.Query | str, columns: Sequence[Column], suffix: str = "") -> list[Row]:
        sql = query if isinstance(query, str) else render(query, self.dialect)
        found = self.connection.execute(sql + suffix)
        return [tuple(self._value(cell, column) for cell, column in zip(row, columns, strict=False)) for row in found]

    def rows(self, head: Sequence[Scalar], body: Formula, *, first: bool = False) -> list[Row]:
        """The head for each solution, or only for the first."""
        columns = columns_of(head, body)
        with self._undone():
            query = self.generator.rule(head, self._stepwise(body), columns, distinct=not first)
            return sorted(set(self.fetch(query, columns, " LIMIT 1" * first)), key=row_order)

    def _stepwise(self, body: Formula) -> Formula:
        """Joins a small table to many unions a few at a time, through temporary tables."""
        done, *rest = conjuncts(body) or [body]
        while isinstance(done, Atom) and done.symbol in self.tables and self.tables[done.symbol].small:
            bound = bound_by(done, ())
            taken: list[Formula] = [done]
            choices = [p for p in rest if isinstance(p, Or) and has_atoms(p) and set(free_variables(p)) - bound]
            if len(choices) <= _CHOICES or not all(
                isinstance(a, Variable) or not free_variables(a) for a in done.arguments
            ):
                break
            for part in sorted(rest, key=lambda part: bound.isdisjoint(free_variables(part))):
                free = set(free_variables(part))
                if free & bound and free <= bound_by(part, bound) and sum(p in choices for p in taken) < _CHOICES:
                    taken.append(part)
                    bound |= free
            if len(taken) == 1:
                break
            rest = [part for part in rest if part not in taken]
            head = free_variables(step := conjunction(taken))
            symbol = self.temporary(columns_of(head, step), head, step, filled=True)
            done = FALSE if symbol in self.empty else Atom(symbol, head)
        return conjunction([done, *rest])

    @contextlib.contextmanager
    def _undone(self) -> Iterator[None]:
        """Drops the tables made meanwhile, and frees their locks."""
        self.connection.execute("SAVEPOINT question")
        yield
        self.connection.execute("ROLLBACK TO question")
        self.connection.execute("RELEASE question")

    # Temporary tables

    def temporary(
        self, heading: Sequence[Column], head: Sequence[Scalar], body: Formula, *, filled: bool = False
    ) -> Symbol:
        """A table with the types that the database gives to the rule's columns, and perhaps with its rows."""
        symbol = Symbol(self.layout.names.fresh("vualg_rows"), tuple(heading))
        table = Table((symbol.name,), tuple(f"c{i + 1}" for i in range(len(head))), small=True)
        columns = [Column(name, column.type) for name, column in zip(table.columns, heading, strict=True)]
        query = render(self.generator.rule(head, body, columns, distinct=filled), self.dialect)
        self.connection.execute(f"CREATE TEMP TABLE {symbol.name} AS {query}" + " LIMIT 0" * (not filled))
        if self.dialect == "sqlite":
            self.connection.execute(f"CREATE INDEX {symbol.name}_index ON {symbol.name} ({', '.join(table.columns)})")
        self.tables[symbol] = table
        self.recount(symbol)
        return symbol

    def recount(self, symbol: Symbol) -> None:
        """Call it whenever a temporary table has changed."""
        self.empty.discard(symbol)
        if not self.connection.execute(f"SELECT 1 FROM {symbol.name} LIMIT 1"):
            self.empty.add(symbol)
        else:
            self.connection.execute(f"ANALYZE {'temp.' * (self.dialect == 'sqlite')}{symbol.name}")

    def alias(self, symbol: Symbol, temporary: Symbol) -> None:
        """Lets the symbol stand for the table as it is now."""
        self.tables[symbol] = self.tables[temporary]
        (self.empty.add if temporary in self.empty else self.empty.discard)(symbol)

    def held(self, symbol: Symbol) -> frozenset[Row]:
        return frozenset(self.fetch(f"SELECT * FROM {symbol.name}", symbol.heading))

    def load(self, symbol: Symbol, rows: Collection[Row], meant_for: str) -> None:
        """Replaces the rows of a temporary table. Refuses those that the database would round or respell."""
        driver = self.connection.driver
        self.connection.execute(f"DELETE FROM {symbol.name}")
        cells = ([self._cell(cell) for cell in row] for row in rows)
        if self.dialect == "sqlite":
            driver.executemany(f"INSERT INTO {symbol.name} VALUES ({', '.join('?' * symbol.arity)})", cells)
        else:
            with driver.cursor() as cursor, cursor.copy(f"COPY {symbol.name} FROM STDIN") as copy:
                for row in cells:
                    copy.write_row(row)
        self.recount(symbol)
        wanted, held = ({_spelled(row): row for row in found} for found in (rows, self.held(symbol)))
        if lost := [row for spelling, row in wanted.items() if spelling not in held]:
            became = [show_row(meant_for, row) for spelling, row in held.items() if spelling not in wanted]
            cause = f"the database cannot hold {show_row(meant_for, min(lost, key=row_order))} exactly"
            raise InputError(cause, Origin(self.connection.name), f"it would store {min(became)}" if became else "")

    # Values

    def _cell(self, value: Value) -> object:
        if isinstance(value, Token):
            return value.cell
        if isinstance(value, str) and (
            (self.dialect == "postgres" and "\0" in value) or any("\ud800" <= c <= "\udfff" for c in value)
        ):
            raise InputError(f"the database cannot hold {literal(value)}", Origin(self.connection.name))
        if isinstance(value, str | bool | None):
            return value
        if value.denominator == 1 and value.numerator.bit_length() < 64:
            return value.numerator
        text = decimal_text(value) or str(Decimal(value.numerator) / value.denominator)
        return text if self.dialect == "postgres" else float(text)

    def _value(self, cell: object, column: Column) -> Value:
        # An SQL source says nothing of what a DATETIME or a column without a type holds: often it is a number.
        if self.schema.catalog and self.dialect == "sqlite" and isinstance(cell, _NUMBERS.get(column.type.kind, ())):
            assert isinstance(cell, int | float)
            return Token(cell)
        if isinstance(cell, float | Decimal):
            if not (cell.is_finite() if isinstance(cell, Decimal) else math.isfinite(cell)):
                raise InputError(f"column {column.name} holds {cell}, which is no number", Origin(self.connection.name))
            number = Fraction(str(cell))
            cell = number.numerator if number.denominator == 1 else number
        if isinstance(cell, bytes):
            return Token(cell)
        assert isinstance(cell, Value)
        return bool(cell) if column.type.kind is Kind.BOOL and cell in (0, 1) else cell


def _spelled(row: Row) -> Row:
    """An untyped column is text in SQL, so 3 and "3" are one value there."""
    return tuple(str(cell) if isinstance(cell, int | Fraction) and not isinstance(cell, bool) else cell for cell in row)


def _read_as_text(connection: Connection) -> None:
    """Has psycopg give all but numbers and truth values as PostgreSQL spells them, which is how it takes them back."""
    from psycopg import postgres
    from psycopg.abc import Buffer
    from psycopg.types.string import TextLoader

    class Unpadded(TextLoader):
        def load(self, data: Buffer) -> str:
            return str(super().load(data)).rstrip(" ")

    adapters = connection.driver.adapters
    for known in postgres.types:
        adapters.register_loader(known.array_oid, TextLoader)
        if known.name not in ("int2", "int4", "int8", "numeric", "float4", "float8", "bool"):
            adapters.register_loader(known.oid, Unpadded if known.name == "bpchar" else TextLoader)
    connection.execute("SET DateStyle = ISO; SET extra_float_digits = 3; SET jit = off")
