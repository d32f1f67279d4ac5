"""Reading CREATE TABLE: columns, their types, and constraints."""

from __future__ import annotations

from dataclasses import replace

from vualg.sql.reading.clauses import (
    AMBIGUOUS_QUOTES,
    condition,
    expression,
    index_columns,
    mentioned,
    quotes_column,
    starts_constraint,
    type_name,
)
from vualg.sql.reading.cursor import Cursor, NotUnderstood, Unreadable
from vualg.sql.reading.draft import (
    Binding,
    Check,
    Column,
    Condition,
    Constraint,
    Draft,
    ForeignKey,
    Index,
    Table,
    TypeName,
)

_AFTER_GENERATED = "PERSISTED|STORED|VIRTUAL|NOT|CONSTRAINT|UNIQUE|PRIMARY|CHECK|REFERENCES|COLLATE|COMMENT|INVISIBLE"
_SERIALS = {"serial": "integer", "serial4": "integer", "smallserial": "smallint", "serial2": "smallint"}
_SERIALS |= {"bigserial": "bigint", "serial8": "bigint"}


class TableReader:
    """Adds to one table."""

    def __init__(self, draft: Draft, table: Table) -> None:
        self.draft, self.table, self.dialect = draft, table, draft.rules.name

    def definition(self, cursor: Cursor) -> tuple[Cursor | None, Cursor] | None:
        """What follows the table's name. If its columns come from a query, returns their names and that query."""
        draft, table = self.draft, self.table
        if cursor.accept("LIKE"):
            self.like(draft.table(cursor.path()), cursor)
            return None
        if cursor.sees("OF"):
            raise NotUnderstood("its columns come from a composite type")
        if cursor.accept("PARTITION OF"):
            self.inherit(parent := draft.table(cursor.path()))
            table.partition_of = parent
        elements = cursor.bracket() if cursor.sees("(") else None
        for item in cursor.bracket().items() if cursor.accept("INHERITS") else ():
            self.inherit(parent := draft.table(item.path()))
            table.parents.append(parent)
        if table.partition_of:
            cursor.accept("FOR VALUES")
            table.bound = cursor.until("PARTITION BY").fragment()
        options = cursor.until("AS|SELECT")
        if cursor and self.dialect != "tsql":  # there it is the next statement
            cursor.accept("AS")
            return elements, cursor
        if elements is None and not table.partition_of:
            raise options.surprise("a list of columns")
        if self.dialect == "mysql":  # its columns take the table's collation
            self.options(options)
        if elements:
            self.elements(elements)
        self.options(options)
        return None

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
        if parent.unknown or parent is self.table:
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
            if isinstance(reason, Unreadable) and not cursor.statement.terminated:
                raise
            added.append(Constraint(origin=origin, unenforced=str(reason)))
        self.table.constraints += added
        for key in added:
            if isinstance(key, Index) and key.primary and self.dialect != "sqlite" and not key.unenforced:
                for part in key.columns:
                    part.not_null = True
        return added

    def _constraint(self, cursor: Cursor, column: Column | None) -> Constraint | None:
        origin, own = cursor.origin(), tuple([column] if column else [])
        if cursor.accept("CHECK"):
            replicated = cursor.accept("NOT FOR REPLICATION")
            sql = cursor.bracket()
            check = Check(
                origin=origin, columns=mentioned(self.draft, self.table, sql), condition=condition(self.table, sql)
            )
            if replicated or quotes_column(self.draft, self.table, sql):
                check.unenforced = "it is not always enforced" if replicated else AMBIGUOUS_QUOTES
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
            if not cursor.sees("REFERENCES"):
                raise cursor.surprise("REFERENCES")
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
        index_columns(self.draft, self.table, cursor, key)
        return key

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
        elif cursor.accept("INVISIBLE|HIDDEN"):
            column.hidden = True
        elif cursor.accept("GENERATED ALWAYS AS ROW"):
            column.generated = "ROW " + cursor.name()
        elif cursor.accept("AS"):
            column.generated = cursor.until(_AFTER_GENERATED).fragment().text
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
