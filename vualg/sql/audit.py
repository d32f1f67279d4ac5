"""Queries for the rows that break a constraint. They rely on no key, since that may be what is broken."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from sqlglot import exp

from vualg.algebra.expressions import walk
from vualg.algebra.formulas import disjunction, equal, free_variables
from vualg.algebra.logic import Names, dependencies, violation
from vualg.algebra.schema import Constraint, Equality, FunctionalDependency, Inclusion
from vualg.algebra.terms import NULL, And, Atom, Expr, Project, Symbol, Typed
from vualg.algebra.values import Column, Kind, Type
from vualg.sql.dialects import Dialect, column_names, identifier
from vualg.sql.queries import Generator
from vualg.sql.scalars import any_of, column
from vualg.sql.tables import Table


@dataclass(frozen=True)
class Auditor:
    dialect: Dialect
    tables: Callable[[Symbol], Table | Expr]

    def offenders(self, constraint: Constraint) -> Iterator[exp.Query]:
        """Queries that are all empty exactly when the constraint holds."""
        if isinstance(constraint, FunctionalDependency):
            if set(constraint.right) - set(constraint.left):
                yield self._clashing(constraint)
        elif isinstance(constraint, Inclusion | Equality) and self._needs_except(constraint):
            pairs = [(constraint.left, constraint.right), (constraint.right, constraint.left)]
            for small, large in pairs[: 1 + isinstance(constraint, Equality)]:
                one, other = (_all(self._generator().query(side, distinct=False), "side") for side in (small, large))
                yield exp.Except(this=one, expression=other, distinct=True)
        else:
            for dependency in dependencies(constraint):
                yield self._generator().rule(free_variables(dependency.premise), violation(dependency))

    def ambiguous(self, dependency: FunctionalDependency) -> exp.Query:
        """The values of the left side that have several right sides."""
        places = tuple(dict.fromkeys((*dependency.left, *dependency.right)))
        projection = Project(dependency.symbol, places)
        names = column_names(projection.names, self.dialect)[: len(set(dependency.left))]
        return self._repeated(_all(self._generator().query(projection), "pairs"), names)

    def nulls(self, symbol: Symbol) -> exp.Query | None:
        """The rows with a null where the column allows none."""
        row = Names().row(symbol)
        tests = [equal(cell, NULL) for cell, c in zip(row, symbol.heading, strict=True) if not c.type.nullable]
        loose = Symbol(symbol.name, tuple(Column(c.name, Type(c.type.kind, True)) for c in symbol.heading))
        body = And((Atom(loose, row), disjunction(tests)))
        return self._generator({loose: self.tables(symbol)}).rule(row, body, distinct=False) if tests else None

    def duplicates(self, table: Table) -> exp.Query:
        rows = _all(table.query, "stored") if table.query else exp.Select(from_=exp.From(this=table.node(self.dialect)))
        return self._repeated(rows, table.columns)

    def mistyped(self, symbol: Symbol, table: Table) -> exp.Query | None:
        """The rows with a value of another type than its column's, which only SQLite stores."""
        tests = []
        for name, declared in zip(table.columns, symbol.heading, strict=True) if self.dialect == "sqlite" else ():
            cell = column(None, name, Type(nullable=True), self.dialect)
            if test := _SQLITE_MISTYPED.get(declared.type.kind):
                template = exp.condition(test, dialect="sqlite")
                tests.append(template.transform(lambda n, c=cell: c.make() if isinstance(n, exp.Column) else n))
        if not tests:
            return None
        cells = [exp.Column(this=identifier(name, self.dialect)) for name in table.columns]
        where = exp.Where(this=any_of(tests, self.dialect))
        return exp.Select(expressions=cells, from_=exp.From(this=table.node(self.dialect)), where=where)

    def _generator(self, others: dict[Symbol, Table | Expr] | None = None) -> Generator:
        def table(symbol: Symbol) -> Table | Expr:
            found = (others or {}).get(symbol) or self.tables(symbol)
            return replace(found, keys=(), duplicates=True) if isinstance(found, Table) else found

        return Generator(self.dialect, table, terse=True)

    def _clashing(self, dependency: FunctionalDependency) -> exp.Query:
        symbol, left = dependency.symbol, tuple(dict.fromkeys(dependency.left))
        clash = Symbol("", tuple(symbol.heading[i] for i in left))
        table = Table(("clash",), column_names(clash.names, self.dialect), self.ambiguous(dependency))
        row = Names().row(symbol)
        body = And((Atom(symbol, row), Atom(clash, tuple(row[i] for i in left))))
        return self._generator({clash: table}).rule(row, body, distinct=False)

    def _repeated(self, select: exp.Select, names: tuple[str, ...]) -> exp.Select:
        count = exp.Count(this=exp.Star())
        cells = [exp.Column(this=identifier(name, self.dialect)) for name in names]
        select.set("expressions", cells or [count.copy()])
        select.set("group", exp.Group(expressions=[cell.copy() for cell in cells]) if cells else None)
        select.set("having", exp.Having(this=exp.GT(this=count, expression=exp.Literal.number(1))))
        return select

    def _needs_except(self, constraint: Inclusion | Equality) -> bool:
        """PostgreSQL cannot hash a null-safe comparison, so without another one NOT EXISTS takes quadratic time."""
        sides = (constraint.left, constraint.right)
        return (
            self.dialect == "postgres"
            and all(c.type.nullable for side in sides for c in side.columns)
            and all(a.type == b.type for a, b in zip(sides[0].columns, sides[1].columns, strict=True))
            and not any(isinstance(part, Typed) for side in sides for part in walk(side))
        )


_SQLITE_MISTYPED = {
    Kind.INT: "x <> CAST(x AS INTEGER) OR typeof(x) IN ('text', 'blob')",
    Kind.REAL: "typeof(x) IN ('text', 'blob')",
    Kind.BOOL: "NOT x IN (0, 1) OR typeof(x) = 'text'",
    Kind.DATE: "date(x, '+0 days') IS NOT x",
    Kind.TEXT: "typeof(x) IN ('integer', 'real', 'blob')",
}


def _all(query: exp.Query, alias: str) -> exp.Select:
    table = exp.Subquery(this=query, alias=exp.TableAlias(this=exp.to_identifier(alias)))
    return exp.Select(expressions=[exp.Star()], from_=exp.From(this=table))
