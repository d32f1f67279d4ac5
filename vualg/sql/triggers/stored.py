"""Queries on the stored data as a whole. Unlike those of `plans`, the engine is free to order them."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from sqlglot import exp

from vualg.algebra.formulas import conjunction, exists, negation, nodes
from vualg.algebra.logic import Names, dependencies, formula_of, violation
from vualg.algebra.schema import Schema
from vualg.algebra.terms import And, Atom, Exists, Expr, Formula, Or, Symbol
from vualg.sql import ddl
from vualg.sql.dialects import render
from vualg.sql.queries import Generator
from vualg.sql.tables import Table
from vualg.sql.triggers.cells import row_of
from vualg.sql.triggers.design import Design, well_typed
from vualg.sql.triggers.places import View

_ARMS = 32  # of a view's UNION ALL


def audits(design: Design) -> Iterator[tuple[str, str]]:
    """Conditions under which the stored data is not legal, each with its message."""
    engine = design.speller.engine
    generator = Generator(engine, functools.partial(_comparable, design))
    for table in design.watched():
        for field, name in zip(table.store.fields, table.symbol.names, strict=True):
            value = f"t.{field.name}"
            tests = [] if field.type.nullable else [f"{value} IS NULL"]
            if engine == "sqlite" and not field.opaque:
                tests.append(f"{value} IS NOT NULL AND NOT ({well_typed(field, value)})")
            if tests:
                message = f"column {name} of {table.symbol.name} already holds a value that its type does not allow"
                yield f"EXISTS (SELECT 1 FROM {table.store.sql} t WHERE {' OR '.join(tests)})", message
    for constraint in design.schema.constraints:
        message = f"the stored data already breaks `{constraint}`; `vualg sql --only audit` lists the rows"
        for dependency in dependencies(constraint):
            yield render(generator.condition(violation(dependency)), engine), message


def _comparable(design: Design, symbol: Symbol) -> Table | Expr:
    """The table with its json, and whatever else lacks an exact `=`, as text."""
    found, table = design.places.layout.stored(symbol), design.places.tables.get(symbol.name)
    if isinstance(found, Expr) or table is None or all(field.comparable for field in table.store.fields):
        return found
    speller, fields = design.speller, table.store.fields
    cells = map(speller.comparable, row_of("t", fields))
    columns = ", ".join(f"{speller.text(cell)} AS {field.name}" for cell, field in zip(cells, fields, strict=True))
    source = exp.From(this=exp.Var(this=f"{table.store.sql} t"))
    return replace(found, query=exp.Select(expressions=[exp.Var(this=columns)], from_=source))


def is_layered(design: Design, view: View) -> bool:
    """Does its definition read another writable view? Then it would show that one's unsettled rows as its own."""
    beneath = design.schema.beneath([view.symbol])[1:]
    return any(other.symbol in beneath for other in design.views)


def stored_rows(design: Design, view: View) -> str:
    """The view, over the base tables alone."""
    return render(_generator(design).query(view.symbol), design.speller.engine)


def stored_parts(design: Design, view: View) -> list[str]:
    """The same in disjoint parts, since SQLite takes a condition into a UNION ALL but not into a UNION."""
    row = Names().row(view.symbol)
    parts = _alternatives(design.schema, Atom(view.symbol, row))
    bodies = (conjunction([part, *map(negation, parts[:i])]) for i, part in enumerate(parts))
    return [render(_generator(design).rule(row, body, view.symbol.heading), design.speller.engine) for body in bodies]


def original(design: Design, view: View) -> tuple[str, str]:
    """The statement that creates the view without triggers, and its query."""
    catalog, layout = design.schema.catalog, design.places.layout
    if catalog and (real := catalog.views.get(view.symbol.name)):
        return real.statement, real.query
    (statement,) = ddl.views(layout, [view.symbol])
    return statement, statement.removeprefix(f"CREATE VIEW {view.sql} AS\n")


def _generator(design: Design) -> Generator:
    return Generator(design.speller.engine, design.places.layout.stored)


def _alternatives(schema: Schema, formula: Formula) -> list[Formula]:
    match formula:
        case Atom(symbol, row) if symbol.name in schema.definition_of:
            return _alternatives(schema, formula_of(schema.definition_of[symbol.name].expr, row))
        case Exists(variables, body):
            return [exists(variables, part) for part in _alternatives(schema, body)]
        case Or(parts) if any(isinstance(node, Atom) for node in nodes(formula)):
            found = [alternative for part in parts for alternative in _alternatives(schema, part)]
            return found if len(found) <= _ARMS else [formula]
        case And(parts):
            choices = [_alternatives(schema, part) for part in parts]
            if math.prod(map(len, choices)) <= _ARMS:
                return [conjunction(choice) for choice in itertools.product(*choices)]
    return [formula]
