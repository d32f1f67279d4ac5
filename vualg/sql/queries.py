"""Expressions and formulas as SQL queries."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from sqlglot import exp

from vualg.algebra import logic
from vualg.algebra.expressions import symbols
from vualg.algebra.formulas import free_variables, has_atoms, scalar_type, substitute_scalar, variable_types
from vualg.algebra.schema import Relation, Schema
from vualg.algebra.terms import (
    NULL,
    And,
    Arithmetic,
    Atom,
    Compare,
    Exists,
    Expr,
    Formula,
    Not,
    Or,
    Scalar,
    Symbol,
    Variable,
)
from vualg.algebra.values import NOTHING, Column, Kind, Type, covering
from vualg.sql import scalars
from vualg.sql.balancing import shallow
from vualg.sql.blocks import Block, Planner, bound_by, guards, listing, origins
from vualg.sql.dialects import Dialect, Names, column_names, identifier, literal, render
from vualg.sql.scalars import Term, all_of, any_of
from vualg.sql.tables import Layout, Table

_COMPOUND = 200  # terms of one UNION; SQLite allows 500
# SQLite's parser has a stack of 100 entries. A subquery takes about 10 of them, and an OR around an AND 6.
_DEPTH, _SUBQUERY, _PARENTHESIS = 40, 10, 6


def select(expr: Expr, dialect: Dialect = "sqlite", layout: Layout | None = None) -> str:
    """One SELECT over tables named as the symbols. With the layout of the schema, it uses its keys and real names."""
    layout = layout or Layout(Schema(tuple(map(Relation, symbols(expr)))), dialect)
    return render(Generator(dialect, layout.table, terse=True).query(expr), dialect)


def columns_of(head: Sequence[Scalar], body: Formula, known: Mapping[Variable, Type] | None = None) -> list[Column]:
    types = variable_types(body, known)
    return [Column(scalar.name if isinstance(scalar, Variable) else "", scalar_type(scalar, types)) for scalar in head]


@dataclass(frozen=True)
class Generator:
    dialect: Dialect
    tables: Callable[[Symbol], Table | Expr]  # an expression is unfolded in the symbol's place
    terse: bool = False  # no table before the columns of a query on one table; not for use inside PL/pgSQL

    def query(self, expr: Expr, names: Sequence[str] | None = None, *, distinct: bool = True) -> exp.Query:
        row = logic.Names().row(expr)
        columns = [Column(name, c.type) for name, c in zip(names or expr.names, expr.columns, strict=True)]
        return self.rule(row, logic.formula_of(expr, row), columns, distinct=distinct)

    def rule(
        self,
        head: Sequence[Scalar],
        body: Formula,
        columns: Sequence[Column] | None = None,
        given: Mapping[Variable, Term] | None = None,
        *,
        distinct: bool = True,
    ) -> exp.Query:
        """The head, for each solution of the body. `given` has the values of parameters, such as NEW.x."""
        statement = _Statement(self, given or {}, (*head, body))
        if columns is None:
            columns = columns_of(head, body, {variable: term.type for variable, term in (given or {}).items()})
        query, _ = statement.query(head, statement.prepared(shallow(body), {}), columns, distinct, 0)
        return statement.with_steps(query)

    def condition(self, formula: Formula, given: Mapping[Variable, Term] | None = None) -> exp.Expr:
        """True where the formula has a solution, else false or unknown: to negate it, negate the formula."""
        statement = _Statement(self, given or {}, (formula,))
        formula = Exists((), statement.prepared(shallow(formula), {}))
        test = statement.test(formula, statement.outermost)
        if not statement.steps:
            return test
        return exp.Exists(this=statement.with_steps(exp.Select(expressions=[_one()], where=exp.Where(this=test))))


@dataclass(frozen=True)
class _Scope:
    terms: Mapping[Variable, Term]
    origins: Mapping[Variable, Atom | Compare]
    aliases: Names
    depth: int


class _Statement:
    """The state of one query while it is built."""

    def __init__(
        self, generator: Generator, given: Mapping[Variable, Term], source: Sequence[Formula | Scalar]
    ) -> None:
        self.generator, self.dialect = generator, generator.dialect
        self.variables = logic.Names([*given, *(v for node in source for v in free_variables(node))])
        outer = [column.table for term in given.values() for column in term.make().find_all(exp.Column)]
        aliases = Names(self.dialect, ["new", "old", "NEW", "OLD", *outer] if not generator.terse else outer)
        self.outermost = _Scope(given, {}, aliases, 0)
        self.tables: dict[Symbol, Table] = {}
        self.unused: set[Symbol] = set()  # subqueries made here, which need no copy the first time
        self.steps: list[exp.CTE] = []
        self.nesting = 0
        self.planner = Planner(self.tables.__getitem__, self._named, frozenset(given))

    def prepared(self, formula: Formula, renamed: Mapping[Variable, Scalar]) -> Formula:
        """Unfolds symbols, gives each quantifier variables of its own, and takes arithmetic out of atoms."""
        match formula:
            case Atom(symbol, arguments):
                found = self.tables.get(symbol) or self.generator.tables(symbol)
                if isinstance(found, Expr):
                    return self.prepared(shallow(logic.formula_of(found, arguments)), renamed)
                self.tables[symbol] = found
                cells = [substitute_scalar(argument, renamed) for argument in arguments]
                named = {cell: self.variables.fresh("") for cell in cells if isinstance(cell, Arithmetic)}
                atom = Atom(symbol, tuple(named.get(c, c) if isinstance(c, Arithmetic) else c for c in cells))
                equations = [Compare(variable, "=", cell) for cell, variable in named.items()]
                return Exists(tuple(named.values()), And((atom, *equations))) if named else atom
            case Compare(left, operator, right):
                return Compare(substitute_scalar(left, renamed), operator, substitute_scalar(right, renamed))
            case Not(operand):
                return Not(self.prepared(operand, renamed))
            case And(parts) | Or(parts):
                return type(formula)(tuple([self.prepared(part, renamed) for part in parts]))
            case Exists(variables, body):
                fresh = {variable: self.variables.fresh(variable.name) for variable in variables}
                return Exists(tuple(fresh.values()), self.prepared(body, {**renamed, **fresh}))

    def with_steps(self, query: exp.Query) -> exp.Query:
        if self.steps:
            query.set("with_", exp.With(expressions=self.steps))
        return query

    def query(
        self,
        head: Sequence[Scalar],
        body: Formula,
        columns: Sequence[Column],
        distinct: bool,
        depth: int,
        *,
        inner: bool = False,
    ) -> tuple[exp.Query, list[Type]]:
        """The query, and the types that its columns turn out to have."""
        wanted = list(dict.fromkeys(variable for scalar in head for variable in free_variables(scalar)))
        blocks = self.planner.blocks(body, self.outermost.terms, wanted)
        repeats = False
        if distinct and len(blocks) == 1:
            # An inner query always has DISTINCT, which keeps SQLite from merging it into a join that is then too long.
            single = None if inner else self.planner.without_duplicates(blocks[0], head)
            blocks, repeats = [single or blocks[0]], single is None
        scope = replace(self.outermost, depth=depth + _SUBQUERY * (len(blocks) > _COMPOUND))
        selects, rows = [], []
        for block in blocks:
            select, terms = self._select(block, scope)
            selects.append(select)
            rows.append([scalars.term(scalar, terms, self.dialect) for scalar in head])
        if not blocks:
            selects = [exp.Select(where=exp.Where(this=literal(False, self.dialect)))]
            rows = [[scalars.term(NULL, {}, self.dialect)] * len(head)]
        found = [covering(row[i].type for row in rows) for i in range(len(head))]
        kinds = [t.kind if c.type == NOTHING else c.type.kind for c, t in zip(columns, found, strict=True)]
        names = column_names((column.name for column in columns), self.dialect)
        for number, (select, row) in enumerate(zip(selects, rows, strict=True)):
            cells = [scalars.converted(cell, kind, self.dialect) for cell, kind in zip(row, kinds, strict=True)]
            if number % _COMPOUND == 0:
                cells = [self._as(cell, name) for cell, name in zip(cells, names, strict=True)]
            select.set("expressions", cells or [_one()])
            if self.generator.terse and not self.outermost.terms:
                _unqualify(select)
        if repeats:
            selects[0].set("distinct", exp.Distinct())
        return self._union(selects, distinct), [Type(k, t.nullable) for k, t in zip(kinds, found, strict=True)]

    def _as(self, cell: exp.Expr, name: str) -> exp.Expr:
        named = isinstance(cell, exp.Column) and cell.name == name
        return cell if named else exp.Alias(this=cell, alias=identifier(name, self.dialect))

    def _union(self, queries: Sequence[exp.Query], distinct: bool) -> exp.Query:
        while len(queries) > _COMPOUND:
            groups = (self._union(queries[i : i + _COMPOUND], False) for i in range(0, len(queries), _COMPOUND))
            tables = (exp.Subquery(this=group, alias=self._alias("part")) for group in groups)
            queries = [exp.Select(expressions=[exp.Star()], from_=exp.From(this=table)) for table in tables]
        return functools.reduce(lambda one, other: exp.Union(this=one, expression=other, distinct=distinct), queries)

    def _alias(self, name: str) -> exp.TableAlias:
        return exp.TableAlias(this=identifier(name, self.dialect))

    @functools.cached_property
    def _step_names(self) -> Names:
        return Names(self.dialect, (table.path[-1] for table in self.tables.values()))

    def _named(self, head: Sequence[Variable], body: Formula, as_step: bool) -> Atom:
        """An atom that stands for the body, which must need no variable from outside."""
        as_step = as_step or self.nesting > 0
        columns = [Column(variable.name, NOTHING) for variable in head]
        nesting, self.nesting = self.nesting, int(not as_step)
        query, types = self.query(head, body, columns, True, 0 if as_step else _DEPTH - _SUBQUERY, inner=True)
        self.nesting = nesting
        names = column_names((variable.name for variable in head), self.dialect)
        symbol = Symbol(f"\0{len(self.tables)}", tuple(map(Column, names, types)))
        if as_step:
            name = self._step_names.fresh(f"step{len(self.steps) + 1}")
            # Inlining a chain of steps takes DuckDB exponential time.
            materialized = True if self.dialect in ("duckdb", "postgres") else None
            self.steps.append(exp.CTE(this=query, alias=self._alias(name), materialized=materialized))
            self.tables[symbol] = Table((name,), names)
        else:
            self.tables[symbol] = Table(("u",), names, query)
            self.unused.add(symbol)
        return Atom(symbol, tuple(head))

    def _source(self, symbol: Symbol, alias: str) -> exp.Expr:
        table = self.tables[symbol]
        if table.query is None:
            node = table.node(self.dialect)
            if alias != table.path[-1]:
                node.set("alias", self._alias(alias))
            return node
        query = table.query if symbol in self.unused else table.query.copy()
        self.unused.discard(symbol)
        return exp.Subquery(this=query, alias=self._alias(alias))

    def _select(self, block: Block, outer: _Scope) -> tuple[exp.Select, dict[Variable, Term]]:
        """FROM and WHERE, and the values of the variables."""
        dialect, terms, aliases = self.dialect, dict(outer.terms), outer.aliases.copy()
        present = _not_null(block)
        select = exp.Select()
        where: list[exp.Expr] = []
        for number, atom in enumerate(block.atoms):
            table = self.tables[atom.symbol]
            links: list[exp.Expr] = []
            alias = aliases.fresh(table.path[-1])
            for argument, name, column in zip(atom.arguments, table.columns, atom.symbol.heading, strict=True):
                cell = scalars.column(alias, name, column.type, dialect)
                if isinstance(argument, Variable) and argument not in terms:
                    terms[argument] = cell
                    continue
                earlier = scalars.term(argument, terms, dialect)
                if isinstance(argument, Variable) and argument not in outer.terms:
                    test = scalars.equality(earlier, _strict(cell) if argument in present else cell, dialect)
                    (links if number else where).append(test)
                    if _narrower(cell.type, earlier.type):
                        terms[argument] = cell
                else:
                    where.append(scalars.equality(_strict(cell) if argument in present else cell, earlier, dialect))
            source = self._source(atom.symbol, alias)
            if not number:
                select.set("from_", exp.From(this=source))
            else:
                # SQLite keeps the order of a CROSS JOIN, and has no statistics that would show it the small table.
                cross = not links or (block.driven and dialect == "sqlite")
                on = all_of(links, dialect) if links else None
                select.append("joins", exp.Join(this=source, on=on, kind="CROSS" if cross else None))
        found = origins(block.parts, outer.terms)
        for variable, origin in found.items():
            if isinstance(origin, Compare):
                terms[variable] = scalars.term(origin.right if origin.left == variable else origin.left, terms, dialect)
        # Rows where these are null fail some other test, so subqueries and the head need not mind them.
        inner = {variable: _strict(term) if variable in present else term for variable, term in terms.items()}
        scope = _Scope(inner, {**outer.origins, **found}, aliases, outer.depth)
        binding = {id(origin) for origin in found.values()}
        for part in block.filters:
            if id(part) not in binding:
                simple = isinstance(part.operand if isinstance(part, Not) else part, Compare)
                where.append(self.test(part, replace(scope, terms=terms) if simple else scope))
        if where:
            select.set("where", exp.Where(this=all_of(where, dialect)))
        return select, inner

    def test(self, formula: Formula, scope: _Scope) -> exp.Expr:
        dialect, negated = self.dialect, isinstance(formula, Not)
        inner = formula.operand if isinstance(formula, Not) else formula
        if isinstance(inner, Compare):
            left, right = (scalars.term(side, scope.terms, dialect) for side in (inner.left, inner.right))
            return scalars.comparison(left, inner.operator, right, dialect, negated=negated)
        if (listed := listing(inner)) and all(variable in scope.terms for variable in free_variables(listed[0])):
            return scalars.membership(
                scalars.term(listed[0], scope.terms, dialect), listed[1], dialect, negated=negated
            )
        self.nesting += 1
        tests = [self._exists(block, scope) for block in self.planner.blocks(inner, scope.terms, ())]
        self.nesting -= 1
        if not negated:
            return any_of(tests, dialect)
        false = functools.partial(literal, False, dialect)
        sure = (t if isinstance(t, exp.Exists) else exp.Coalesce(this=t, expressions=[false()]) for t in tests)
        return all_of((exp.Not(this=test) for test in sure), dialect)

    def _exists(self, block: Block, scope: _Scope) -> exp.Expr:
        # Spark lets a subquery see only the query right around it.
        too_far = self.dialect == "spark" and block.atoms and any(map(has_atoms, block.filters))
        plain = all(isinstance(part.operand if isinstance(part, Not) else part, Compare) for part in block.filters)
        if too_far or (scope.depth >= _DEPTH and not plain):
            body = And(block.parts)
            shared = [v for v in free_variables(body) if v in scope.terms and v not in self.planner.parameters]
            bound = bound_by(body, self.planner.parameters)
            helpers = guards((variable for variable in shared if variable not in bound), scope.origins)
            block = Block((self._named(shared, And((*helpers, body)), True),), ())
        select, _ = self._select(
            block, replace(scope, depth=scope.depth + (_SUBQUERY if block.atoms else _PARENTHESIS))
        )
        if block.atoms:
            select.set("expressions", [_one()])
            return exp.Exists(this=select)
        where: exp.Where | None = select.args.get("where")
        return where.this if where else literal(True, self.dialect)


def _unqualify(select: exp.Select) -> None:
    """Drops the table's name from the columns, if there is only one table."""
    parts = [*select.expressions, *filter(None, [select.args.get("where")])]
    nodes = [node for part in parts for node in part.find_all(exp.Column, exp.Select)]
    if not select.args.get("joins") and all(isinstance(node, exp.Column) for node in nodes):
        for node in nodes:
            node.set("table", None)


def _not_null(block: Block) -> set[Scalar]:
    """Variables that an atom or a plain comparison of the block keeps from being null."""
    found: set[Scalar] = set()
    for part in block.parts:
        match part:
            case Atom(symbol, arguments):
                found.update(a for a, c in zip(arguments, symbol.heading, strict=True) if not c.type.nullable)
            case Compare(left, operator, right) if operator != "=":
                found.update((left, right))
            case Not(Compare(left, "=", right)) if right == NULL:
                found.add(left)
    return found


def _strict(term: Term) -> Term:
    return replace(term, type=Type(term.type.kind)) if term.type.nullable and not term.constant else term


def _narrower(one: Type, other: Type) -> bool:
    return one.kind is not other.kind and (one & other).kind is one.kind and one.kind is not Kind.NOTHING


def _one() -> exp.Expr:
    return exp.Literal(this="1", is_string=False)
