"""The tables and views of a draft as symbols, with the views' definitions."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

from sqlglot import exp

from vualg.algebra import values
from vualg.algebra.catalog import Path
from vualg.algebra.formulas import conjunction, disjunction, equal, exists
from vualg.algebra.schema import Definition, Role
from vualg.algebra.terms import TRUE, Atom, Formula, Scalar, Symbol, Variable
from vualg.sql.reading.comparisons import Comparer, Use
from vualg.sql.reading.cursor import NotUnderstood
from vualg.sql.reading.draft import Binding, Column, Condition, Draft, Index, Table, View
from vualg.sql.reading.operands import Operand
from vualg.sql.reading.parsing import parse
from vualg.sql.reading.partitions import membership
from vualg.sql.reading.phrasing import expression
from vualg.sql.reading.queries import Queries
from vualg.sql.reading.scopes import COMPUTED, Block, Field, Fresh, Range, Scope
from vualg.sql.reading.select_list import names_of
from vualg.sql.reading.types import SqlType, column_type


@dataclass(frozen=True)
class Meaning:
    """Of a view. Without a definition it is left out, for the reason given."""

    fields: tuple[Field, ...] | None  # None if not even their names are known
    definition: Definition | None = None
    reason: str = ""
    uses: tuple[tuple[Column, Use], ...] = ()


class Relations:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._meanings: dict[View, Meaning] = {}
        self._symbols: dict[Table, Symbol] = {}
        self._types: dict[Column, SqlType] = {}

    @cached_property
    def names(self) -> dict[Table | View, str]:
        """A name is qualified only where two schemas use it, and then not by the default schema."""
        live = [relation for relation in self.draft.relations if not relation.dropped]
        uses = Counter(relation.path[-1] for relation in live)
        names: dict[str, Table | View] = {}
        for relation in live:
            is_plain = uses[relation.path[-1]] == 1 or relation.path[0] == self.draft.rules.default_schema
            name = relation.path[-1] if is_plain else ".".join(relation.path)
            while name in names:
                name += "'"
            names[name] = relation
        return {relation: name for name, relation in names.items()}

    def type(self, table: Table, column: Column) -> SqlType:
        if column not in self._types:
            self._types[column] = column_type(self.draft, table, column)
        return self._types[column]

    def is_rowid(self, table: Table, column: Column) -> bool:
        key = table.primary_key
        ordinary = self.draft.rules.name != "sqlite" or table.options & {"WITHOUT", "PRIMARY KEY DESC"}
        return not ordinary and key is not None and key.columns == (column,) and column.type.text.upper() == "INTEGER"

    def nullable(self, table: Table, column: Column) -> bool:
        """SQLite lets a primary key hold nulls, but for three kinds of table."""
        if column.not_null or any(domain.not_null for domain in column.domains()) or self.is_rowid(table, column):
            return False
        key = table.primary_key
        return not (
            self.draft.rules.name == "sqlite"
            and table.options & {"WITHOUT", "STRICT"}
            and key
            and column in key.columns
        )

    def symbol(self, table: Table) -> Symbol:
        if table not in self._symbols:
            types = [values.Type(self.type(table, c).kind, self.nullable(table, c)) for c in table.columns]
            heading = tuple(values.Column(c.name, type_) for c, type_ in zip(table.columns, types, strict=True))
            self._symbols[table] = Symbol(self.names[table], heading)
        return self._symbols[table]

    def keys(self, table: Table) -> list[tuple[Column, ...]]:
        """The sets of columns that tell all its rows apart."""
        return [
            key.columns
            for key in table.constraints
            if isinstance(key, Index) and key.unique and not key.unenforced and not key.where
            if not key.nulls_distinct or not any(self.nullable(table, column) for column in key.columns)
            if self.draft.rules.name != "spark"
        ]

    def rows(self, table: Table, fresh: Fresh) -> Block:
        """Those of the table itself, without its heirs'; a field for each of its columns."""
        if table.unknown or not table.columns:
            raise NotUnderstood(f"it reads table {table.path[-1]}, which is left out")
        if parent := table.partition_of:
            block = self.rows(parent, fresh)
            inside = membership(self.draft, table, lambda sql: self.holds(sql, parent, block))
            fields = [block.fields[parent.columns.index(self.draft.column(parent, c.name))] for c in table.columns]
            return Block(tuple(fields), conjunction([block.formula, inside]), block.variables)
        variable = {column: fresh(column.name) for column in table.columns}
        exact = [key for key in self.keys(table) if not any(self.type(table, column).loose for column in key)]
        keys = tuple(frozenset[Scalar](variable[column] for column in key) for key in exact)
        fields = [
            Field(
                c.name,
                Operand(variable[c], self.type(table, c), heading.type.nullable, (c,), direct=True, keys=keys),
                hidden=c.hidden,
            )
            for c, heading in zip(table.columns, self.symbol(table).heading, strict=True)
        ]
        return Block(tuple(fields), Atom(self.symbol(table), tuple(variable.values())), tuple(variable.values()))

    def scope(self, condition: Condition, table: Table, block: Block) -> Scope:
        """Where a condition on one of the table's rows finds its columns."""
        by_name = {field.name: field for field in block.fields}
        fields = tuple(replace(by_name[c.name], name=name) for name, c in condition.columns if c.name in by_name)
        return Scope(self.draft.rules, Block(fields, ranges=(Range(table.path, fields),)))

    def holds(self, sql: str, table: Table, block: Block) -> Formula:
        assert table.partition_key
        scope = self.scope(table.partition_key, table, block)
        return self.queries(None).conditions(scope).holds(parse(sql, self.draft.rules))

    def queries(self, view: View | None) -> Queries:
        def lookup(path: Path, only: bool, fresh: Fresh) -> Block:
            if view is None:
                raise NotUnderstood("it has a subquery")
            return self._source(view, path, only, fresh)

        return Queries(Comparer(self.draft), lookup)

    def resolve(self, view: View, path: Path) -> Table | View | None:
        """PostgreSQL and SQLite follow a table that is renamed; the others look its old name up again."""
        bound = view.bindings.get(path)
        if bound and not bound.relation.dropped and self.draft.rules.name in ("postgres", "sqlite"):
            return bound.relation
        return self.draft.find(path, (*view.search_path, *view.path[:-1]))

    def _source(self, view: View, path: Path, only: bool, fresh: Fresh) -> Block:
        if (relation := self.resolve(view, path)) is None:
            raise NotUnderstood(f"it reads {'.'.join(path)}, which is not defined")
        if isinstance(relation, View):
            block = self._view_rows(relation, fresh)
        else:
            heirs = [] if only or relation.partition_key else self.draft.below(relation)[1:]
            block = self._with_heirs(relation, heirs, fresh) if heirs else self.rows(relation, fresh)
        bound = view.bindings.get(path)
        return replace(block, fields=self._as_seen(view, bound, relation, block.fields)) if bound else block

    def _as_seen(self, view: View, bound: Binding, now: Table | View, fields: tuple[Field, ...]) -> tuple[Field, ...]:
        """The columns that a view sees, under the names that it knows. Only SQLite and DuckDB expand `*` anew."""
        dialect, key = self.draft.rules.name, self.draft.rules.key
        followed = (
            dict(zip(now.columns, fields, strict=True)) if bound.relation is now and isinstance(now, Table) else {}
        )
        if dialect == "sqlite" and followed:
            old = {column: name for name, column in bound.columns if name != column.name}
            return tuple(replace(f, name=old[c], now=c.name) if c in old else f for c, f in followed.items())
        if dialect in ("sqlite", "duckdb") or bound.names is None:
            return fields
        by_name = {key(field.name): field for field in fields}
        seen = {name: by_name.get(key(name)) for name in bound.names}
        if dialect == "postgres" and followed:
            seen = {name: followed.get(column) for name, column in bound.columns}
        for name in [name for name, field in seen.items() if field is None]:
            assert view.query
            if view.query.find(exp.Star) or any(
                key(i.name).lower() == name.lower() for i in view.query.find_all(exp.Identifier)
            ):
                raise NotUnderstood(f"it may need column {name} of {now.path[-1]}, which is gone")
        return tuple(replace(field, name=name) for name, field in seen.items() if field)

    def _with_heirs(self, table: Table, heirs: list[Table], fresh: Fresh) -> Block:
        variables = tuple(fresh(column.name) for column in table.columns)
        blocks = [self.rows(member, fresh) for member in (table, *heirs)]
        places = [
            [member.columns.index(self.draft.column(member, c.name)) for c in table.columns]
            for member in (table, *heirs)
        ]
        operands = [[block.fields[i].known() for i in own] for block, own in zip(blocks, places, strict=True)]
        parts = [
            exists(
                block.variables,
                conjunction([block.formula, *(equal(v, o.term) for v, o in zip(variables, own, strict=True))]),
            )
            for block, own in zip(blocks, operands, strict=True)
        ]
        fields = tuple(
            Field(column.name, replace(place[0], term=variable, nullable=any(o.nullable for o in place), keys=()))
            for column, variable, place in zip(table.columns, variables, zip(*operands, strict=True), strict=True)
        )
        return Block(fields, disjunction(parts), variables)

    def _view_rows(self, view: View, fresh: Fresh) -> Block:
        meaning, why = self.meaning(view), f"it reads view {view.path[-1]}, which is left out"
        if meaning.fields is None:
            raise NotUnderstood(why)
        if meaning.definition is None:
            return Block(tuple(Field(field.name, None, why) for field in meaning.fields), TRUE, unknown=why)
        symbol, fields, variables = meaning.definition.symbol, [], list[Variable]()
        for own in meaning.fields:
            if own.operand is None:
                fields.append(Field(own.name, None, f"it is left out of view {view.path[-1]}"))
                continue
            variables.append(fresh(own.name))
            nullable = own.operand.nullable and symbol.heading[len(variables) - 1].type.nullable
            fields.append(Field(own.name, replace(own.operand, term=variables[-1], nullable=nullable, literal=False)))
        return Block(tuple(fields), Atom(symbol, tuple(variables)), tuple(variables))

    def meaning(self, view: View) -> Meaning:
        if view not in self._meanings:
            self._meanings[view] = Meaning(None, reason="it is defined by itself")
            try:
                self._meanings[view] = self._translated(view)
            except RecursionError:
                self._meanings[view] = Meaning(None, reason="it is nested too deeply")
        return self._meanings[view]

    def _translated(self, view: View) -> Meaning:
        if view.unknown or view.query is None:
            return Meaning(None, reason=view.unknown)
        queries = self.queries(view)
        try:
            block = queries.query(view.query, Scope(self.draft.rules))
        except NotUnderstood as reason:
            names = names_of(view.query, self.draft.rules)
            return Meaning(
                None if names is None else self._named(view, [Field(name) for name in names]), reason=str(reason)
            )
        fields = self._named(view, list(block.fields))
        if not (known := [field for field in fields if field.operand]):
            reasons = {field.reason for field in fields}
            return Meaning(
                fields, reason="all its columns are " + ("computed" if reasons == {COMPUTED} else "left out")
            )
        head = [term for field in known if isinstance(term := field.known().term, Variable)]
        expr = expression(head, names := [field.name for field in known], block.formula)
        # A view without rows keeps the types that its columns were meant to have.
        types = [
            c.type if c.name else values.Type(f.known().type.kind) for c, f in zip(expr.columns, known, strict=True)
        ]
        symbol = Symbol(self.names.get(view, view.path[-1]), tuple(map(values.Column, names, types)))
        return Meaning(
            fields, Definition(Role.VIEW, symbol, expr, origin=view.origin), uses=tuple(queries.comparer.uses)
        )

    def _named(self, view: View, fields: list[Field]) -> tuple[Field, ...]:
        """Under the view's own names, made distinct as SQLite does it."""
        names, key = [*view.names, *(field.name for field in fields[len(view.names) :])], self.draft.rules.key
        for old, new in view.renamed:
            names = [new if name == old else name for name in names]
        uses: Counter[str] = Counter()
        for index, name in enumerate(names[: len(fields)]):
            unique = name
            while uses[key(unique)]:
                unique = f"{name}:{uses[key(name)]}"
                uses[key(name)] += 1
            uses[key(unique)] += 1
            fields[index] = replace(fields[index], name=unique)
        return tuple(fields)

    def beneath(self, relation: Table | View) -> list[Table] | None:
        """The tables that hold its rows; None if that cannot be told."""
        found, seen = [relation], {relation}
        for one in found:
            if isinstance(one, Table):
                more: list[Table | View | None] = [one.partition_of] if one.partition_of else []
                more += [] if one is relation or one.partition_key else self.draft.below(one)
            elif one.reads is None:
                return None
            else:
                more = [self.resolve(one, path) for path in one.reads]
            for other in more:
                if other and other not in seen:
                    seen.add(other)
                    found.append(other)
        return [table for table in found if isinstance(table, Table) and not table.partition_of and not table.dropped]
