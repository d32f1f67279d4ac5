"""Reading the clauses that several statements share: types, defaults, conditions, and the columns of an index."""

from __future__ import annotations

from vualg.sql.reading.cursor import Cursor, unquoted
from vualg.sql.reading.dialects import Name
from vualg.sql.reading.draft import Binding, Column, Condition, Draft, Index, Table, TypeName

AMBIGUOUS_QUOTES = "whether double quotes hold a name or a string depends on MySQL's sql_mode"
# The words that end a column's type, or its default.
_OPTIONS = (
    "CONSTRAINT|NOT|NULL|PRIMARY|UNIQUE|CHECK|DEFAULT|REFERENCES|FOREIGN|COLLATE|GENERATED|AS|IDENTITY|AUTO_INCREMENT"
    "|AUTOINCREMENT|COMMENT|ON|CHARSET|ROWGUIDCOL|SPARSE|FILESTREAM|MASKED|ENCRYPTED|STORAGE|COMPRESSION|INVISIBLE"
    "|VISIBLE|FIRST|AFTER|USING|KEY|INDEX|DEFERRABLE|SRID"
)


def type_name(draft: Draft, cursor: Cursor) -> TypeName:
    start = cursor.at
    path: tuple[str, ...] = ()
    words: list[str] = []
    parameters: list[str] = []
    array = False
    while cursor and not (cursor.sees(_OPTIONS) or cursor.sees("CHARACTER SET")):
        if cursor.sees("("):
            is_list = words in (["enum"], ["set"])
            parameters += [item.string() if is_list else item.fragment().text for item in cursor.bracket().items()]
        elif words and (cursor.sees("[|<|ARRAY") or cursor.tokens[cursor.at].kind == "name"):
            array = True
            cursor.skip()
        elif cursor.tokens[cursor.at].kind in ("word", "name", "string"):
            found = cursor.path()
            path = path or found
            words.append(found[-1].lower())
        else:
            cursor.skip()
    user = draft.find_type(path) if len(words) == 1 else None
    return TypeName(cursor.since(start).fragment().text, " ".join(words), tuple(parameters), array, user)


def condition(table: Table, cursor: Cursor) -> Condition:
    return Condition(cursor.fragment(), Binding.of(table).columns)


def mentioned(draft: Draft, table: Table, cursor: Cursor) -> tuple[Column, ...]:
    names = (Name(t.text if t.kind == "word" else unquoted(t.text), t.kind == "name") for t in cursor.tokens)
    keys = {draft.rules.key(draft.rules.stored(name)) for name in names}
    return tuple(column for column in table.columns if draft.rules.key(column.name) in keys)


def quotes_column(draft: Draft, table: Table, cursor: Cursor) -> bool:
    strings = [token.text for token in cursor.tokens if token.kind == "string" and token.text[0] == '"']
    return any(draft.find_column(table, unquoted(text)) for text in strings)


def starts_constraint(cursor: Cursor) -> bool:
    if cursor.sees("CONSTRAINT|UNIQUE|CHECK") or cursor.sees("PRIMARY|FOREIGN KEY"):
        return True
    dialect = cursor.rules.name
    return (
        (dialect == "postgres" and (cursor.sees("EXCLUDE USING|(") or cursor.sees("NOT NULL")))
        or (dialect == "mysql" and cursor.sees("KEY|INDEX|FULLTEXT|SPATIAL"))
        or (dialect == "tsql" and cursor.sees("INDEX|DEFAULT"))
        or cursor.sees("PERIOD FOR")
    )


def expression(cursor: Cursor) -> str:
    """A default value: all up to the column's next clause."""
    start = cursor.at
    cursor.skip()
    while cursor and not (cursor.sees(_OPTIONS) or cursor.sees("CHARACTER SET")):
        if cursor.previous == "CASE" and not cursor.seek("END"):
            break
        if cursor and not cursor.sees(_OPTIONS):
            cursor.skip()
    return cursor.since(start).fragment().text


def index_columns(draft: Draft, table: Table, cursor: Cursor, index: Index) -> None:
    """The bracket of an index or a key, and its WHERE."""
    columns = [_index_column(draft, table, item, index) for item in cursor.bracket().items()]
    index.columns = tuple(filter(None, columns))
    if not columns or None in columns:
        index.unenforced = "it is on an expression"
    if cursor.holds("NULLS NOT DISTINCT"):
        index.nulls_distinct = False
    if cursor.seek("WHERE"):
        index.where = condition(table, cursor.until("WITH|ON" if draft.rules.name == "tsql" else ""))


def _index_column(draft: Draft, table: Table, item: Cursor, index: Index) -> Column | None:
    """The column, also under lower() or cut to a prefix: where these are unique, so is the column."""
    name = item
    if item.sees("LOWER|UPPER ("):
        item.skip()
        name, index.coarser = item.bracket(), True
        if [token.key for token in name.tokens[3:]] == [":", ":", "TEXT"] and name.sees("("):
            name = name.bracket()
        if len(name.tokens) != 1:
            return None
    if name.tokens[name.at].kind not in ("word", "name", "string"):
        return None
    column = draft.find_column(table, name.name())
    if draft.rules.name == "mysql" and item.sees("("):
        item.skip()
        index.coarser = True
    while item:
        if item.accept("COLLATE") or item.accept("WITHOUT"):
            item.path()
            index.coarser = True
        elif draft.rules.name == "postgres" and item.tokens[item.at].kind in ("word", "name"):
            item.path()  # an order, or an operator class
        elif not item.accept("ASC|DESC|AUTOINCREMENT"):
            return None
    return column
