"""CREATE TABLE and CREATE VIEW. Statements come without their semicolon."""

from __future__ import annotations

import graphlib
from collections.abc import Iterable, Iterator, Sequence

import sqlglot
from sqlglot import exp

from vualg.algebra.expressions import symbols
from vualg.algebra.schema import Schema, mentioned
from vualg.algebra.terms import Symbol
from vualg.algebra.values import Kind
from vualg.sql.declarations import Declarations, Declared, ForeignKey
from vualg.sql.dialects import Dialect, quoted, render, type_name
from vualg.sql.queries import Generator
from vualg.sql.tables import Layout, Table


def parents_first(schema: Schema, relations: Sequence[Symbol]) -> list[Symbol]:
    """As declared, but that a relation follows those which a constraint on it refers to, where no cycle prevents it."""
    parents: dict[Symbol, list[Symbol]] = {symbol: [] for symbol in relations}
    for constraint in schema.constraints:
        if len(pair := mentioned(constraint)) == 2 and all(symbol in parents for symbol in pair):
            parents[pair[0]].append(pair[1])
    order: dict[Symbol, None] = {}
    stack, entered = list(reversed(relations)), set()
    while stack:
        if stack[-1] in entered:
            order[stack.pop()] = None
        else:
            entered.add(top := stack[-1])
            stack += (parent for parent in parents[top] if parent not in entered)
    return list(order)


def namespaces(layout: Layout, created: Iterable[Symbol]) -> Iterator[str]:
    paths = (layout.table(symbol).path for symbol in created)
    for name in dict.fromkeys(path[-2] for path in paths if len(path) > 1 and path[-2] not in ("public", "main")):
        yield f"CREATE SCHEMA IF NOT EXISTS {quoted(name, layout.dialect)}"


def tables(declarations: Declarations) -> Iterator[str]:
    layout, dialect = declarations.layout, declarations.dialect
    created, later = set(), []
    for symbol, declared in declarations.of.items():
        table = layout.table(symbol)
        created.add(symbol)
        lines = [*_columns(layout, symbol), *_keys(layout, symbol, declared)]
        lines += (f"CHECK ({check})" for check in dict.fromkeys(declared.checks))
        for key in declared.references:
            if key.parent in created or dialect == "sqlite":
                lines.append(_foreign_key(layout, table, key))
            else:
                later.append(f"ALTER TABLE {table.sql(dialect)} ADD {_foreign_key(layout, table, key)}")
        body = ",\n".join(f"  {line}" for line in lines)
        yield f"CREATE TABLE {table.sql(dialect)} (\n{body}\n)" + " USING parquet" * (dialect == "spark")
        if dialect == "sqlite":
            yield from _null_indexes(layout, symbol, declared)
    yield from later


def views(layout: Layout, wanted: Sequence[Symbol]) -> Iterator[str]:
    """Each after those that it uses."""
    schema, generator = layout.schema, Generator(layout.dialect, layout.created, terse=True)
    uses = {d.symbol: symbols(d.expr) for d in schema.definitions}
    levels: dict[Symbol, int] = {}
    for symbol in graphlib.TopologicalSorter(uses).static_order():
        levels[symbol] = 1 + max((levels[used] for used in uses.get(symbol, ())), default=0)
    for symbol in sorted(wanted, key=levels.__getitem__):
        query = generator.query(schema.definition_of[symbol.name].expr, symbol.names)
        yield view(layout.table(symbol), query, layout.dialect)


def view(table: Table, query: exp.Query, dialect: Dialect) -> str:
    return f"CREATE VIEW {table.sql(dialect)} AS\n{render(query, dialect, pretty=True)}"


def _columns(layout: Layout, symbol: Symbol) -> Iterator[str]:
    for place, (name, column) in enumerate(zip(layout.table(symbol).columns, symbol.heading, strict=True)):
        name = quoted(name, layout.dialect)
        line = f"{name} {_column_type(layout, symbol, place)}" + " NOT NULL" * (not column.type.nullable)
        yield line + f" CHECK ({name} IN (0, 1))" * (layout.dialect == "sqlite" and column.type.kind is Kind.BOOL)


def _column_type(layout: Layout, symbol: Symbol, place: int) -> str:
    """That of an SQL source, where the algebra's would lose something and the engine has it."""
    catalog, dialect = layout.schema.catalog, layout.dialect
    if catalog and symbol.name in catalog.tables:
        real = catalog.tables[symbol.name].columns[place]
        try:
            parsed = exp.DataType.build(real.type, dialect=catalog.dialect)
        except (sqlglot.errors.SqlglotError, ValueError):
            parsed = None  # a domain or an enum, which the script does not create
        if parsed and catalog.dialect == dialect:
            return real.type
        if parsed and real.opaque and dialect != "sqlite" and parsed.is_type(*_PORTABLE):
            return render(parsed, dialect)
    return type_name(symbol.heading[place].type.kind, dialect)


_PORTABLE = ("timestamp", "timestamptz", "timestampntz", "datetime", "double", "float")


def _keys(layout: Layout, symbol: Symbol, declared: Declared) -> Iterator[str]:
    primary = next((key for key in declared.keys if not _has_null(symbol, key)), None)
    for key in declared.keys:
        nulls = " NULLS NOT DISTINCT" * (layout.dialect == "postgres" and _has_null(symbol, key))
        yield f"{'PRIMARY KEY' if key == primary else 'UNIQUE'}{nulls} ({_listed(layout, layout.table(symbol), key)})"


def _null_indexes(layout: Layout, symbol: Symbol, declared: Declared) -> Iterator[str]:
    """UNIQUE lets rows repeat that hold a null. In these indexes an empty blob stands for it."""
    table = layout.table(symbol)
    for key in (key for key in declared.keys if _has_null(symbol, key)):
        names = ((quoted(table.columns[i], "sqlite"), symbol.heading[i].type.nullable) for i in key)
        cells = ", ".join(f"ifnull({name}, x'')" if nullable else name for name, nullable in names)
        index = quoted(layout.names.fresh(f"{table.path[-1]}_nulls"), "sqlite")
        yield f"CREATE UNIQUE INDEX {index} ON {table.sql('sqlite')} ({cells})"


def _foreign_key(layout: Layout, table: Table, key: ForeignKey) -> str:
    parent = layout.table(key.parent)
    target = f"{parent.sql(layout.dialect)} ({_listed(layout, parent, key.parent_columns)})"
    deferrable = " DEFERRABLE" * (layout.dialect != "duckdb")
    return f"FOREIGN KEY ({_listed(layout, table, key.columns)}) REFERENCES {target}{deferrable}"


def _has_null(symbol: Symbol, columns: Iterable[int]) -> bool:
    return any(symbol.heading[i].type.nullable for i in columns)


def _listed(layout: Layout, table: Table, columns: Iterable[int]) -> str:
    return ", ".join(quoted(table.columns[i], layout.dialect) for i in columns)
