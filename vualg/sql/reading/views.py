"""Reading CREATE VIEW. Its query is parsed and its names are bound now, and it is translated once all is read."""

from __future__ import annotations

import re
from dataclasses import replace

from sqlglot import exp

from vualg.sql.reading.clauses import AMBIGUOUS_QUOTES, quotes_column
from vualg.sql.reading.cursor import Cursor, NotUnderstood, Unreadable
from vualg.sql.reading.draft import Draft, Table, View
from vualg.sql.reading.parsing import parse, path_of
from vualg.sql.reading.relations import Relations


def create_view(draft: Draft, cursor: Cursor, words: set[str]) -> None:
    """From after the word VIEW; `words` are those before it."""
    optional, origin = cursor.accept("IF NOT EXISTS"), cursor.origin()
    view = View(draft.placed(cursor.path()), origin)
    if (old := draft.occupant(view.path)) is None:
        draft.add(view)
    elif isinstance(old, View) and words & {"REPLACE", "ALTER"}:
        pin_columns(draft, view := old)
    else:
        if not optional:
            draft.name_taken(view)
        return
    view.origin, view.materialized, view.statement = origin, "MATERIALIZED" in words, cursor.whole().text
    try:
        view.names = cursor.names() if cursor.sees("(") else []
        option = re.search(r"check_option\s*=\s*'?(l)?", cursor.until("AS").fragment().text, re.I)
        view.check_option = ("local" if option[1] else "cascaded") if option else None
        cursor.expect("AS")
        _define(draft, view, cursor)
        if "RECURSIVE" in words:
            raise NotUnderstood("it is recursive")
    except NotUnderstood as reason:
        if isinstance(reason, Unreadable) and not cursor.statement.terminated:
            raise
        view.unknown = str(reason)


def create_by_rule(draft: Draft, stub: Table | View, cursor: Cursor) -> None:
    """From after `CREATE RULE "_RETURN" … DO INSTEAD`, by which older versions of pg_dump fill in a stub."""
    view = stub if isinstance(stub, View) else View(stub.path, stub.origin, names=[c.name for c in stub.columns])
    if view is not stub:
        draft.hide(stub)
        draft.add(view)
    view.statement = cursor.whole().text
    _define(draft, view, cursor)


def _define(draft: Draft, view: View, cursor: Cursor) -> None:
    start = cursor.at
    while cursor and not _sees_ending(cursor):
        cursor.skip()
    if cursor.sees("WITH CHECK|LOCAL|CASCADED"):
        view.check_option = "local" if cursor.sees("WITH LOCAL") else "cascaded"
    view.sql, view.search_path, view.renamed = cursor.since(start).fragment(), draft.search_path, []
    view.query, view.reads, view.bindings, view.unknown = None, None, {}, "it does not parse"
    view.query, view.unknown = parse(view.sql.text, draft.rules), ""
    paths = (path_of(table, draft.rules) for table in view.query.find_all(exp.Table))
    view.reads = tuple(dict.fromkeys(path for path in paths if path))
    draft.bind_view(view)
    tables = [bound.relation for bound in view.bindings.values() if isinstance(bound.relation, Table)]
    if any(quotes_column(draft, table, cursor) for table in tables):
        raise NotUnderstood(AMBIGUOUS_QUOTES)


def _sees_ending(cursor: Cursor) -> bool:
    left = len(cursor.tokens) - cursor.at
    return left <= 4 and (cursor.sees("WITH CHECK|LOCAL|CASCADED|NO|DATA") or cursor.sees("WITH SCHEMABINDING"))


def pin_columns(draft: Draft, view: View) -> None:
    """Before a view is replaced or dropped: those that read it with `*` will not see the columns that it gains."""
    for reader in draft.views:
        for path, bound in reader.bindings.items():
            if bound.relation is view and bound.names is None:
                fields = Relations(draft).meaning(view).fields or ()
                reader.bindings[path] = replace(bound, names=tuple(field.name for field in fields))
