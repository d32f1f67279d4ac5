"""Queries as formulas. A column that cannot be expressed is left out; so the formula is exact for all the others."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from sqlglot import exp

from vualg.algebra.formulas import conjunction, disjunction, equal, exists, negation
from vualg.algebra.terms import TRUE, Formula, Variable
from vualg.sql.reading.comparisons import Comparer, require_exact
from vualg.sql.reading.conditions import Conditions
from vualg.sql.reading.cursor import NotUnderstood
from vualg.sql.reading.from_clause import FromClause
from vualg.sql.reading.functions import aggregates
from vualg.sql.reading.operands import Operand, merged
from vualg.sql.reading.parsing import only, spelled
from vualg.sql.reading.phrasing import numbered
from vualg.sql.reading.scopes import Block, Field, Fresh, Scope
from vualg.sql.reading.select_list import grouped, name_of, projected, without_loose

Lookup = Callable[[tuple[str, ...], bool, Fresh], Block]  # from a name, and whether it has ONLY, to its rows
_CLAUSES = ("expressions", "from_", "joins", "where", "group", "having", "distinct")
_HARMLESS = ("order", "with_", "windows", "hint", "options", "operation_modifiers", "sort", "cluster")


class Queries:
    def __init__(self, comparer: Comparer, lookup: Lookup) -> None:
        self.comparer, self.lookup = comparer, lookup
        self.draft, self.rules = comparer.draft, comparer.draft.rules

    def fresh(self, name: str) -> Variable:
        self.comparer.spend(1)
        return numbered(name, self.comparer.steps)

    def conditions(self, scope: Scope) -> Conditions:
        return Conditions(self.comparer, _Context(self, scope))

    def query(self, node: exp.Expr, scope: Scope) -> Block:
        self.comparer.spend(20)
        if common := node.args.get("with_"):
            scope = self._with(common, scope)
        if isinstance(node, exp.Subquery | exp.Paren):
            only(node, "this", "alias", *_HARMLESS)
            return self.query(node.this, scope)
        if isinstance(node, exp.Select):
            return self._select(node, scope)
        if isinstance(node, exp.SetOperation):
            return self._set_operation(node, scope)
        if isinstance(node, exp.Values):
            only(node, "expressions", "alias")
            rows = [row.expressions if isinstance(row, exp.Tuple) else [row] for row in node.expressions]
            blocks = [self._select(exp.Select(expressions=[cell.copy() for cell in row]), scope) for row in rows]
            block = self._combined(blocks, disjunction)
            return replace(block, fields=tuple(replace(f, name=f"column{i}") for i, f in enumerate(block.fields, 1)))
        raise NotUnderstood(f"`{spelled(node, self.rules)}` is not a query of tables")

    def _with(self, common: exp.With, scope: Scope) -> Scope:
        names = [cte.alias.lower() for cte in common.expressions]
        # SQLite and SQL Server need no RECURSIVE, and with it a name is visible to those before it.
        recurs = common.args.get("recursive") or self.rules.name in ("sqlite", "tsql")
        for index, cte in enumerate(common.expressions):
            if recurs and any(t.name.lower() in names[index:] and not t.db for t in cte.this.find_all(exp.Table)):
                raise NotUnderstood("it is recursive")
            scope = replace(scope, ctes=(*scope.ctes, (cte, scope)))
        return scope

    def _set_operation(self, node: exp.SetOperation, scope: Scope) -> Block:
        only(node, "this", "expression", "distinct", *_HARMLESS)
        distinct, operands, left = bool(node.args.get("distinct")), [node.expression], node.this
        while type(left) is type(node) and bool(left.args.get("distinct")) == distinct:
            only(left, "this", "expression", "distinct")
            operands.append(left.expression)
            left = left.this
        blocks = [self.query(operand, scope) for operand in reversed([*operands, left])]
        if isinstance(node, exp.Union):
            block = self._combined(blocks, disjunction)
            return without_loose(block, "UNION") if distinct else block
        if isinstance(node, exp.Except) and not distinct:
            raise NotUnderstood("EXCEPT ALL counts duplicates")
        if isinstance(node, exp.Except):
            block = self._combined(blocks, lambda parts: conjunction([parts[0], *map(negation, parts[1:])]))
        else:
            block = self._combined(blocks, conjunction)
        for field in block.fields:
            if field.operand is None:
                raise NotUnderstood(f"its {node.key.upper()} needs column {field.name}, and {field.reason}")
            require_exact(field.operand.type)
        return block

    def _combined(self, blocks: list[Block], combine: Callable[[list[Formula]], Formula]) -> Block:
        """Gives the blocks the same variables, by position."""
        if len({len(block.fields) for block in blocks}) != 1:
            raise NotUnderstood("its parts differ in their number of columns")
        fields: list[Field] = []
        equations: list[list[Formula]] = [[] for _ in blocks]
        for place in zip(*(block.fields for block in blocks), strict=True):
            try:
                if missing := next((field for field in place if field.operand is None), None):
                    raise NotUnderstood(missing.reason)
                operands = self._typed([field.known() for field in place])
                operand = merged(self.fresh(place[0].name), operands)
            except NotUnderstood as reason:
                fields.append(place[0].without(str(reason)))
                continue
            fields.append(replace(place[0], operand=operand))
            for own, part in zip(equations, operands, strict=True):
                own.append(equal(operand.term, part.term))
        parts = [exists(b.variables, conjunction([b.formula, *own])) for b, own in zip(blocks, equations, strict=True)]
        return Block.of(fields, combine(parts))

    def _typed(self, operands: list[Operand]) -> list[Operand]:
        """A constant takes the type of the columns that it is united with: a string, and in SQLite a 0 or a 1."""
        typed = next((o.type for o in operands if o.sources or o.type.family not in ("null", "text", "number")), None)
        if typed is None or typed.family in ("text", "number") or self.rules.name not in ("postgres", "sqlite"):
            return operands

        def adapted(operand: Operand) -> Operand:
            is_constant = operand.literal or (operand.type.family == "number" and not operand.nullable)
            if is_constant and len(labels := operand.type.labels or ()) == 1:
                return self.comparer.converted(self.comparer.constant(labels[0]), typed, affinity=False)
            return operand

        return list(map(adapted, operands))

    def _select(self, node: exp.Select, outer: Scope) -> Block:
        only(node, *_CLAUSES, *_HARMLESS, "limit" if _is_all(node.args.get("limit")) else "")
        if (distinct := node.args.get("distinct")) and distinct.args.get("on"):
            raise NotUnderstood("it uses DISTINCT ON")
        source, where, group, having = (node.args.get(clause) for clause in ("from_", "where", "group", "having"))
        block = FromClause(self, outer).rows(source.this, node.args.get("joins") or []) if source else Block()
        if block.unknown:
            raise NotUnderstood(block.unknown)
        renames = [e for e in node.expressions if isinstance(e, exp.Alias) and e.this.name != e.alias]
        aliases = frozenset(self.rules.key(name_of(item, self.rules)) for item in renames)
        usable = aliases if self.rules.name in ("sqlite", "duckdb", "spark") else frozenset()
        formulas = [block.formula, self.conditions(outer.inner(block, usable)).holds(where.this) if where else TRUE]
        if aggregates(self.draft, node) and not group:
            raise NotUnderstood("it aggregates all its rows into one")
        if group:
            block = grouped(node, block, self.rules)
        if having:
            names = {self.rules.key(name_of(column, self.rules)) for column in having.find_all(exp.Column)}
            if not group or names & aliases:
                raise NotUnderstood("its HAVING depends on a computed column")
            formulas.append(self.conditions(outer.inner(block)).holds(having.this))
        scope = outer.inner(block)
        return projected(node, replace(block, formula=conjunction(formulas)), scope, self.conditions(scope), self.fresh)


def _is_all(limit: exp.Expr | None) -> bool:
    """TOP 100 PERCENT, which SQL Server wants beside ORDER BY."""
    options = limit.args.get("limit_options") if limit else None
    return bool(limit and options and options.args.get("percent") and limit.text("expression") == "100")


@dataclass(frozen=True)
class _Context:
    queries: Queries
    scope: Scope

    def column(self, node: exp.Column) -> Operand:
        may_be_string = node.this.quoted and not node.table and node.name.lower() not in ("rowid", "oid", "_rowid_")
        if self.scope.rules.name == "sqlite" and may_be_string and not self.scope.find(node):
            return self.queries.comparer.constant(node.name)  # SQLite takes "x" for a string if it names nothing
        return self.scope.field(node).known()

    def subquery(self, node: exp.Expr, *, columns: bool) -> tuple[list[Operand], list[Variable], Formula]:
        limit = node.args.get("limit")
        if not columns and isinstance(limit, exp.Limit) and re.fullmatch("0*[1-9][0-9]*", limit.text("expression")):
            only(limit, "expression")
            node = node.copy()
            node.set("limit", None)  # it changes nothing under EXISTS, and MariaDB's dumps add it
        block = self.queries.query(node, self.scope)
        operands = [replace(field.known(), literal=False) for field in block.fields] if columns else []
        return operands, list(block.variables), block.formula
