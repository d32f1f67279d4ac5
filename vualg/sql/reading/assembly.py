"""From a finished draft to a schema, with its catalog."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress

from vualg.algebra import catalog
from vualg.algebra.catalog import HELPER_PREFIX, Catalog, Omission, SqlColumn, SqlTable, SqlView, helper_name
from vualg.algebra.schema import Constraint, Relation, Schema
from vualg.algebra.terms import Compare, Constant
from vualg.algebra.values import Kind
from vualg.errors import InputError, Origin
from vualg.sql.reading.comparisons import Use
from vualg.sql.reading.constraints import Constraints, referenced
from vualg.sql.reading.cursor import NotUnderstood
from vualg.sql.reading.draft import Column, Draft, ForeignKey, Index, Note, Table, View
from vualg.sql.reading.relations import Relations
from vualg.sql.reading.splitter import Statement
from vualg.sql.reading.types import SqlType

_SHADOWS = re.compile("config|content|data|docsize|idx|node|parent|rowid|segdir|segments|stat")


def assemble(draft: Draft, file: str) -> Schema:
    _uninstall(draft)
    if draft.rules.name == "sqlite":
        _hide_internals(draft)
    return _Assembly(draft).schema(file)


def _uninstall(draft: Draft) -> None:
    """A database with vualg's triggers in it reads as it did before."""
    helpers = [r for r in draft.relations if r.path[-1].startswith(HELPER_PREFIX) and not r.dropped]
    if not any(helper.path[-1] == f"{HELPER_PREFIX}installation" for helper in helpers):
        return  # a table that is merely named like ours holds the user's data
    for helper in helpers:
        draft.hide(helper)
        draft.skipped["object of vualg's triggers"] += 1
    originals = {helper.path[-1]: helper for helper in helpers if isinstance(helper, View)}
    for view, name in Relations(draft).names.items() if originals else ():
        if isinstance(view, View) and view.sql and (old := originals.get(helper_name("original", name))) and old.sql:
            view.statement = view.statement[: view.statement.rindex(view.sql.text)] + old.sql.text
            view.sql, view.query, view.unknown = old.sql, old.query, old.unknown
            view.reads, view.bindings = old.reads, old.bindings
    draft.notes = [note for note in draft.notes if not note.name.startswith(HELPER_PREFIX)]


def _hide_internals(draft: Draft) -> None:
    """SQLite keeps its statistics, its counters and the content of virtual tables in tables that look ordinary."""
    virtual = [table.path[-1] for table in draft.tables if table.unknown == "it is virtual"]
    for table in draft.tables:
        owner, _, part = table.path[-1].rpartition("_")
        if table.path[-1].lower().startswith("sqlite_") or (owner in virtual and _SHADOWS.fullmatch(part)):
            draft.hide(table)
            draft.skipped["internal table"] += 1


class _Assembly:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.relations = draft, Relations(draft)
        self.names = self.relations.names
        self.tables = [
            table for table in draft.tables if table.columns and not table.unknown and not table.partition_of
        ]
        self.notes = [note for note in draft.notes if not (note.relation and note.relation.dropped)]
        self.assumptions: dict[str, dict[str, None]] = {self.names[table]: {} for table in self.tables}
        self.beneath: dict[Table | View, tuple[str, ...] | None] = {}

    def schema(self, file: str) -> Schema:
        relations, views = self.relations, self.draft.views
        for table in self.draft.tables:
            if table.unknown or not table.columns:
                reason = table.unknown or "it has no columns"
                self.notes.append(Note("table", f"table {self.names[table]}", reason, table.origin, table))
        if not self.tables:
            first = next((note for note in self.notes if note.kind == "table"), None)
            cause = f"no table could be read: {first.reason}" if first else "it defines no table"
            raise InputError(
                cause, first.origin if first else Origin(file), f"it was read as SQL of {self.draft.rules.title}"
            )
        entries = {self.names[view]: self._view(view) for view in views}
        definitions = tuple(definition for view in views if (definition := relations.meaning(view).definition))
        constraints = tuple(dict.fromkeys(self._constraints()))
        if self.draft.abrupt:
            self._ends_abruptly(self.draft.abrupt)
        omissions = tuple(sorted(dict.fromkeys(map(self._omission, self.notes)), key=lambda o: o.origin.line))
        found = Catalog(
            self.draft.rules.name,
            {self.names[table]: self._table(table) for table in self.tables},
            entries,
            omissions,
            tuple(sorted((+self.draft.skipped).items())),
            {self.names[view]: self._beneath(view) or () for view in views},
            {name: tuple(said) for name, said in self.assumptions.items() if said},
            dict(self._without_equality()) if self.draft.rules.name == "postgres" else {},
        )
        base = tuple(Relation(relations.symbol(table), origin=table.origin) for table in self.tables)
        return Schema(base, definitions, constraints, catalog=found)

    def _without_equality(self) -> Iterator[tuple[str, tuple[str, ...]]]:
        types: dict[Table | View, dict[str, SqlType]] = {
            table: {column.name: self.relations.type(table, column) for column in table.columns}
            for table in self.tables
        }
        for view in self.draft.views:
            types[view] = {f.name: f.operand.type for f in self.relations.meaning(view).fields or () if f.operand}
        for relation, columns in types.items():
            if names := tuple(name for name, type_ in columns.items() if catalog.lacks_equality(type_.name)):
                yield self.names[relation], names

    def _ends_abruptly(self, last: Statement) -> None:
        """The start of a statement can be a statement too. It is taken as whole only if it makes sense."""
        for note in self.notes:
            if note.origin.line >= last.start.line and re.match(
                "there is no |it reads .* not defined|all its", note.reason
            ):
                hint = "was the file cut short? If not, end it with a semicolon"
                raise InputError(f"the file seems to end inside this statement: {note.reason}", last.origin(), hint)
        self._assume(
            None, f"the file ends without a semicolon; the statement of line {last.start.line} is taken as whole"
        )

    def _beneath(self, relation: Table | View) -> tuple[str, ...] | None:
        if relation not in self.beneath:
            tables = self.relations.beneath(relation)
            self.beneath[relation] = None if tables is None else tuple(self.names[table] for table in tables)
        return self.beneath[relation]

    def _assume(self, tables: tuple[str, ...] | None, text: str) -> None:
        for name in self.assumptions if tables is None else tables:
            self.assumptions.get(name, {})[text] = None

    def _omission(self, note: Note) -> Omission:
        tables = () if note.kind == "table" else self._beneath(note.relation) if note.relation else None
        owner = self.names[note.relation] if note.relation else None
        omission = Omission(note.kind, note.subject, note.reason, note.origin, tables, owner)
        if note.weakens:
            self._assume(tables, f"the verdict may not hold after {omission}")
        return omission

    def _view(self, view: View) -> SqlView:
        name, meaning = self.names[view], self.relations.meaning(view)
        missing = [field for field in meaning.fields or () if not field.operand]
        if meaning.definition is None:
            self.notes.append(Note("view", f"view {name}", meaning.reason, view.origin, view))
        for field in missing if meaning.definition else ():
            origin = view.sql.origin(field.offset) if view.sql and field.offset is not None else view.origin
            self.notes.append(Note("column", f"column {field.name} of view {name}", field.reason, origin, view))
        if view.materialized and meaning.definition:
            self._assume(self._beneath(view), f"{name} is materialized, and is taken to be up to date")
        return SqlView(
            view.path,
            tuple(field.name for field in meaning.fields or ()),
            view.sql.text if view.sql else "",
            view.statement,
            "none" if meaning.definition is None else "part" if missing else "full",
            view.materialized,
            view.check_option,
            view.origin,
        )

    def _constraints(self) -> Iterator[Constraint]:
        in_views: dict[Column, set[Use]] = {}
        for view in self.draft.views:
            for column, how in self.relations.meaning(view).uses:
                in_views.setdefault(column, set()).add(how)
        for table in self.draft.tables:
            if table.columns and not table.unknown:
                own = Constraints(self.relations, table)
                yield from own.translated()
                for column in table.columns:
                    if ways := in_views.get(column):
                        in_checks = {how for used, how in own.queries.comparer.uses if used is column}
                        self._limits(table, column, ways | in_checks)
                        if self.relations.type(table, column).unsigned:
                            yield from own.about(column, lambda term: Compare(term, ">=", Constant(0)))
                self.notes += own.notes

    def _limits(self, table: Table, column: Column, ways: set[Use]) -> None:
        """Says where the column's kind and its SQL type differ in a way that a view can see."""
        type_, name, dialect = self.relations.type(table, column), self.names[table], self.draft.rules.name
        if ways == {"constant"}:
            return
        if type_.grain and (not type_.fine or "edge" in ways):
            reason = f"{type_.grain} is ignored, so a value may lie between any two"
            self.notes.append(Note("type", f"type of column {column.name} of {name}", reason, column.origin, table))
        if dialect == "postgres" and type_.name in ("numeric", "decimal", "dec") and ("arithmetic" in ways):
            self._assume((name,), f"{name}.{column.name} is taken to hold no NaN and no infinity")
        if dialect == "sqlite" and type_.kind in (Kind.INT, Kind.DATE) and not self._is_enforced(table, column):
            what = "whole numbers" if type_.kind is Kind.INT else "dates"
            self._assume((name,), f"{name}.{column.name} is taken to hold only {what}, which SQLite does not enforce")

    def _is_enforced(self, table: Table, column: Column) -> bool:
        return "STRICT" in table.options or self.relations.is_rowid(table, column)

    def _table(self, table: Table) -> SqlTable:
        indexes = [c for c in table.constraints if isinstance(c, Index) and not c.unenforced and not c.coarser]
        return SqlTable(
            table.path,
            tuple(self._column(table, column) for column in table.columns),
            _names(table.primary_key.columns) if table.primary_key else (),
            tuple(catalog.Index(i.name, _names(i.columns), i.unique, i.where is not None) for i in indexes),
            tuple(self._foreign_keys(table)),
            bool(self.relations.keys(table)),
            table.origin,
        )

    def _column(self, table: Table, column: Column) -> SqlColumn:
        type_ = self.relations.type(table, column)
        default = column.default or next((domain.default for domain in column.domains() if domain.default), None)
        identity = "default" if self.relations.is_rowid(table, column) else column.identity
        return SqlColumn(
            column.name, column.type.text, default, identity, column.generated, type_.opaque, not type_.loose
        )

    def _foreign_keys(self, table: Table) -> Iterator[catalog.ForeignKey]:
        for key in table.constraints:
            with suppress(NotUnderstood):  # it is among the omissions
                if isinstance(key, ForeignKey):
                    parent, columns = referenced(self.relations, key)
                    own, name = _names(key.columns), self.names[parent]
                    yield catalog.ForeignKey(
                        key.name, own, name, _names(columns), key.deferrable, key.on_delete, key.on_update
                    )


def _names(columns: tuple[Column, ...]) -> tuple[str, ...]:
    return tuple(column.name for column in columns)
