"""The user's tables and views as the triggers see them, each with its scratch tables."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from vualg.algebra.catalog import SqlColumn, SqlTable, helper_name
from vualg.algebra.formulas import free_variables
from vualg.algebra.logic import Names, formula_of
from vualg.algebra.schema import Constraint, FunctionalDependency, Role, Schema
from vualg.algebra.terms import And, Atom, Compare, Exists, Formula, Not, Or, Symbol, Variable
from vualg.algebra.values import Column
from vualg.errors import InputError
from vualg.sql.dialects import type_name
from vualg.sql.tables import Layout, is_key
from vualg.sql.triggers.cells import Speller
from vualg.sql.triggers.stores import Field, Index, Indexing, Store, common, indexing_of

_SHORT = re.compile(r"uuid|time|inet|macaddr", re.IGNORECASE)  # of the types that the algebra does not know
_BUILT_IN = re.compile(
    r"(text|n?(var)?char|character|bpchar|\w*int|\w*serial|numeric|decimal|date|bool)(eger|ean|\d)?\b", re.I
)
Key = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Table:
    symbol: Symbol
    store: Store
    changes: Store  # the rows that a translation deletes and inserts
    key: Key | None  # a deleted and an inserted row that agree on it are one row, changed
    other_keys: tuple[Key, ...]  # what else the engine keeps unique
    followed: tuple[Key, ...]  # referred to by foreign keys that cascade, or set null or a default
    parents: tuple[str, ...]
    generated: Key
    numbered: Key  # GENERATED ALWAYS AS IDENTITY: no UPDATE may set them

    @property
    def identity(self) -> Key:
        return self.store.columns if self.key is None else self.key


@dataclass(frozen=True, eq=False)
class View:
    symbol: Symbol
    sql: str
    label: str  # in the names of its helpers
    fields: tuple[Field, ...]
    columns: tuple[str, ...]  # SQL: all real ones, also those that the algebra left out
    origins: tuple[tuple[tuple[Table, int], ...], ...]  # for each field, the base columns that it shows
    staged: Store  # rows written by a statement and not yet judged
    spare: Store  # PostgreSQL: those of earlier statements, when deferred. SQLite: rows that an UPDATE merged into

    @property
    def computed(self) -> tuple[str, ...]:
        return tuple(name for name in self.columns if name not in {field.name for field in self.fields})

    @property
    def former(self) -> tuple[Field, ...]:
        """Further columns of a staged row: what it was before an UPDATE; or else the row itself."""
        return tuple(replace(field, name=f"o{i}") for i, field in enumerate(self.staged.fields, 1))


class Places:
    def __init__(self, schema: Schema, constraints: Sequence[Constraint], speller: Speller) -> None:
        self.schema, self.speller = schema, speller
        self.layout = Layout(schema, speller.engine)
        for name, path in self.layout.paths.items():
            if path[-1].lower().startswith("vualg_"):
                raise InputError(f"{name} starts with vualg_, which the triggers keep for their own objects")
        self.tables = {symbol.name: self._table(symbol) for symbol in schema.base}
        stored = {name for name, view in schema.catalog.views.items() if view.materialized} if schema.catalog else ()
        writable = [view for view in schema.defined_as(Role.VIEW) if view not in schema.kept]
        self.materialized = [view for view in writable if view.name in stored]
        self.views = [self._view(view, constraints) for view in writable if view.name not in stored]

    def helper(self, kind: str, label: str) -> str:
        return self.speller.name(helper_name(kind, label))

    def label(self, symbol: Symbol) -> str:
        return symbol.name if symbol.name in self.layout.existing else self.layout.paths[symbol.name][-1]

    def _sql(self, symbol: Symbol) -> str:
        path = self.layout.paths[symbol.name]
        return self.speller.name(*(path if self.speller.postgres else path[-1:]))

    def _scratch(self, kind: str, symbol: Symbol, fields: Sequence[Field], key: Key | None) -> Store:
        numbered = tuple(replace(field, name=f"c{i}") for i, field in enumerate(fields, 1))
        store = Store(symbol.name, self.helper(kind, self.label(symbol)), numbered, scratch=True)
        # One index serves whole rows and keys alike.
        order = dict.fromkeys([*(key or ()), *store.columns])
        usable = [i for i in order if fields[i].indexing is not Indexing.NONE]
        store.indexes.append(Index(tuple(usable[: max(len(key or ()), 8)]), added=True))
        return store

    def _table(self, symbol: Symbol) -> Table:
        catalog = self.schema.catalog
        real = catalog.tables.get(symbol.name) if catalog else None
        described: Sequence[SqlColumn | None] = real.columns if real else [None] * symbol.arity
        names = self.layout.table(symbol).columns
        fields = tuple(map(self._field, names, symbol.heading, described))
        dependencies = _dependencies(symbol, self.schema.constraints)
        keys = [dependency.left for dependency in dependencies if is_key(dependency)]
        # What `vualg sql` declares: a relation without a key is still a set.
        indexes = [key for key in keys or [tuple(range(symbol.arity))] if not any(fields[i].type.nullable for i in key)]
        unique, followed = list(keys), []
        if catalog and real:
            keys = [_places(real, real.primary_key)] * (_places(real, real.primary_key) in keys) + keys
            indexes = [_places(real, index.columns) for index in real.indexes if not index.partial]
            indexes += [_places(real, real.primary_key)]
            unique += [_places(real, index.columns) for index in real.indexes if index.unique]
            followed = [
                _places(real, link.parent_columns or real.primary_key)
                for child in catalog.tables.values()
                for link in child.foreign_keys
                if link.parent == symbol.name and not {link.on_delete, link.on_update} <= {"NO ACTION", "RESTRICT"}
            ]
        known = tuple((frozenset(dependency.left), frozenset(dependency.right)) for dependency in dependencies)
        store = Store(symbol.name, self._sql(symbol), fields, False, known, [Index(key) for key in indexes if key])
        primary = [fields[i] for i in _places(real, real.primary_key)] if real else []
        if primary and not any(column.type.nullable for column in primary):  # it may be WITHOUT ROWID
            store.locator = tuple(column.name for column in primary)
        elif "_rowid_" not in map(str.lower, names):
            store.locator = ("_rowid_",)
        key = keys[0] if keys else None
        return Table(
            symbol,
            store,
            self._scratch("changes", symbol, fields, key),
            key,
            tuple(dict.fromkeys(other for other in unique if key is None or not set(other) >= set(key))),
            tuple(followed),
            tuple(link.parent for link in real.foreign_keys) if real else (),
            tuple(i for i, column in enumerate(described) if column and column.generated),
            tuple(i for i, column in enumerate(described) if column and column.identity == "always"),
        )

    def _field(self, name: str, column: Column, real: SqlColumn | None) -> Field:
        name, engine = self.speller.name(name), self.speller.engine
        indexing = indexing_of(column.type)
        if real is None:
            return Field(name, column.type, type_name(column.type.kind, engine), indexing)
        if engine == "postgres" and (real.opaque or not _BUILT_IN.match(real.type)):
            # There is no hash for it that an index could hold.
            short = real.comparable and (not real.opaque or _SHORT.match(real.type))
            indexing = Indexing.PLAIN if short and not column.type.nullable else Indexing.NONE
        return Field(name, column.type, real.type, indexing, real.comparable, real.opaque)

    def _view(self, symbol: Symbol, constraints: Sequence[Constraint]) -> View:
        row = Names().row(symbol)
        origins = tuple(tuple(dict.fromkeys(self._origins(Atom(symbol, row), variable))) for variable in row)
        names = [self.speller.name(name) for name in self.layout.table(symbol).columns]
        fields = tuple(
            common(name, column.type, [table.store.fields[i] for table, i in sources])
            for name, column, sources in zip(names, symbol.heading, origins, strict=True)
        )
        real = self.schema.catalog.views.get(symbol.name) if self.schema.catalog else None
        key = next((dependency.left for dependency in _dependencies(symbol, constraints) if is_key(dependency)), None)
        return View(
            symbol,
            self._sql(symbol),
            self.label(symbol),
            fields,
            tuple(map(self.speller.name, real.columns) if real else names),
            origins,
            self._scratch("staged", symbol, fields, key),
            self._scratch("held" if self.speller.postgres else "merged", symbol, fields, key),
        )

    def _origins(self, formula: Formula, variable: Variable) -> Iterator[tuple[Table, int]]:
        for atom, place, positive in occurrences(formula, {variable}):
            if place is None or not positive:
                continue
            if atom.symbol.name in self.tables:
                yield self.tables[atom.symbol.name], place
            else:
                row = Names().row(atom.symbol)
                yield from self._origins(formula_of(self.schema.definition_of[atom.symbol.name].expr, row), row[place])


def occurrences(
    formula: Formula, same: set[Variable], positive: bool = True
) -> Iterator[tuple[Atom, int | None, bool]]:
    """Each atom; the place in it of a variable known to equal these, if any; and whether it stands unnegated."""
    match formula:
        case Atom(_, arguments):
            yield formula, next((i for i, argument in enumerate(arguments) if argument in same), None), positive
        case Not(operand):
            yield from occurrences(operand, same, not positive)
        case Exists(variables, body):
            yield from occurrences(body, same - set(variables), positive)
        case And(parts) | Or(parts):
            pairs = [set(free_variables(part)) for part in parts if isinstance(formula, And) and _equates(part)]
            for _ in pairs:
                same = same.union(*(pair for pair in pairs if pair & same))
            for part in parts:
                yield from occurrences(part, same, positive)


def _equates(formula: Formula) -> bool:
    match formula:
        case Compare(Variable(), "=", Variable()):
            return True
    return False


def _dependencies(symbol: Symbol, constraints: Sequence[Constraint]) -> list[FunctionalDependency]:
    return [c for c in constraints if isinstance(c, FunctionalDependency) and c.symbol.name == symbol.name]


def _places(table: SqlTable, columns: Sequence[str]) -> Key:
    places: Mapping[str, int] = {column.name: i for i, column in enumerate(table.columns)}
    return tuple(places[name] for name in columns)
