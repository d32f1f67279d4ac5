"""Where the rows of a symbol stand in a database."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from sqlglot import exp

from vualg.algebra.expressions import walk
from vualg.algebra.formulas import nodes
from vualg.algebra.schema import FunctionalDependency, Schema
from vualg.algebra.terms import Atom, Comprehension, Expr, Select, Symbol, Union
from vualg.algebra.values import Column, Kind, Type
from vualg.sql.dialects import Dialect, Names, cast, column_names, identifier, render, table_name
from vualg.sql.keys import Keys


@dataclass(frozen=True)
class Table:
    path: tuple[str, ...]  # (name,) or (schema, name); with a query, a wish for its alias
    columns: tuple[str, ...]
    query: exp.Query | None = None  # read in place of a named table
    keys: tuple[tuple[int, ...], ...] = ()  # may be relied on
    duplicates: bool = False  # it may hold a row twice
    small: bool = False  # a few rows, such as pending changes: joins start from it, and reach the rest by index
    weight: int = 1  # the tables that it adds to a join, which for a view may be several

    def node(self, dialect: Dialect) -> exp.Table:
        parts = (identifier(part, dialect) for part in reversed(self.path))
        return exp.Table(**dict(zip(("this", "db", "catalog"), parts, strict=False)))

    def sql(self, dialect: Dialect) -> str:
        return render(self.node(dialect), dialect)

    def with_text(self, columns: Collection[str], dialect: Dialect) -> Table:
        """The table with these columns read as text."""
        if not columns:
            return self
        cells: list[exp.Expr] = []
        for name in self.columns:
            cell, alias = exp.Column(this=identifier(name, dialect)), identifier(name, dialect)
            cells.append(exp.Alias(this=exact_text(cell, dialect), alias=alias) if name in columns else cell)
        return replace(self, query=exp.Select(expressions=cells, from_=exp.From(this=self.node(dialect))))


def exact_text(cell: exp.Expr, dialect: Dialect) -> exp.Expr:
    """The value in a form that equals another only if the two are spelled alike."""
    if dialect == "sqlite":
        return exp.Collate(this=cell, expression=exp.Var(this="BINARY"))
    return cast(cell, Kind.TEXT, dialect)


class Layout:
    """Each symbol's table or view: as an SQL source of this dialect names it, else as `vualg sql` creates it."""

    def __init__(self, schema: Schema, dialect: Dialect) -> None:
        self.schema, self.dialect = schema, dialect
        catalog = schema.catalog
        self.paths: dict[str, tuple[str, ...]] = {}
        if catalog and catalog.dialect == dialect:
            self.paths |= {name: table.path for name, table in catalog.tables.items()}
            self.paths |= {name: view.path for name, view in catalog.views.items()}
        self.existing = frozenset(self.paths)
        self.names = Names(dialect, (path[-1] for path in self.paths.values()))  # also for further objects
        for symbol in (*schema.visible, *schema.symbol.values()):
            if symbol.name not in self.paths:
                self.paths[symbol.name] = (self.names.fresh(table_name(symbol.name, dialect)),)
        self._keys = Keys(schema)
        self._weights: dict[Symbol, int] = {}
        self._tables: dict[Symbol, Table] = {}

    def table(self, symbol: Symbol) -> Table:
        if symbol not in self._tables:
            self._tables[symbol] = Table(
                self.paths.get(symbol.name, (symbol.name,)),
                column_names(symbol.names, self.dialect),
                keys=self._keys.of(symbol),
                duplicates=self._may_repeat(symbol),
                weight=self._weight(symbol),
            )
        return self._tables[symbol]

    def stored(self, symbol: Symbol) -> Table | Expr:
        """For a query on the base tables alone: any other symbol is unfolded."""
        definition = self.schema.definition_of.get(symbol.name)
        return definition.expr if definition else self.table(symbol)

    def created(self, symbol: Symbol) -> Table | Expr:
        """For a query on the tables and the views: a `let` or a `query` is unfolded."""
        return self.table(symbol) if symbol.name in self.existing or symbol in self._visible else self.stored(symbol)

    def without_equality(self, symbol: Symbol) -> tuple[str, ...]:
        """Its columns that the engine can compare only as text, such as PostgreSQL's json."""
        catalog = self.schema.catalog
        return catalog.without_equality.get(symbol.name, ()) if catalog and symbol.name in self.existing else ()

    def comparable(self, symbol: Symbol) -> Table:
        """For a query that may compare or group any column."""
        return self.table(symbol).with_text(self.without_equality(symbol), self.dialect)

    def transparent(self, symbol: Symbol) -> Symbol:
        """The symbol with no type on the columns whose values an SQL source holds in a form of its own."""
        catalog = self.schema.catalog
        if not catalog or not (symbol.name in catalog.tables or symbol.name in catalog.views):
            return symbol
        table = catalog.tables.get(symbol.name)
        clear = {column.name for column in table.columns if not column.opaque} if table else set()
        heading = (c if c.name in clear else Column(c.name, Type(nullable=c.type.nullable)) for c in symbol.heading)
        return Symbol(symbol.name, tuple(heading))

    @cached_property
    def _visible(self) -> frozenset[Symbol]:
        return frozenset(self.schema.visible)

    def _may_repeat(self, symbol: Symbol) -> bool:
        catalog = self.schema.catalog
        if catalog and symbol.name in catalog.tables:
            return not catalog.tables[symbol.name].keyed
        return bool(catalog and symbol.name in catalog.views)

    def _weight(self, symbol: Symbol) -> int:
        stack = [symbol]
        while stack:
            definition = self.schema.definition_of.get(stack[-1].name)
            uses = list(_uses(definition.expr)) if definition else []
            if missing := [used for used in uses if used not in self._weights]:
                stack += missing
            else:
                flattened = definition and not isinstance(definition.expr, Union)
                self._weights[stack.pop()] = max(1, sum(map(self._weights.__getitem__, uses))) if flattened else 1
        return self._weights[symbol]


def is_key(dependency: FunctionalDependency) -> bool:
    return len({*dependency.left, *dependency.right}) == dependency.symbol.arity


def _uses(expr: Expr) -> Iterable[Symbol]:
    """Each mention of a symbol."""
    for part in walk(expr):
        match part:
            case Symbol():
                yield part
            case Select(_, formula) | Comprehension(_, formula):
                yield from (node.symbol for node in nodes(formula) if isinstance(node, Atom))
