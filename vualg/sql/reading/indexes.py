"""Reading CREATE INDEX and DROP INDEX."""

from __future__ import annotations

from vualg.sql.reading.alterations import constraints_named, drop_constraints
from vualg.sql.reading.clauses import index_columns
from vualg.sql.reading.cursor import Cursor
from vualg.sql.reading.draft import Draft, Index, Table, View


def create_index(draft: Draft, cursor: Cursor, unique: bool) -> None:
    cursor.accept("CONCURRENTLY")
    optional = cursor.accept("IF NOT EXISTS")
    index = Index(origin=cursor.whole().origin(), unique=unique, nulls_distinct=draft.rules.name != "tsql")
    index.name = None if cursor.sees("ON") else cursor.path()[-1]
    cursor.until("ON")
    cursor.expect("ON")
    cursor.accept("ONLY")
    table = draft.find(cursor.path())
    cursor.until("(")
    if isinstance(table, View) and unique:
        subject = f"unique index {index.name} on {table.path[-1]}" if index.name else f"key on {table.path[-1]}"
        draft.note("constraint", subject, "it is on a view", index.origin, table)
    elif not isinstance(table, Table) or table.unknown or not (cursor or unique):
        draft.skipped["CREATE INDEX"] += 1
    elif not (optional and any(c.name == index.name for other in draft.tables for c in other.constraints)):
        index_columns(draft, table, cursor, index)
        table.constraints.append(index)


def drop_index(draft: Draft, cursor: Cursor) -> None:
    path = cursor.path()
    if names_table := cursor.accept("ON") or (draft.rules.name == "tsql" and len(path) > 1):
        table = draft.find(cursor.path() if cursor else path[:-1])
        tables = [table] if isinstance(table, Table) else []
    else:
        tables = draft.tables
    for table in tables:
        is_its = names_table or (draft.rules.name == "postgres" and path[-1].startswith(table.path[-1] + "_"))
        found = constraints_named(draft, table, path[-1], cursor if is_its else None)
        drop_constraints(draft, table, [constraint for constraint in found if isinstance(constraint, Index)])


def rename_constraint(draft: Draft, old: str, new: str) -> None:
    """Of whichever table has it."""
    for table in draft.tables:
        for constraint in constraints_named(draft, table, old):
            constraint.name = new
