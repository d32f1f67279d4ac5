"""Finding the table of a base relation in a live database, and what the database itself knows of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NamedTuple

from vualg.algebra.catalog import lacks_equality
from vualg.algebra.terms import Symbol
from vualg.algebra.values import Kind
from vualg.errors import InputError, Origin
from vualg.sql.connections import Connection
from vualg.sql.dialects import quoted
from vualg.sql.tables import Layout, Table

_LOOSE = ("citext", "interval")  # "a" equals "A", and a day equals 24 hours
_CATEGORIES = {Kind.INT: "N", Kind.REAL: "N", Kind.BOOL: "B", Kind.DATE: "D"}  # of pg_type


class Field(NamedTuple):
    name: str
    type: str
    category: str
    generated: bool
    required: bool
    as_text: bool  # the engine's `=` is missing, or takes different values for one: so their text is compared


@dataclass(frozen=True)
class Stored:
    symbol: Symbol
    path: tuple[str, ...]
    name: str  # SQL
    fields: tuple[Field, ...]  # those of the relation's columns; the table may have more
    keys: tuple[tuple[int, ...], ...]  # that the database enforces, the primary one first
    parents: tuple[str, ...] = ()  # in SQLite, the tables that its foreign keys refer to
    address: tuple[str, ...] = ()  # in SQLite, the columns that identify a row


def inspect(connection: Connection, layout: Layout, symbol: Symbol) -> Stored:
    look = _postgres if connection.dialect == "postgres" else _sqlite
    return look(connection, symbol, layout.table(symbol))


def _postgres(connection: Connection, symbol: Symbol, table: Table) -> Stored:
    find = """SELECT c.oid::bigint, n.nspname, c.relname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
        WHERE c.oid = coalesce(to_regclass(%s), to_regclass(%s))"""
    folded = ".".join(quoted(part.lower(), "postgres") for part in table.path)
    if not (found := connection.execute(find, [table.sql("postgres"), folded])):
        raise _no_table(connection, symbol)
    oid, *path = found[0]
    columns = """SELECT attname, format_type(atttypid, atttypmod), typcategory::text, attgenerated <> '', attnotnull,
            format_type(coalesce(nullif(typbasetype, 0), atttypid), NULL)
        FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
        WHERE attrelid = %s AND attnum > 0 AND NOT attisdropped"""
    present = [
        Field._make([*row, lacks_equality(base) or base.removesuffix("[]").split(".")[-1] in _LOOSE])
        for *row, base in connection.execute(columns, [oid])
    ]
    fields = _fields(connection, symbol, table, present)
    for column, field in zip(symbol.heading, fields, strict=True):
        kind = column.type.kind
        if _CATEGORIES.get(kind, field.category) != field.category or (kind is Kind.DATE and "time" in field.type):
            cause = f"column {field.name} of {symbol.name} is {field.type} here, but {kind.value} in the schema"
            raise InputError(cause, Origin(connection.name))
    members = """SELECT indexrelid::bigint, attname FROM pg_index
        JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY ((indkey::int2[])[0:indnkeyatts - 1])
        WHERE indrelid = %s AND indisunique AND indpred IS NULL AND indexprs IS NULL ORDER BY NOT indisprimary, 1"""
    name = ".".join(quoted(part, "postgres") for part in path)
    return Stored(symbol, tuple(path), name, fields, _keys(fields, connection.execute(members, [oid])))


def _sqlite(connection: Connection, symbol: Symbol, table: Table) -> Stored:
    name = table.path[-1]
    if not (rows := connection.execute('SELECT name, type, hidden, "notnull", pk FROM pragma_table_xinfo(?)', [name])):
        raise _no_table(connection, symbol)
    fields = _fields(connection, symbol, table, [Field(n, t, "", h > 1, bool(r), False) for n, t, h, r, _ in rows])
    fields = tuple(field._replace(as_text=_is_collated(connection, name, field.name)) for field in fields)
    primary = [row[0] for row in rows if row[-1]]
    members = """SELECT list.name, info.name FROM pragma_index_list(?) AS list, pragma_index_info(list.name) AS info
        WHERE list."unique" AND NOT list.partial ORDER BY list.name"""
    keys = _keys(fields, [*((None, column) for column in primary), *connection.execute(members, [name])])
    parents = tuple(row[0] for row in connection.execute('SELECT "table" FROM pragma_foreign_key_list(?)', [name]))
    # The index of a table WITHOUT ROWID is found under the table's own name.
    clustered = connection.execute("SELECT 1 FROM pragma_index_info(?)", [name])
    free = [alias for alias in ("rowid", "_rowid_", "oid") if alias not in {row[0].lower() for row in rows}]
    address = tuple(primary if clustered else free[:1])
    return Stored(symbol, (name,), quoted(name, "sqlite"), fields, keys, parents, address)


def _is_collated(connection: Connection, table: str, column: str) -> bool:
    """Whether SQLite compares it under NOCASE or RTRIM. No pragma tells, but a UNION takes on its collation."""
    nothing = f"SELECT {quoted(column, 'sqlite')} FROM {quoted(table, 'sqlite')} WHERE 0"
    return len(connection.execute(f"{nothing} UNION SELECT 'a' UNION SELECT 'A' UNION SELECT 'a '")) < 3


def _no_table(connection: Connection, symbol: Symbol) -> InputError:
    hint = f"`vualg sql --dialect {connection.dialect} --only tables` prints the tables that the schema needs"
    return InputError(f"the database has no table {symbol.name}", Origin(connection.name), hint)


def _fields(connection: Connection, symbol: Symbol, table: Table, present: Sequence[Field]) -> tuple[Field, ...]:
    exact = {field.name: field for field in present}
    loose = {field.name.lower(): field for field in present if field.name not in table.columns}
    found = []
    for name in table.columns:
        if not (field := exact.get(name) or loose.pop(name.lower(), None)):
            close = get_close_matches(name, exact, 1)
            hint = f"is it `{close[0]}`?" if close else f"it has {', '.join(exact)}"
            raise InputError(f"the table {symbol.name} has no column `{name}`", Origin(connection.name), hint)
        found.append(field)
    return tuple(found)


def _keys(fields: Sequence[Field], members: Sequence[tuple[object, ...]]) -> tuple[tuple[int, ...], ...]:
    """Takes pairs of an index and a column in it."""
    places: dict[object, int] = {field.name: place for place, field in enumerate(fields)}
    indexes: dict[object, list[int]] = {}
    for index, column in members:
        indexes.setdefault(index, []).append(places.get(column, -1))
    return tuple(dict.fromkeys(tuple(sorted(key)) for key in indexes.values() if -1 not in key))
