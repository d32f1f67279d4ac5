"""Reading CREATE TABLE: columns, their types, and constraints."""

from __future__ import annotations

from dataclasses import replace

from vualg.sql.reading.cursor import Cursor, NotUnderstood, unquoted
from vualg.sql.reading.dialects import Name
from vualg.sql.reading.draft import (
    Binding,
    Check,
    Column,
    Condition,
    Constraint,
    Draft,
    ForeignKey,
    Index,
    Note,
    Table,
    TypeName,
)

# The words that end a column's type, or its default.
_OPTIONS = (
    "CONSTRAINT|NOT|NULL|PRIMARY|UNIQUE|CHECK|DEFAULT|REFERENCES|FOREIGN|COLLATE|GENERATED|AS|IDENTITY|AUTO_INCREMENT"
    "|AUTOINCREMENT|COMMENT|ON|CHARSET|ROWGUIDCOL|SPARSE|FILESTREAM|MASKED|ENCRYPTED|STORAGE|COMPRESSION|INVISIBLE"
    "|VISIBLE|FIRST|AFTER|USING|KEY|INDEX|DEFERRABLE|SRID"
)
_SERIALS = {"serial": "integer", "serial4": "integer", "smallserial": "smallint", "serial2": "smallint"}
_SERIALS |= {"bigserial": "bigint", "serial8": "bigint"}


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


def _mentioned(draft: Draft, table: Table, cursor: Cursor) -> tuple[Column, ...]:
    names = (Name(t.text if t.kind == "word" else unquoted(t.text), t.kind == "name") for t in cursor.tokens)
    keys = {draft.rules.key(draft.rules.stored(name)) for name in names}
    return tuple(column for column in table.columns if draft.rules.key(column.name) in keys)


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


class TableReader:
    """Adds to one table."""

    def __init__(self, draft: Draft, table: Table) -> None:
        self.draft, self.table, self.dialect = draft, table, draft.rules.name

    def elements(self, cursor: Cursor) -> None:
        """Columns first, since a constraint may name one that follows it."""
        pending: list[tuple[Cursor, Column | None]] = []
        for item in cursor.items():
            if self.dialect != "sqlite" and item.accept("LIKE"):
                self.like(self.draft.table(item.path()), item)
            elif starts_constraint(item):
                pending.append((item, None))
            else:
                pending.append((item, self.column(item)))
        for item, column in pending:
            self.clauses(item, column)

    def column(self, cursor: Cursor) -> Column:
        """Reads a name and a type, and leaves the rest to `clauses`."""
        origin, name = cursor.origin(), cursor.name()
        if inherited := self.draft.find_column(self.table, name):
            if not (self.table.parents or self.table.partition_of):
                raise NotUnderstood(f"it has two columns called {name}")
            type_name(self.draft, cursor)
            return inherited
        column = Column(name, TypeName(), origin, collation=self.table.collation)
        self.retype(column, cursor)
        self.table.columns.append(column)
        return column

    def retype(self, column: Column, cursor: Cursor) -> None:
        column.type = type_name(self.draft, cursor)
        if self.dialect in ("postgres", "mysql") and (plain := _SERIALS.get(column.type.name)):
            column.type, column.identity, column.not_null = TypeName(plain, plain), "default", True
            if self.dialect == "mysql":
                column.type = TypeName("bigint unsigned", "bigint unsigned")
                self.table.constraints.append(Index(origin=column.origin, columns=(column,)))

    def inherit(self, parent: Table) -> None:
        if parent.unknown:
            raise NotUnderstood(f"the columns of {parent.path[-1]} are not known")
        for column in parent.columns:
            if not self.draft.find_column(self.table, column.name):
                self.table.columns.append(replace(column, identity=None))

    def like(self, source: Table, options: Cursor) -> None:
        self.inherit(source)

        def copies(what: str) -> bool:
            included = self.dialect == "mysql" or options.holds(f"INCLUDING ALL|{what}")
            return included and not options.holds(f"EXCLUDING ALL|{what}")

        twin = {column: self.draft.column(self.table, column.name) for column in source.columns}
        for original, column in twin.items():
            column.default = original.default if copies("DEFAULTS") else None
            column.identity = original.identity if copies("IDENTITY") else None
            column.generated = original.generated if copies("GENERATED") else None

        def moved(sql: Condition) -> Condition:
            return replace(sql, columns=tuple((name, twin[c]) for name, c in sql.columns if c in twin))

        for constraint in source.constraints:
            columns = tuple(twin[column] for column in constraint.columns)
            if isinstance(constraint, Check) and copies("CONSTRAINTS"):
                self.table.constraints.append(
                    replace(constraint, columns=columns, condition=moved(constraint.condition))
                )
            elif isinstance(constraint, Index) and copies("INDEXES"):
                where = constraint.where and moved(constraint.where)
                name = constraint.name if self.dialect == "mysql" else None
                self.table.constraints.append(replace(constraint, name=name, columns=columns, where=where))

    def clauses(self, cursor: Cursor, column: Column | None) -> list[Constraint]:
        """What follows a column's type; or, without a column, constraints of the table."""
        origin, added = cursor.origin(), list[Constraint]()
        try:
            while cursor:
                origin, name = cursor.origin(), None
                if cursor.accept("CONSTRAINT") and cursor and not starts_constraint(cursor):
                    name = cursor.name()
                if constraint := self._constraint(cursor, column):
                    constraint.origin, constraint.name = origin, name or constraint.name
                    added.append(constraint)
                elif cursor and not (added and self._qualifier(cursor, added[-1])):
                    self._option(cursor, column, added)
        except NotUnderstood as reason:
            added.append(Constraint(origin=origin, unenforced=str(reason)))
        self.table.constraints += added
        for key in added:
            if isinstance(key, Index) and key.primary and self.dialect != "sqlite" and not key.unenforced:
                for part in key.columns:
                    part.not_null = True
        return added

    def _constraint(self, cursor: Cursor, column: Column | None) -> Constraint | None:
        origin, own = cursor.origin(), (column,) if column else ()
        if cursor.accept("CHECK"):
            replicated = cursor.accept("NOT FOR REPLICATION")
            sql = cursor.bracket()
            check = Check(
                origin=origin, columns=_mentioned(self.draft, self.table, sql), condition=condition(self.table, sql)
            )
            check.unenforced = "it is NOT FOR REPLICATION" if replicated else ""
            return check
        if cursor.accept("PRIMARY KEY") or (column and self.dialect == "mysql" and cursor.accept("KEY")):
            return self._key(cursor, Index(origin=origin, columns=own, primary=True))
        if cursor.accept("UNIQUE"):
            return self._key(cursor, Index(origin=origin, columns=own, nulls_distinct=self.dialect != "tsql"))
        if self.dialect in ("mysql", "tsql") and cursor.accept("KEY|INDEX|FULLTEXT|SPATIAL"):
            return self._key(cursor, Index(origin=origin, columns=own, unique=False))
        if cursor.accept("FOREIGN KEY"):
            if not cursor.sees("(|REFERENCES"):
                cursor.name()
            if cursor.sees("("):
                own, column = tuple(self.draft.column(self.table, name) for name in cursor.names()), None
        if cursor.accept("REFERENCES"):
            path = cursor.path()
            key = ForeignKey(
                origin=origin, columns=own, path=path, names=tuple(cursor.names() if cursor.sees("(") else ())
            )
            key.parent = Binding.of(parent) if (parent := self.draft.find(path)) else None
            key.path = self.draft.placed(path)
            key.unenforced = "MySQL ignores REFERENCES on a column" if column and self.dialect == "mysql" else ""
            return key
        if not column and cursor.accept("EXCLUDE"):
            cursor.until()
            return Constraint(origin=origin, unenforced="it is an exclusion constraint")
        return None

    def _key(self, cursor: Cursor, key: Index) -> Index:
        cursor.accept("KEY|INDEX")
        if self.dialect == "postgres" and not key.columns and cursor.accept("USING INDEX"):
            name = cursor.name()
            for index in self.table.constraints:
                if isinstance(index, Index) and index.name == name:
                    self.table.constraints.remove(index)
                    return replace(index, primary=key.primary)
            raise NotUnderstood(f"there is no index {name}")
        if key.columns:
            cursor.accept("CLUSTERED|NONCLUSTERED")
            if cursor.accept("DESC"):  # in SQLite it makes an INTEGER PRIMARY KEY an ordinary column
                self.table.options.add("PRIMARY KEY DESC")
            if not (self.dialect == "tsql" and cursor.sees("(")):
                return key
        while cursor and not cursor.sees("("):
            if cursor.accept("USING"):
                cursor.skip()
            elif not (self._qualifier(cursor, key) or cursor.accept("CLUSTERED|NONCLUSTERED|HASH|COLUMNSTORE|UNIQUE")):
                key.name = cursor.name()
        self.index_columns(cursor, key)
        return key

    def index_columns(self, cursor: Cursor, index: Index) -> None:
        """The bracket of an index or a key, and its WHERE."""
        columns = []
        for item in cursor.bracket().items():
            if item.accept("LOWER|UPPER ("):
                # Equal values have equal lower cases, so the plain column is unique too.
                item.at -= 1
                item, index.coarser = item.bracket(), True
                if item.sees("(") and item.holds(": : TEXT") and len(item.tokens) == 6:
                    item = item.bracket()
            column = None if item.sees("(") else self.draft.find_column(self.table, item.name())
            if column and self.dialect == "mysql" and item.sees("("):
                item.skip()
                index.coarser = True
            if not column or any(
                token.kind in ("sign", "number", "string")
                and token.key != "."
                or token.key in ("IS", "AND", "OR", "ISNULL", "NOTNULL")
                for token in item.tokens[item.at :]
            ):
                index.unenforced = "it is on an expression"
            else:
                index.coarser |= item.holds("COLLATE") or item.holds("WITHOUT OVERLAPS")
                columns.append(column)
        index.columns = tuple(columns)
        if not columns:
            index.unenforced = "it is on an expression"
        if cursor.holds("NULLS NOT DISTINCT"):
            index.nulls_distinct = False
        if cursor.seek("WHERE"):
            index.where = condition(self.table, cursor.until("WITH|ON" if self.dialect == "tsql" else ""))

    def _qualifier(self, cursor: Cursor, constraint: Constraint) -> bool:
        if cursor.accept("NOT VALID"):
            constraint.unenforced = "it is NOT VALID, so old rows may break it"
        elif cursor.accept("NOT ENFORCED") or (isinstance(constraint, ForeignKey) and cursor.accept("NOT FOR")):
            constraint.unenforced = "it is not always enforced"
        elif isinstance(constraint, Check) and cursor.accept("NO INHERIT"):
            constraint.inherited = False
        elif isinstance(constraint, Index) and (cursor.accept("NULLS NOT DISTINCT") or cursor.accept("NULLS DISTINCT")):
            constraint.nulls_distinct = cursor.tokens[cursor.at - 2].key != "NOT"
        elif not isinstance(constraint, ForeignKey):
            return False
        elif cursor.accept("MATCH FULL"):
            constraint.full = self.dialect == "postgres"  # the others parse it and ignore it
        elif cursor.accept("DEFERRABLE"):
            constraint.deferrable = True
        elif cursor.accept("ON DELETE|UPDATE SET|NO|CASCADE|RESTRICT"):
            event, action = cursor.tokens[cursor.at - 2].key, cursor.previous
            if action in ("SET", "NO"):
                cursor.expect("NULL|DEFAULT|ACTION")
                action += " " + cursor.previous
            setattr(constraint, f"on_{event.lower()}", action)
        else:
            return cursor.accept("NOT DEFERRABLE")
        return True

    def _option(self, cursor: Cursor, column: Column | None, added: list[Constraint]) -> None:
        """A clause that is no constraint of its own. Those that are passed over are about storage."""
        if column is None:
            if cursor.accept("NOT NULL"):
                column = self.draft.column(self.table, cursor.name())
                column.not_null |= not cursor.holds("NOT VALID")
            elif self.dialect == "tsql" and cursor.accept("DEFAULT"):
                default = cursor.until("FOR").fragment().text
                if cursor.accept("FOR"):
                    self.draft.column(self.table, cursor.name()).default = default
            else:
                cursor.skip()
        elif cursor.accept("NOT NULL"):
            column.not_null = True
        elif cursor.accept("DEFAULT"):
            column.default = expression(cursor)
        elif cursor.accept("COLLATE"):
            column.collation = cursor.path()[-1]
        elif cursor.accept("CHARACTER SET") or cursor.accept("CHARSET"):
            column.collation = "binary" if cursor.name().lower() == "binary" else ""
        elif cursor.accept("GENERATED ALWAYS AS IDENTITY") or cursor.accept("IDENTITY"):
            column.identity, column.not_null = "always", True
        elif cursor.accept("GENERATED BY DEFAULT AS IDENTITY"):
            column.identity, column.not_null = "default", True
        elif cursor.accept("AUTO_INCREMENT"):
            column.identity = "default"
        elif cursor.accept("AS"):
            column.generated = (
                cursor.until("PERSISTED|STORED|VIRTUAL|NOT|CONSTRAINT|UNIQUE|PRIMARY|CHECK|REFERENCES|COLLATE|COMMENT")
                .fragment()
                .text
            )
        else:
            cursor.skip()

    def options(self, cursor: Cursor) -> None:
        """What follows the bracket of CREATE TABLE."""
        table = self.table
        while cursor:
            if self.dialect == "postgres" and cursor.accept("PARTITION BY"):
                cursor.name()
                table.partition_key = condition(table, cursor.bracket())
            elif cursor.accept("COLLATE"):
                cursor.accept("=")
                table.collation = cursor.name()
            elif cursor.accept("CHARSET") or cursor.accept("CHARACTER SET"):
                cursor.accept("=")
                table.collation = "binary" if cursor.name().lower() == "binary" else table.collation or ""
            else:
                table.options.add(cursor.key)
                cursor.skip()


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


def create_table(draft: Draft, cursor: Cursor, unknown: str = "") -> None:
    """From after the word TABLE. `unknown` is a reason why nothing can be said of its rows."""
    optional, origin = cursor.accept("IF NOT EXISTS"), cursor.origin()
    table = Table(draft.placed(cursor.path()), origin, unknown=unknown)
    if draft.occupant(table.path):
        if not optional:
            reason = "the name is taken, so the first definition stands"
            draft.notes.append(Note("statement", f"second definition of {table.path[-1]}", reason, origin, None, True))
        return
    draft.add(table)
    try:
        if not unknown:
            _define(draft, table, cursor)
    except NotUnderstood as reason:
        if not cursor.statement.terminated:
            raise
        table.unknown = str(reason)


def _define(draft: Draft, table: Table, cursor: Cursor) -> None:
    reader = TableReader(draft, table)
    if cursor.accept("PARTITION OF"):
        table.partition_of = draft.table(cursor.path())
        reader.inherit(table.partition_of)
    elif cursor.accept("LIKE"):
        reader.like(draft.table(cursor.path()), cursor)
        return
    elif cursor.sees("OF"):
        raise NotUnderstood("its columns come from a composite type")
    elements = cursor.bracket() if cursor.sees("(") else None
    if cursor.accept("INHERITS"):
        table.parents = [draft.table(item.path()) for item in cursor.bracket().items()]
        for parent in table.parents:
            reader.inherit(parent)
    if table.partition_of:
        cursor.accept("FOR VALUES")
        table.bound = cursor.until("PARTITION BY").fragment()
    options = cursor.until("AS|SELECT")
    if cursor:
        from vualg.sql.reading.copies import copy_columns

        cursor.accept("AS")
        copy_columns(draft, table, elements, cursor)
        return
    if elements is None and not table.partition_of:
        raise options.surprise("a list of columns")
    if draft.rules.name == "mysql":  # its columns take the table's collation
        reader.options(options)
    if elements:
        reader.elements(elements)
    reader.options(options)
