"""The parts of what `vualg sql` prints, but for the triggers. Each is a list of statements without their semicolons."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from sqlglot import exp

from vualg.algebra.notation import show, show_claim, symbol_name
from vualg.algebra.schema import Constraint, Definition, Role, mentioned
from vualg.algebra.terms import Expr, Symbol
from vualg.sql import ddl
from vualg.sql.audit import Auditor
from vualg.sql.declarations import Declarations
from vualg.sql.dialects import TITLES, Dialect, comment, literal, quoted, render
from vualg.sql.queries import Generator
from vualg.sql.tables import Layout, Table


def script(dialect: Dialect, notes: Sequence[str], body: str) -> str:
    """The first line tells `vualg import` the dialect."""
    return "\n".join([comment(f"For {TITLES[dialect]}."), *notes, "", body])


def joined(statements: Iterable[str]) -> str:
    return "\n".join(f"{statement};\n" for statement in statements)


def creation(layout: Layout, *, tables: bool, views: bool, existing: bool) -> tuple[list[str], list[str]]:
    """The statements, and comments on what they leave unsaid. With `existing`, also for what an SQL source has."""
    schema = layout.schema
    wanted = [s for s in dict.fromkeys((*schema.base, *schema.visible)) if existing or s.name not in layout.existing]
    new_tables = [symbol for symbol in wanted if tables and symbol.name not in schema.definition_of]
    new_views = [symbol for symbol in wanted if views and symbol.name in schema.definition_of]
    declarations = Declarations(layout, ddl.parents_first(schema, new_tables))
    created = [*new_tables, *new_views]
    statements = [*ddl.namespaces(layout, created), *ddl.tables(declarations), *ddl.views(layout, new_views)]
    notes = [*_renamings(layout, created), *map(comment, left_out(layout) if created else ())]
    old = {s for s in schema.symbol.values() if s.name in layout.existing} - set(created)
    unstated = [c for c in declarations.unstated if old.isdisjoint(mentioned(c))] if new_tables else []
    if lines := list(_unsaid(layout, unstated, set(created), with_queries=views and not old)):
        notes += [
            "--",
            "-- The SQL below does not state these; `vualg import` reads them from here.",
        ]
        notes += [f"-- vualg: {_one_line(line)}" for line in lines]
    return statements, notes


def left_out(layout: Layout) -> list[str]:
    """What is lost when the tables and views of an SQL source are written for another engine."""
    catalog = layout.schema.catalog
    if catalog is None or catalog.dialect == layout.dialect:
        return []
    filled = (
        f"how column {column.name} of {name} gets its value"
        for name, table in catalog.tables.items()
        for column in table.columns
        if column.default or column.identity or column.generated
    )
    return [f"Left out: {what}." for what in (*catalog.omissions, *filled)]


def _renamings(layout: Layout, created: Iterable[Symbol]) -> Iterator[str]:
    why = f"{TITLES[layout.dialect]} cannot hold that name, or tell it from another"
    for symbol in (symbol for symbol in created if symbol.name not in layout.existing):
        table = layout.table(symbol)
        if table.path[-1] != symbol.name:
            yield comment(f"{symbol.name} is called {table.path[-1]} here: {why}.")
        for name, column in zip(symbol.names, table.columns, strict=True):
            if name != column:
                yield comment(f"Column {name} of {symbol.name} is called {column} here: {why}.")


def _unsaid(layout: Layout, unstated: Sequence[Constraint], created: set[Symbol], with_queries: bool) -> Iterator[str]:
    """Statements of .ra which, added to the tables and views, give the schema back."""
    schema = layout.schema
    queries = schema.defined_as(Role.QUERY) if with_queries else ()
    kept = [symbol for symbol in (*schema.kept, *schema.defined_as(Role.KEEP)) if symbol in created]
    needed = schema.beneath([*queries, *(symbol for constraint in unstated for symbol in mentioned(constraint))])
    for symbol in needed:
        table = layout.table(symbol)
        if symbol not in created and symbol.name in schema.definition_of and symbol.name not in layout.existing:
            yield from show(schema.definition_of[symbol.name]).split("\n")
        elif symbol.name not in layout.existing and table.path[-1] != symbol.name:
            yield show(Definition(Role.LET, symbol, Symbol(table.path[-1], symbol.heading)))
    yield from map(show, unstated)
    for symbol in kept:
        yield f"keep {symbol_name(symbol.name if symbol.name in layout.existing else layout.paths[symbol.name][-1])}"


def _one_line(text: str) -> str:
    """With the escapes of a string in .ra."""
    return "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in text).replace("${", "$\\u007b")


def inverse(layout: Layout, rewritings: Mapping[str, Expr], *, beside_tables: bool) -> list[str]:
    """Each base table as a view: under its own name, unless the same script creates the table."""
    generator, statements = Generator(layout.dialect, layout.comparable, terse=True), []
    for name, rewriting in rewritings.items():
        symbol = layout.schema.symbol[name]
        table = layout.table(symbol)
        if beside_tables:
            table = replace(table, path=(*table.path[:-1], layout.names.fresh(f"{table.path[-1]}_rebuilt")))
        query = _retyped(generator.query(rewriting, symbol.names), symbol, layout)
        statements.append(ddl.view(table, query, layout.dialect))
    return statements


def _retyped(query: exp.Query, symbol: Symbol, layout: Layout) -> exp.Query:
    """Gives the columns that were read as text their types back."""
    if not (catalog := layout.schema.catalog) or not (texts := layout.without_equality(symbol)):
        return query
    cells: list[exp.Expr] = []
    for column in catalog.tables[symbol.name].columns:
        name = quoted(column.name, layout.dialect)
        cells.append(exp.Var(this=f"CAST({name} AS {column.type}) AS {name}" if column.name in texts else name))
    rows = exp.Subquery(this=query, alias=exp.TableAlias(this=exp.to_identifier("rebuilt")))
    return exp.Select(expressions=cells, from_=exp.From(this=rows))


def audit_of_tables(layout: Layout) -> list[str]:
    def stored(symbol: Symbol) -> Table | Expr:
        return layout.stored(symbol) if symbol.name in layout.schema.definition_of else layout.comparable(symbol)

    auditor = Auditor(layout.dialect, stored)
    checks = [check for symbol in layout.schema.base for check in _wellformed(auditor, layout, symbol)]
    return _audit(auditor, checks, layout.schema.constraints, "The base tables")


def audit_of_views(layout: Layout, constraints: Sequence[Constraint]) -> list[str]:
    """The constraints are those of the embedding."""
    auditor = Auditor(layout.dialect, layout.comparable)
    checks = [check for symbol in layout.schema.visible for check in _wellformed(auditor, layout, symbol)]
    return _audit(auditor, checks, constraints, "The views: if these return nothing, some legal database yields them")


def _wellformed(auditor: Auditor, layout: Layout, symbol: Symbol) -> Iterator[tuple[str, exp.Query]]:
    table = layout.comparable(symbol)
    if query := auditor.nulls(symbol):
        yield f"{symbol.name} has nulls only where allowed", query
    if query := auditor.mistyped(layout.transparent(symbol), table):
        yield f"the values of {symbol.name} have their types", query
    if not table.duplicates:
        yield f"{symbol.name} has no row twice", auditor.duplicates(table)


def _audit(
    auditor: Auditor, checks: list[tuple[str, exp.Query]], constraints: Sequence[Constraint], title: str
) -> list[str]:
    checks += [(show_claim(c), query) for c in constraints for query in auditor.offenders(c)]
    statements = [
        render(_labelled(query, text, auditor.dialect), auditor.dialect, pretty=True) for text, query in checks
    ]
    return [f"{comment(title + '.')}\n{first}" for first in statements[:1]] + statements[1:]


def _labelled(query: exp.Query, text: str, dialect: Dialect) -> exp.Query:
    """A first column says what the rows break, since a script's results come without their queries."""
    if not isinstance(query, exp.Select):
        table = exp.Subquery(this=query, alias=exp.TableAlias(this=exp.to_identifier("offenders")))
        query = exp.Select(expressions=[exp.Star()], from_=exp.From(this=table))
    label = exp.Alias(this=literal(text.replace("\0", " "), dialect), alias=exp.to_identifier("broken_constraint"))
    query.set("expressions", [label, *query.expressions])
    return query
