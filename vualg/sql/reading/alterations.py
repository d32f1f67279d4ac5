"""Reading ALTER and DROP."""

from __future__ import annotations

import re
from dataclasses import replace

from vualg.sql.reading.clauses import expression, starts_constraint
from vualg.sql.reading.cursor import Cursor, NotUnderstood, Unreadable
from vualg.sql.reading.draft import Check, Column, Constraint, Draft, ForeignKey, Index, Table, View
from vualg.sql.reading.tables import TableReader

# Actions on a table that say nothing about its rows.
_HARMLESS = "OWNER|CLUSTER|REPLICA|RESET|SET|ENABLE|DISABLE|NO|AUTO_INCREMENT|COMMENT|ALGORITHM|LOCK|REBUILD|ROW_FORMAT"


def alter_relation(draft: Draft, cursor: Cursor) -> None:
    """From after ALTER TABLE or ALTER VIEW."""
    optional, only = cursor.accept("IF EXISTS"), cursor.accept("ONLY")
    path = cursor.path()
    cursor.accept("*")
    if (relation := draft.find(path)) is None:
        # pg_dump names sequences in ALTER TABLE, and with --clean drops constraints before their tables exist.
        if not (optional or cursor.sees("OWNER|DROP") or cursor.holds("DROP DEFAULT")):
            subject = f"ALTER TABLE {'.'.join(path)}"
            draft.note("table", subject, "there is no such table", cursor.whole().origin(), None)
        return
    alteration = _Alteration(draft, relation, only) if isinstance(relation, Table) else None
    for action in cursor.items():
        origin = action.origin()
        try:
            if not _move(draft, relation, action) and alteration and not alteration.table.unknown:
                alteration.apply(action)
        except NotUnderstood as reason:
            if isinstance(reason, Unreadable) and not cursor.statement.terminated:
                raise
            draft.doubt(f"ALTER TABLE {path[-1]}", str(reason), origin, relation)


def _move(draft: Draft, relation: Table | View, cursor: Cursor) -> bool:
    if cursor.accept("SET SCHEMA"):
        draft.rename(relation, (cursor.name(), relation.path[-1]))
    elif cursor.accept("RENAME TO|AS") or (not cursor.holds("TO") and cursor.accept("RENAME")):
        draft.rename(relation, (*relation.path[:-1], *cursor.path())[-2:])
    elif isinstance(relation, View) and cursor.accept("RENAME"):
        cursor.accept("COLUMN")
        old = cursor.name()
        cursor.expect("TO")
        relation.renamed.append((old, cursor.name()))
    else:
        return False
    return True


class _Alteration:
    def __init__(self, draft: Draft, table: Table, only: bool) -> None:
        self.draft, self.table, self.only = draft, table, only
        self.reader, self.dialect = TableReader(draft, table), draft.rules.name
        self.verb = ""  # SQL Server says ADD or DROP once for a whole list
        self.unchecked = False

    def apply(self, cursor: Cursor) -> None:
        checked = cursor.accept("WITH CHECK")
        self.unchecked |= cursor.accept("WITH NOCHECK")
        if self._enforcement(cursor, checked) or self._hierarchy(cursor):
            return
        if cursor.accept("ADD"):
            self.verb = "ADD"
            self._add(cursor)
        elif cursor.accept("DROP"):
            self._drop(cursor)
        elif cursor.accept("ALTER"):
            cursor.accept("COLUMN")
            name, start = cursor.name(), cursor.at
            for column in self._everywhere(name):
                cursor.at = start
                self._alter_column(column, cursor)
        elif cursor.accept("MODIFY|CHANGE"):
            self._redefine(cursor, renames=cursor.previous == "CHANGE")
        elif cursor.accept("RENAME"):
            self._rename(cursor)
        elif cursor.accept("ENABLE|FORCE ROW LEVEL SECURITY"):
            subject = f"row-level security on {self.table.path[-1]}"
            self.draft.doubt(subject, "its policies may hide rows from the views", cursor.origin(), self.table)
        elif cursor.sees("CONVERT|ENGINE|DEFAULT|CHARSET|CHARACTER|COLLATE"):
            self._options(cursor)
        elif self.dialect == "tsql" and self.verb:
            (self._add if self.verb == "ADD" else self._drop)(cursor)
        elif not cursor.sees(_HARMLESS):
            raise cursor.surprise("an action such as ADD, DROP or RENAME")

    def _options(self, cursor: Cursor) -> None:
        converts = cursor.sees("CONVERT")
        if converts or cursor.holds("CHARSET|CHARACTER"):
            self.table.collation = None
        self.reader.options(cursor)
        for column in self.table.columns if converts else ():
            column.collation = self.table.collation

    def _enforcement(self, cursor: Cursor, checked: bool) -> bool:
        """The actions that turn a constraint off or on. On is not enough: the old rows must have been checked."""
        if cursor.accept("ALTER CONSTRAINT|CHECK|INDEX"):
            for constraint in self._named(cursor.name(), cursor if cursor.holds("NOT ENFORCED") else None):
                if cursor.holds("NOT ENFORCED"):
                    constraint.unenforced = "it is NOT ENFORCED"
                elif isinstance(constraint, ForeignKey) and cursor.holds("DEFERRABLE"):
                    constraint.deferrable = not cursor.holds("NOT DEFERRABLE")
        elif cursor.accept("VALIDATE CONSTRAINT"):
            for constraint in self._named(cursor.name()):
                constraint.unenforced = "" if "NOT VALID" in constraint.unenforced else constraint.unenforced
        elif cursor.accept("NOCHECK CONSTRAINT"):
            for constraint in self._switched(cursor, cursor):
                constraint.unenforced = "it is under NOCHECK, so rows may break it"
        elif cursor.accept("CHECK CONSTRAINT"):
            for constraint in self._switched(cursor, None):
                constraint.unenforced = "" if checked and "NOCHECK" in constraint.unenforced else constraint.unenforced
        else:
            return False
        return True

    def _switched(self, cursor: Cursor, weakening: Cursor | None) -> list[Constraint]:
        named = self.table.constraints if cursor.sees("ALL") else self._named(cursor.name(), weakening)
        return [constraint for constraint in named if isinstance(constraint, Check | ForeignKey)]

    def _hierarchy(self, cursor: Cursor) -> bool:
        """The actions on partitions and inheritance."""
        draft, table = self.draft, self.table
        if cursor.accept("ATTACH PARTITION"):
            partition = self._new_child(draft.table(cursor.path()), table)
            cursor.accept("FOR VALUES")
            partition.partition_of, partition.bound = table, cursor.fragment()
        elif cursor.accept("DETACH PARTITION"):
            partition = draft.table(cursor.path())
            partition.partition_of = partition.bound = None
            reason = "the constraints that it keeps from its parent are not copied"
            draft.note("constraint", f"detached partition {partition.path[-1]}", reason, cursor.origin(), partition)
        elif cursor.accept("INHERIT"):
            parent = draft.table(cursor.path())
            self._new_child(table, parent).parents.append(parent)
        elif cursor.accept("NO INHERIT"):
            parent = draft.table(cursor.path())
            table.parents = [other for other in table.parents if other is not parent]
        else:
            return False
        return True

    def _new_child(self, child: Table, parent: Table) -> Table:
        if parent in self.draft.below(child):
            raise NotUnderstood("a table cannot lie beneath itself")
        for column in parent.columns:
            self.draft.column(child, column.name)
        return child

    def _family(self) -> list[Table]:
        return [self.table] if self.only else self.draft.below(self.table)

    def _everywhere(self, name: str) -> list[Column]:
        self.draft.column(self.table, name)
        return [column for table in self._family() if (column := self.draft.find_column(table, name))]

    def _add(self, cursor: Cursor) -> None:
        if cursor.sees("PARTITION") and self.dialect == "mysql":
            return
        if starts_constraint(cursor):
            for constraint in self.reader.clauses(cursor, None):
                if self.unchecked and isinstance(constraint, Check | ForeignKey):
                    constraint.unenforced = "it was added WITH NOCHECK, so old rows may break it"
            return
        cursor.accept("COLUMN")
        if cursor.sees("("):
            self.reader.elements(cursor.bracket())
            return
        optional, start = cursor.accept("IF NOT EXISTS"), cursor.at
        if self.draft.find_column(self.table, cursor.name()) and optional:
            return
        cursor.at = start
        column = self.reader.column(cursor)
        self._finish(column, cursor)
        for table in self.draft.below(self.table)[1:]:
            if not self.draft.find_column(table, column.name):
                table.columns.append(replace(column))

    def _finish(self, column: Column, cursor: Cursor) -> None:
        """Reads the column's clauses, and puts it where MySQL's FIRST or AFTER says."""
        self.reader.clauses(cursor.until("FIRST|AFTER" if self.dialect == "mysql" else ""), column)
        if cursor.accept("FIRST|AFTER"):
            columns = [other for other in self.table.columns if other is not column]
            after = self.draft.column(self.table, cursor.name()) if cursor.previous == "AFTER" else None
            columns.insert(columns.index(after) + 1 if after and after in columns else 0, column)
            self.table.columns = columns

    def _redefine(self, cursor: Cursor, renames: bool) -> None:
        cursor.accept("COLUMN")
        column = self.draft.column(self.table, cursor.name())
        if renames:
            self.draft.rename_column(self.table, column, cursor.name())
        key = self.table.primary_key
        column.not_null = bool(key and column in key.columns)
        column.collation, column.default, column.identity, column.generated = self.table.collation, None, None, None
        self.reader.retype(column, cursor)
        self._finish(column, cursor)

    def _alter_column(self, column: Column, cursor: Cursor) -> None:
        if cursor.accept("SET|DROP NOT NULL"):
            column.not_null = cursor.tokens[cursor.at - 3].key == "SET"
        elif cursor.accept("SET DEFAULT"):
            column.default = expression(cursor)
        elif cursor.accept("DROP DEFAULT|IDENTITY|EXPRESSION"):
            setattr(column, {"EXPRESSION": "generated"}.get(cursor.previous, cursor.previous.lower()), None)
        elif cursor.accept("SET|ADD INVISIBLE|HIDDEN"):
            column.hidden = True
        elif cursor.accept("ADD|SET GENERATED"):
            column.identity = "always" if cursor.sees("ALWAYS") else "default"
        elif cursor.accept("SET DATA TYPE") or cursor.accept("TYPE"):
            self.reader.retype(column, cursor)
            column.collation = cursor.path()[-1] if cursor.accept("COLLATE") else None
        elif not cursor.sees("SET|RESET|RESTART|ADD|DROP|OPTIONS|COMMENT"):
            if self.dialect != "tsql":
                raise cursor.surprise("SET, DROP or TYPE")
            column.not_null, column.collation = False, None
            self.reader.retype(column, cursor)
            self.reader.clauses(cursor, column)

    def _rename(self, cursor: Cursor) -> None:
        constraint = cursor.accept("CONSTRAINT") or (self.dialect == "mysql" and cursor.accept("INDEX|KEY"))
        cursor.accept("COLUMN")
        old = cursor.name()
        cursor.expect("TO")
        new = cursor.name()
        if constraint:
            for found in self._named(old):
                found.name = new
        else:
            for table in self.draft.below(self.table):
                self.draft.rename_column(table, self.draft.column(table, old), new)

    def _drop(self, cursor: Cursor) -> None:
        draft, table = self.draft, self.table
        if cursor.accept("PRIMARY KEY"):
            table.constraints = [c for c in table.constraints if c is not table.primary_key]
            return
        if cursor.sees("PARTITION") and self.dialect == "mysql":
            return
        kind: type[Constraint] = Constraint
        if self.dialect == "mysql" and (cursor.accept("FOREIGN KEY") or cursor.accept("INDEX|KEY|CHECK")):
            self.verb = "CONSTRAINT"
            kind = (
                ForeignKey
                if cursor.tokens[cursor.at - 2].key == "FOREIGN"
                else Check
                if cursor.previous == "CHECK"
                else Index
            )
        elif cursor.accept("CONSTRAINT|COLUMN"):
            self.verb = cursor.previous
        elif self.dialect != "tsql" or self.verb != "COLUMN":
            self.verb = "CONSTRAINT" if self.dialect == "tsql" else "COLUMN"
        optional, name = cursor.accept("IF EXISTS"), cursor.name()
        if self.verb == "CONSTRAINT":
            drop_constraints(draft, table, [c for c in self._named(name, cursor) if isinstance(c, kind)])
        elif not optional or draft.find_column(table, name):
            draft.column(table, name)
            for member in self._family():
                if column := draft.find_column(member, name):
                    drop_constraints(draft, member, [c for c in member.constraints if _involves(c, column)])
                    member.columns.remove(column)

    def _named(self, name: str, weakening: Cursor | None = None) -> list[Constraint]:
        return constraints_named(self.draft, self.table, name, weakening)


def _involves(constraint: Constraint, column: Column) -> bool:
    where = constraint.where if isinstance(constraint, Index) else None
    return column in constraint.columns or bool(where and re.search(rf"\b{re.escape(column.name)}\b", where.sql.text))


def drop_constraints(draft: Draft, table: Table, dropped: list[Constraint]) -> None:
    """With a key go the foreign keys that lean on it."""
    table.constraints = [constraint for constraint in table.constraints if constraint not in dropped]
    keys = [set(key.columns) for key in dropped if isinstance(key, Index) and key.unique]
    for other in draft.tables if keys and draft.rules.name == "postgres" else ():
        for key in other.constraints:
            if isinstance(key, ForeignKey) and _leans_on(key, table, keys):
                key.unenforced = "the key that it references was dropped"


def _leans_on(key: ForeignKey, table: Table, keys: list[set[Column]]) -> bool:
    if key.parent is None or key.parent.relation is not table:
        return False
    named = {column for name, column in key.parent.columns if name in key.names}
    return named in keys if key.names else table.primary_key is None


def constraints_named(draft: Draft, table: Table, name: str, weakening: Cursor | None = None) -> list[Constraint]:
    """Those that have the name, or were given it by the engine.

    If a statement is `weakening` one that cannot be found, it may be any without a name: none can be trusted any more.
    """
    key = draft.rules.key
    if found := [c for c in table.constraints if c.name and key(c.name) == key(name)]:
        return found
    unnamed = [constraint for constraint in table.constraints if not constraint.name]
    if found := [c for c in unnamed if key(name) == key(_given_name(draft, table, c))]:
        return found[:1]
    # A name that does not look like the engine's own is that of a default, a NOT NULL, or of nothing.
    given = {"postgres": r".*_(pkey|key|fkey|check|idx|excl)\d*", "tsql": r"(?!DF_)\w\w__.*"}.get(
        draft.rules.name, ".*"
    )
    if weakening is not None and re.fullmatch(given, name, re.I | re.S):
        for constraint in unnamed:
            constraint.unenforced = f"it may be the {name} that line {weakening.origin().line} removes"
    if weakening is not None and draft.rules.name == "postgres":
        for column in table.columns:
            column.not_null &= name != f"{table.path[-1]}_{column.name}_not_null"
    return []


def _given_name(draft: Draft, table: Table, constraint: Constraint) -> str:
    names = [column.name for column in constraint.columns]
    primary = isinstance(constraint, Index) and constraint.primary
    if draft.rules.name == "mysql":
        return "PRIMARY" if primary else names[0] if isinstance(constraint, Index) and names else ""
    if draft.rules.name != "postgres":
        return ""
    if isinstance(constraint, Check):
        return "_".join([table.path[-1], *(names if len(names) == 1 else []), "check"])
    suffix = "fkey" if isinstance(constraint, ForeignKey) else "key"
    return f"{table.path[-1]}_pkey" if primary else "_".join([table.path[-1], *names, suffix])
