"""CREATE, ALTER and DROP, by the kind of object."""

from __future__ import annotations

import re

from vualg.sql.reading.alterations import alter_relation
from vualg.sql.reading.copies import copy_columns
from vualg.sql.reading.cursor import Cursor, NotUnderstood, Unreadable
from vualg.sql.reading.draft import Draft, Note, Table, View
from vualg.sql.reading.indexes import create_index, drop_index, rename_constraint
from vualg.sql.reading.tables import TableReader
from vualg.sql.reading.user_types import alter_type, create_domain, create_type
from vualg.sql.reading.views import create_by_rule, create_view, pin_columns

# After the first line, kinds that say nothing about which rows a table or a view can hold.
_KINDS = (
    "TABLE|VIEW|INDEX|DOMAIN|TYPE|SCHEMA|DATABASE|FUNCTION|AGGREGATE|COLLATION|TRIGGER|RULE|POLICY"
    "|SYNONYM|PROCEDURE|PROC|SEQUENCE|EXTENSION|ROLE|USER|LOGIN|GROUP|EVENT|OPERATOR|CAST|LANGUAGE|PUBLICATION"
    "|SUBSCRIPTION|STATISTICS|SERVER|TABLESPACE|TEXT|PRIVILEGES|DEFAULT|CONVERSION|LARGE|ACCESS|CATALOG|PARTITION"
    "|AUTHORIZATION|MACRO|WRAPPER|ROUTINE|SYSTEM|ASSEMBLY"
)


def _kind(cursor: Cursor) -> tuple[str, set[str]]:
    """The kind of object, and the words before it."""
    words = set()
    while cursor and not cursor.sees(_KINDS):
        words.add(cursor.key)
        cursor.at += 2 if cursor.sees("=") else 1
    if not cursor.accept(_KINDS):
        raise Unreadable("it names no kind of object that is known")
    return cursor.previous, words


def create(draft: Draft, cursor: Cursor) -> None:
    kind, words = _kind(cursor)
    if kind == "TABLE" and (words & {"TEMP", "TEMPORARY"} or cursor.sees("#")):
        cursor.accept("IF NOT EXISTS")
        if not cursor.sees("#"):
            draft.temporary.add(draft.rules.key(cursor.path()[-1]))
        draft.skipped["CREATE TEMPORARY TABLE"] += 1
    elif kind == "TABLE":
        odd = sorted(words & {"VIRTUAL", "FOREIGN", "EXTERNAL"})
        create_table(draft, cursor, f"it is {odd[0].lower()}" if odd else "", replaces="REPLACE" in words)
    elif kind == "VIEW":
        create_view(draft, cursor, words)
    elif kind == "INDEX":
        create_index(draft, cursor, "UNIQUE" in words)
    elif kind == "DOMAIN":
        create_domain(draft, cursor)
    elif kind == "TYPE":
        create_type(draft, cursor)
    elif kind in ("TRIGGER", "RULE") and cursor.holds("ON"):
        _create_trigger(draft, cursor, kind)
    elif kind == "POLICY" and "SECURITY" in words:
        draft.doubt("CREATE SECURITY POLICY", "it may hide rows from the views", cursor.origin())
    else:
        _declare(draft, cursor, kind)


def create_table(draft: Draft, cursor: Cursor, unknown: str = "", *, replaces: bool = False) -> None:
    """From after the word TABLE. `unknown` is a reason why nothing can be said of its rows."""
    optional, origin = cursor.accept("IF NOT EXISTS"), cursor.origin()
    table = Table(draft.placed(cursor.path()), origin, unknown=unknown)
    if (old := draft.occupant(table.path)) and not replaces:
        if not optional:
            draft.name_taken(table)
        return
    if old:
        draft.drop(old)
    draft.add(table)
    try:
        if not unknown and (copied := TableReader(draft, table).definition(cursor)):
            copy_columns(draft, table, *copied)
    except NotUnderstood as reason:
        if isinstance(reason, Unreadable) and not cursor.statement.terminated:
            raise
        table.unknown = str(reason)


def _create_trigger(draft: Draft, cursor: Cursor, kind: str) -> None:
    cursor.accept("IF NOT EXISTS")
    origin, name = cursor.origin(), cursor.path()[-1]
    cursor.seek("TO" if kind == "RULE" else "ON")
    relation = draft.find(cursor.path())
    if name == "_RETURN" and relation and cursor.seek("INSTEAD"):
        create_by_rule(draft, relation, cursor)
    elif isinstance(relation, Table):
        subject = f"{kind.lower()} {name} on {relation.path[-1]}"
        draft.notes.append(Note("statement", subject, "its code is not read", origin, relation, name=name))
    else:
        draft.skipped[f"CREATE {kind}"] += 1


def _declare(draft: Draft, cursor: Cursor, kind: str) -> None:
    draft.skipped[f"CREATE {kind}"] += 1
    cursor.accept("IF NOT EXISTS")
    text = cursor.statement.text
    if kind in ("FUNCTION", "AGGREGATE"):
        name = cursor.path()[-1].lower()
        if cursor.holds("RETURNS SETOF|TABLE"):
            draft.functions[name] = "set"
        elif draft.functions.get(name, "scalar") == "scalar":  # of overloads, the worst counts
            draft.functions[name] = "aggregate" if kind == "AGGREGATE" or cursor.holds("SONAME") else "scalar"
    elif kind == "COLLATION":
        loose = re.search(r"deterministic\s*=\s*'?(f|off|0|n)|\bfrom\b", text, re.I)
        draft.collations[cursor.path()[-1]] = not loose
    elif kind == "DATABASE" and draft.rules.name == "postgres" and not draft.tables:
        binary = re.search(r"\b(?:lc_collate|locale)\s*=?\s*'(C|POSIX)'", text, re.I)
        draft.collation = "C" if binary and not re.search(r"\b(icu|builtin)\b", text, re.I) else None


def alter(draft: Draft, cursor: Cursor) -> None:
    kind, words = _kind(cursor)
    if kind == "VIEW" and draft.rules.name != "postgres" and cursor.holds("AS"):
        create_view(draft, cursor, words | {"ALTER"})
    elif kind in ("TABLE", "VIEW"):
        alter_relation(draft, cursor)
    elif kind in ("DOMAIN", "TYPE"):
        alter_type(draft, cursor)
    elif kind == "INDEX" and cursor.holds("RENAME TO"):
        cursor.accept("IF EXISTS")
        old = cursor.path()[-1]
        cursor.seek("RENAME TO")
        rename_constraint(draft, old, cursor.name())
    elif (kind == "SCHEMA" and cursor.holds("RENAME|TRANSFER")) or (kind == "INDEX" and cursor.holds("DISABLE")):
        raise NotUnderstood("it is not followed")
    else:
        draft.skipped[f"ALTER {kind}"] += 1


def drop(draft: Draft, cursor: Cursor) -> None:
    kind, _ = _kind(cursor)
    cursor.accept("CONCURRENTLY")
    cursor.accept("IF EXISTS")
    if kind in ("TABLE", "VIEW"):
        for item in cursor.items():
            _drop_relation(draft, item, Table if kind == "TABLE" else View)
    elif kind == "INDEX":
        for item in cursor.items():
            drop_index(draft, item)
    elif kind in ("TRIGGER", "RULE"):
        name = cursor.path()[-1]
        table = draft.find(cursor.path()) if cursor.accept("ON") else None
        draft.notes = [note for note in draft.notes if note.name != name or table not in (None, note.relation)]
    elif kind == "SCHEMA" or (kind == "DATABASE" and draft.rules.name == "mysql"):
        schemas = [draft.rules.key(item.name()) for item in cursor.items()]
        for relation in draft.relations:
            if draft.key(relation.path)[0] in schemas:
                draft.drop(relation)
    elif draft.tables and cursor.holds("CASCADE"):
        raise NotUnderstood("what it drops by CASCADE is not followed")
    else:
        draft.skipped[f"DROP {kind}"] += 1


def _drop_relation(draft: Draft, cursor: Cursor, kind: type[Table | View]) -> None:
    if cursor.sees("#"):
        return
    if isinstance(found := draft.find(path := cursor.path()), kind):
        if isinstance(found, View) and draft.rules.name in ("mysql", "tsql", "spark"):
            pin_columns(draft, found)
        draft.drop(found)
    elif kind is Table:
        draft.temporary.discard(draft.rules.key(path[-1]))
