"""Making a translation's change in SQLite or PostgreSQL, inside the caller's transaction.

The database has rules of its own: foreign keys with actions, unique indexes, triggers. The statements are ordered so
that those see no illegal state in between. If they still make the result differ from the translation, it is refused.
"""

from __future__ import annotations

import datetime
import graphlib
import uuid
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import partial

from vualg.algebra.logic import Names
from vualg.algebra.notation import show_row
from vualg.algebra.terms import And, Atom, Not, Symbol
from vualg.algebra.values import Kind, Row, Value, row_order
from vualg.errors import InputError, Origin
from vualg.sql import scalars
from vualg.sql.dialects import quoted, render
from vualg.sql.tables import exact_text
from vualg.updates.data.inspection import Stored
from vualg.updates.data.pairing import Edits, Moves, keys_of, paired
from vualg.updates.data.sessions import Session
from vualg.updates.translation import Translation


class Phase(IntEnum):
    PARK = 0  # a row whose unique value goes to another takes a spare one
    CLEAR = 1  # a deleted row whose unique value goes to another
    UPDATE = 2  # before deletions, so that no cascade takes a row that is about to get another parent
    DELETE = 3
    INSERT = 4


@dataclass(frozen=True)
class Step:
    phase: Phase
    table: Stored
    rows: Sequence[Row]  # to update: the old row, followed by the new values of `columns`
    columns: tuple[int, ...] = ()


def write(session: Session, translation: Translation, moves: Moves) -> None:
    steps: list[Step] = []
    for table in _children_first(session.stored.values()):
        deleted, inserted = (rows.get(table.symbol.name, ()) for rows in (translation.delete, translation.insert))
        _expect(session, table.symbol, deleted, "is not stored as the database computes it", present=True)
        edits = paired(deleted, inserted, [*table.keys, *keys_of(session.schema, table.symbol)], moves)
        steps += (step for step in _steps(session, table, edits) if step.rows)
    steps.sort(key=lambda step: step.phase)
    (_write_postgres if session.dialect == "postgres" else _write_sqlite)(session, steps)
    for symbol in session.stored:
        _expect(session, symbol, translation.insert.get(symbol.name, ()), "would not be stored as it is", present=True)
        _expect(session, symbol, translation.delete.get(symbol.name, ()), "would stay", present=False)


def _children_first(tables: Collection[Stored]) -> list[Stored]:
    named = {table.path[-1].lower(): table for table in tables}
    parents = {
        table: [named[p.lower()] for p in table.parents if named.get(p.lower(), table) != table] for table in tables
    }
    try:
        return list(graphlib.TopologicalSorter(parents).static_order())[::-1]
    except graphlib.CycleError:
        return list(tables)[::-1]


def _steps(session: Session, table: Stored, edits: Edits) -> Iterator[Step]:
    wanted = {(key, _part(row, key)) for row in edits.updated.values() for key in table.keys}

    def contested(row: Row) -> list[tuple[int, ...]]:
        keeps = edits.updated.get(row)
        keys = (key for key in table.keys if keeps is None or _part(keeps, key) != _part(row, key))
        return [key for key in keys if (key, _part(row, key)) in wanted and None not in _part(row, key)]

    yield Step(Phase.CLEAR, table, [row for row in edits.deleted if contested(row)])
    yield Step(Phase.DELETE, table, [row for row in edits.deleted if not contested(row)])
    yield Step(Phase.INSERT, table, edits.inserted)
    groups: dict[tuple[Phase, tuple[int, ...]], list[Row]] = {}
    spares = _Spares(session, table, list(edits.updated.values()))
    for old, new in edits.updated.items():
        moved = {next(i for i in key if old[i] != new[i]) for key in contested(old)}
        parked = tuple(spares.fresh(i) if i in moved else cell for i, cell in enumerate(old))
        for phase, before, after in ((Phase.PARK, old, parked), (Phase.UPDATE, parked, new)):
            changed = (i for i, field in enumerate(table.fields) if before[i] != after[i] and not field.generated)
            if columns := tuple(changed):
                groups.setdefault((phase, columns), []).append(before + _part(after, columns))
    yield from (Step(phase, table, rows, columns) for (phase, columns), rows in groups.items())


def _part(row: Row, columns: Sequence[int]) -> Row:
    return tuple(row[i] for i in columns)


class _Spares:
    """Values that no row has, for a row to hold while it trades a unique value with another."""

    def __init__(self, session: Session, table: Stored, coming: Sequence[Row]) -> None:
        self.session, self.table, self.coming = session, table, coming
        self._last: dict[int, Value] = {}

    def fresh(self, place: int) -> Value:
        column = self.table.symbol.heading[place]
        if place not in self._last:
            name = quoted(self.table.fields[place].name, self.session.dialect)
            query = f"SELECT {name} FROM {self.table.name} WHERE {name} IS NOT NULL ORDER BY {name} DESC LIMIT 1"
            tops = [*self.session.fetch(query, [column]), *(_part(row, [place]) for row in self.coming)]
            (self._last[place],) = max(tops, key=row_order)
        match last := self._last[place]:
            case str() if column.type.kind is Kind.DATE:
                self._last[place] = (datetime.date.fromisoformat(last) + datetime.timedelta(1)).isoformat()
            case str() | None:
                return str(uuid.uuid4())[: 36 if self.table.fields[place].type == "uuid" else 8]
            case _:
                self._last[place] = last + 1
        return self._last[place]


def _staged(session: Session, symbol: Symbol, rows: Collection[Row], further: Sequence[int] = ()) -> Symbol:
    row, places = Names().row(symbol), (*range(symbol.arity), *further)
    staged = session.temporary([symbol.heading[i] for i in places], [row[i] for i in places], Atom(symbol, row))
    session.load(staged, rows, symbol.name)
    return staged


def _expect(session: Session, symbol: Symbol, rows: Collection[Row], otherwise: str, *, present: bool) -> None:
    if rows:
        row = Names().row(symbol)
        test = Not(Atom(symbol, row)) if present else Atom(symbol, row)
        for wrong in session.rows(row, And((Atom(_staged(session, symbol, rows), row), test)), first=True):
            raise _refused(session, f"{show_row(symbol.name, wrong)} {otherwise}")


def _refused(session: Session, cause: str) -> InputError:
    hint = "the database has a trigger, a cascade or a rounding that the schema does not state"
    return InputError(f"nothing was written: {cause}", Origin(session.connection.name), hint)


def _statement(session: Session, step: Step) -> str:
    table, dialect = step.table, session.dialect
    staged = _staged(session, table.symbol, step.rows, step.columns).name
    names = [quoted(field.name, dialect) for field in table.fields]

    def new(column: int, place: int) -> str:
        field = table.fields[column]
        cell = f"s.c{place + 1}"
        return f"CAST({cell} AS {field.type})" if field.as_text and dialect == "postgres" else cell

    if step.phase is Phase.INSERT:
        written = [i for i, field in enumerate(table.fields) if not field.generated]
        # OR ABORT, since a table may be declared to replace or to ignore a row that conflicts.
        verb, overriding = ("INSERT OR ABORT", "") if dialect == "sqlite" else ("INSERT", " OVERRIDING SYSTEM VALUE")
        cells = ", ".join(new(i, i) for i in written)
        target = f"{table.name} ({', '.join(names[i] for i in written)})"
        return f"{verb} INTO {target}{overriding} SELECT {cells} FROM {staged} s"
    tests = []
    for i, (field, column) in enumerate(zip(table.fields, table.symbol.heading, strict=True)):
        cell = scalars.column("t", field.name, column.type, dialect)
        if field.as_text:
            cell = scalars.Term(partial(exact_text, cell.make(), dialect), column.type)
        tests.append(scalars.equality(cell, scalars.column("s", f"c{i + 1}", column.type, dialect), dialect))
    same = render(scalars.all_of(tests, dialect), dialect)
    if step.columns:
        changes = ", ".join(f"{names[i]} = {new(i, place)}" for place, i in enumerate(step.columns, len(names)))
        return (
            f"UPDATE {'OR ABORT ' * (dialect == 'sqlite')}{table.name} AS t SET {changes} FROM {staged} s WHERE {same}"
        )
    if dialect == "postgres":
        return f"DELETE FROM {table.name} AS t USING {staged} s WHERE {same}"
    address = [quoted(name, dialect) for name in table.address]
    matches = f"SELECT {', '.join(f't.{name}' for name in address)} FROM {staged} s JOIN {table.name} t ON {same}"
    return f"DELETE FROM {table.name} WHERE ({', '.join(address)}) IN ({matches})"


def _write_postgres(session: Session, steps: Sequence[Step]) -> None:
    """All in one statement, since a foreign key that cannot be deferred is checked when a statement ends."""
    execute = session.connection.execute
    execute("SET CONSTRAINTS ALL DEFERRED")
    before, ours = _rows_written(session), Counter[Stored]()
    for parking in (True, False):
        if chosen := [step for step in steps if (step.phase is Phase.PARK) == parking]:
            names = [session.layout.names.fresh("vualg_step") for _ in chosen]
            parts = (f"{n} AS ({_statement(session, s)} RETURNING 1)" for n, s in zip(names, chosen, strict=True))
            counts = " UNION ALL ".join(f"SELECT {i}, count(*) FROM {name}" for i, name in enumerate(names))
            for number, count in execute(f"WITH {', '.join(parts)} {counts}"):
                ours[chosen[number].table] += count
    execute("SET CONSTRAINTS ALL IMMEDIATE")
    for table, (added, changed, removed) in _rows_written(session).items():
        added, changed, removed = added - before[table][0], changed - before[table][1], removed - before[table][2]
        updates = sum(len(step.rows) for step in steps if step.table == table and step.columns)
        moved = min(added, removed, max(0, updates - changed))  # to another partition: one deletion, one insertion
        if added + changed + removed - moved > ours[table]:
            raise _refused(session, f"other rows of {table.symbol.name} would change too")


def _rows_written(session: Session) -> dict[Stored, tuple[int, ...]]:
    counts = ", ".join(
        f"sum(pg_stat_get_xact_tuples_{how}(relid))::bigint" for how in ("inserted", "updated", "deleted")
    )
    query = f"SELECT {counts} FROM (SELECT relid FROM pg_partition_tree(%s::regclass) UNION SELECT %s::regclass) parts"
    return {table: session.connection.execute(query, [table.name] * 2)[0] for table in session.stored.values()}


def _write_sqlite(session: Session, steps: Sequence[Step]) -> None:
    """Temporary triggers log the rows that come and go, whoever writes them."""
    execute = session.connection.execute
    execute("PRAGMA defer_foreign_keys = ON")
    logs = {table: _log(session, table) for table in session.stored.values()}
    for step in steps:
        execute(_statement(session, step))
    for table, log in logs.items():
        places = [i for i, field in enumerate(table.fields) if not field.generated]
        planned = {_part(row, places) for step in steps if step.table == table for row in _touched(step)}
        if not planned.issuperset(_part(row, places) for row in session.held(log)):
            raise _refused(session, f"other rows of {table.symbol.name} would change too")


def _log(session: Session, table: Stored) -> Symbol:
    log = _staged(session, table.symbol, ())
    old, new = (", ".join(f"{side}.{quoted(f.name, 'sqlite')}" for f in table.fields) for side in ("old", "new"))
    for event, when, rows in (
        ("INSERT", "", f"({new})"),
        ("DELETE", "", f"({old})"),
        ("UPDATE", f"WHEN ({old}) IS NOT ({new})", f"({old}), ({new})"),
    ):
        trigger = f"{log.name}_{event} AFTER {event} ON main.{table.name} {when}"
        session.connection.execute(f"CREATE TEMP TRIGGER {trigger} BEGIN INSERT INTO {log.name} VALUES {rows}; END")
    return log


def _touched(step: Step) -> Iterator[Row]:
    arity = step.table.symbol.arity
    for row in step.rows:
        yield row[:arity]
        changes = dict(zip(step.columns, row[arity:], strict=True))
        yield tuple(changes.get(i, row[i]) for i in range(arity))
