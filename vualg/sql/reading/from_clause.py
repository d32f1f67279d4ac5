"""FROM: tables, subqueries, and how their joins nest."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from sqlglot import exp

from vualg.algebra.formulas import nodes
from vualg.algebra.terms import TRUE
from vualg.sql.reading.comparisons import LARGEST
from vualg.sql.reading.cursor import NotUnderstood
from vualg.sql.reading.joins import joined, joined_using, product
from vualg.sql.reading.parsing import only, path_of, spelled, stored
from vualg.sql.reading.scopes import Block, Field, Range, Scope
from vualg.sql.reading.select_list import names_of

if TYPE_CHECKING:
    from vualg.sql.reading.queries import Queries


class FromClause:
    def __init__(self, queries: Queries, scope: Scope) -> None:
        self.queries, self.scope, self.rules = queries, scope, scope.rules

    def rows(self, first: exp.Expr, joins: list[exp.Join]) -> Block:
        """A comma binds more loosely than JOIN. (For SQLite, where it does not, sqlglot makes it a CROSS JOIN.)"""
        before, block = Block(), self._item(first, Block())
        for join in joins:
            only(join, "this", "on", "using", "side", "kind", "method", "hint")
            if join.kind not in ("", "INNER", "OUTER", "CROSS", "STRAIGHT_JOIN") or join.method not in ("", "NATURAL"):
                raise NotUnderstood(f"it has a join of kind {join.method or join.kind}")
            is_comma = not any(value for clause, value in join.args.items() if clause != "this")
            if is_comma and join.this.args.get("cross_apply") is None:
                before = product(before, block)
                block = self._item(join.this, before)
            else:
                block = self._join(before, block, join)
        return product(before, block)

    def _join(self, before: Block, left: Block, join: exp.Join) -> Block:
        side = "LEFT" if join.this.args.get("cross_apply") is False else join.side  # OUTER APPLY
        # MySQL's JOIN without ON looks like a comma, so there what came before may be a part of the left side.
        unsure = bool(before.ranges) and self.rules.name == "mysql"
        if unsure and (side == "RIGHT" or join.method):
            raise NotUnderstood("it is not certain how its joins are nested")
        right = self._item(join.this, product(before, left))
        if using := join.args.get("using"):
            names = [stored(name.this if isinstance(name, exp.Column) else name, self.rules) for name in using]
        else:
            names = [f.name for f in left.fields if join.method and self.scope.named(right.fields, f.name)]
        if names:
            block = joined_using(left, side, right, names, self.scope, self.queries.comparer, self.queries.fresh)
        else:
            conditions = self.queries.conditions(
                self.scope.inner(product(product(before, left) if unsure else left, right))
            )
            on = join.args.get("on")
            block = joined(left, side, right, lambda: conditions.holds(on) if on else TRUE)
        if side and sum(1 for _ in nodes(block.formula)) > LARGEST:
            raise NotUnderstood("it is too large")
        return block

    def _item(self, node: exp.Expr, left: Block) -> Block:
        """One table. `left` is what a lateral one can see."""
        if joins := node.args.get("joins"):
            alone = node.copy()
            alone.set("joins", None)
            return self.rows(alone, joins)
        alias, path = node.args.get("alias"), tuple[str, ...]()
        if isinstance(node, exp.Table) and isinstance(node.this, exp.Identifier):
            only(node, "this", "db", "catalog", "alias", "only", "hints", "indexed")
            if any("readpast" in spelled(hint, self.rules, 999).lower() for hint in node.args.get("hints") or ()):
                raise NotUnderstood("it skips locked rows")
            path = path_of(node, self.rules)
            if len(path) == 1 and (found := self.scope.cte(path[0])):
                block = self._renamed(self._derived(found[0].this, found[1]), found[0].args["alias"])
            else:
                block = self.queries.lookup(path, bool(node.args.get("only")), self.queries.fresh)
        elif isinstance(node, exp.Subquery) and _is_join(node.this):
            only(node, "this", "alias")
            block = self._item(node.this, left)
            if not alias:
                return block
        elif isinstance(node, exp.Lateral) and isinstance(node.this, exp.Subquery):
            only(node, "this", "alias", "cross_apply")
            alias, block = alias or node.this.args.get("alias"), self._derived(node.this, self.scope.inner(left))
        elif isinstance(node, exp.Subquery | exp.Values):
            block = self._derived(node, self.scope)
        else:
            raise NotUnderstood(f"it reads from `{spelled(node, self.rules, 40)}`, which is no table")
        if alias:
            block, path = self._renamed(block, alias), (stored(alias.this, self.rules),) if alias.this else path
        return replace(block, ranges=(Range(path, block.fields),))

    def _derived(self, node: exp.Expr, scope: Scope) -> Block:
        try:
            block = self.queries.query(node, scope)
        except NotUnderstood as reason:
            if (names := names_of(node, self.rules)) is None:
                raise
            return Block(tuple(Field(name, None, str(reason)) for name in names), unknown=str(reason))
        return block.mapped(lambda f: replace(f, operand=replace(f.operand, literal=False)) if f.operand else f)

    def _renamed(self, block: Block, alias: exp.TableAlias) -> Block:
        names = [stored(name, self.rules) for name in alias.columns]
        fields = [replace(field, name=name, now="") for field, name in zip(block.fields, names, strict=False)]
        return replace(block, fields=(*fields, *block.fields[len(fields) :]))


def _is_join(node: exp.Expr) -> bool:
    """Whether brackets enclose tables, and not a query."""
    while isinstance(node, exp.Subquery) and not (node.args.get("joins") or node.args.get("alias")):
        node = node.this
    is_table = isinstance(node, exp.Table | exp.Subquery | exp.Lateral)
    return is_table or (isinstance(node, exp.Values) and bool(node.args.get("joins")))
