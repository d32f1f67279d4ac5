"""CREATE TABLE … AS SELECT: an ordinary table, whose columns come from a query."""

from __future__ import annotations

from vualg.sql.reading.cursor import Cursor, NotUnderstood
from vualg.sql.reading.draft import Column, Draft, Table, TypeName, View
from vualg.sql.reading.parsing import parse
from vualg.sql.reading.relations import Relations


def copy_columns(draft: Draft, table: Table, names: Cursor | None, query: Cursor) -> None:
    view = View(table.path, table.origin, search_path=draft.search_path)
    if names and draft.rules.name == "mysql":
        raise NotUnderstood("it mixes declared columns with those of a query")
    view.names = [item.name() for item in names.items()] if names else []
    view.query = parse(query.until("WITH NO|DATA").fragment().text, draft.rules)
    view.query.set("limit", None)
    view.query.set("where", None)
    table.unknown = "it reads itself"
    meaning = Relations(draft).meaning(view)
    if meaning.fields is None:
        raise NotUnderstood(f"its columns come from a query, and {meaning.reason}")
    table.unknown = ""
    for field in meaning.fields:
        sources = field.operand.sources if field.operand and field.operand.direct else ()
        if len({(source.type, source.collation) for source in sources}) == 1:
            table.columns.append(Column(field.name, sources[0].type, table.origin, collation=sources[0].collation))
        else:
            table.columns.append(Column(field.name, TypeName("", "unknown"), table.origin, collation="unknown"))
