"""Queries as formulas. A column that cannot be expressed is left out; so the formula is exact for all the others."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from sqlglot import exp

from vualg.algebra.formulas import conjunction, disjunction, equal, exists, negation, nodes
from vualg.algebra.terms import TRUE, Arithmetic, Formula, Variable
from vualg.sql.reading.conditions import Cases, Conditions
from vualg.sql.reading.cursor import NotUnderstood
from vualg.sql.reading.functions import aggregates
from vualg.sql.reading.joins import joined, joined_using, product
from vualg.sql.reading.operands import Comparer, Operand, merged, require_exact
from vualg.sql.reading.parsing import bare, only, path_of, spelled, stored
from vualg.sql.reading.scopes import Block, Field, Range, Scope
from vualg.sql.reading.tidying import numbered

LARGEST = 200_000  # nodes in the formula of one view
Fresh = Callable[[str], Variable]
Lookup = Callable[[tuple[str, ...], bool, Fresh], Block]  # from a name, and whether it has ONLY, to its rows
_HARMLESS = ("order", "with_", "windows", "hint", "locks", "options", "operation_modifiers", "sort", "cluster")


class Queries:
    def __init__(self, comparer: Comparer, lookup: Lookup) -> None:
        self.comparer, self.lookup = comparer, lookup
        self.draft, self.rules = comparer.draft, comparer.draft.rules
        self.count = 0

    def fresh(self, name: str) -> Variable:
        self.count += 1
        if self.count > LARGEST:
            raise NotUnderstood("it is too large")
        return numbered(name, self.count)

    def conditions(self, scope: Scope) -> Conditions:
        return Conditions(self.comparer, _Context(self, scope))

    def query(self, node: exp.Expr, scope: Scope) -> Block:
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
        for index, cte in enumerate(common.expressions):
            # SQLite and SQL Server need no RECURSIVE, and with it a name is visible to those before it.
            if common.args.get("recursive") or self.rules.name in ("sqlite", "tsql"):
                if any(t.name.lower() in names[index:] and not t.db for t in cte.this.find_all(exp.Table)):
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
            return self._without_loose(block, "UNION") if distinct else block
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
        return Block(tuple(fields), combine(parts), _variables(fields))

    def _typed(self, operands: list[Operand]) -> list[Operand]:
        """A string constant takes the type of the columns that it is united with."""
        typed = next((o.type for o in operands if not o.literal and o.type.family != "null"), None)
        if typed is None or typed.family == "text" or self.rules.name not in ("postgres", "sqlite"):
            return operands
        constants = [
            self.comparer.constant(o.type.labels[0]) if o.literal and o.type.labels else None for o in operands
        ]
        return [
            self.comparer.converted(c, typed, affinity=False) if c else o
            for c, o in zip(constants, operands, strict=True)
        ]

    def _without_loose(self, block: Block, word: str, fixed: Callable[[Field], bool] = lambda _: False) -> Block:
        """Of values that are equal and not identical, the removal of duplicates keeps any one."""

        def checked(field: Field) -> Field:
            try:
                if field.operand and not fixed(field):
                    require_exact(field.operand.type)
            except NotUnderstood as reason:
                return field.without(f"{word} may merge its values: {reason}")
            return field

        return block.mapped(checked)

    def _select(self, node: exp.Select, outer: Scope) -> Block:
        limit, distinct, group = (node.args.get(clause) for clause in ("limit", "distinct", "group"))
        options = limit and limit.args.get("limit_options")
        everything = options and options.args.get("percent") and limit.expression and limit.expression.name == "100"
        only(
            node,
            "expressions",
            "from_",
            "joins",
            "where",
            "group",
            "having",
            "distinct",
            "limit" if everything else "",
            *_HARMLESS,
        )
        if distinct and distinct.args.get("on"):
            raise NotUnderstood("it uses DISTINCT ON")
        source = (
            self._from(node.args["from_"].this, node.args.get("joins") or [], outer)
            if node.args.get("from_")
            else Block()
        )
        if source.unknown:
            raise NotUnderstood(source.unknown)
        aliases = frozenset(
            self.rules.key(stored(e.args["alias"], self.rules))
            for e in node.expressions
            if e.args.get("alias") and isinstance(e, exp.Alias)
        )
        aliases = aliases if self.rules.name in ("sqlite", "duckdb", "spark") else frozenset()
        formula = source.formula
        if where := node.args.get("where"):
            formula = conjunction([formula, self.conditions(outer.inner(source, aliases)).holds(where.this)])
        evaluated = [*node.expressions, *(node.args[c] for c in ("order", "group", "having") if node.args.get(c))]
        has_column = any(isinstance(item.unalias(), exp.Column | exp.Star) for item in node.expressions)
        if aggregates(self.draft, evaluated, grouped=bool(group), has_column=has_column) and not group:
            raise NotUnderstood("it aggregates all its rows into one")
        if group:
            source = self._grouped(node, group, source, outer)
        if having := node.args.get("having"):
            if not group or any(
                isinstance(e, exp.Alias) and e.this.name.lower() != e.alias.lower() == c.name.lower()
                for e in node.expressions
                for c in having.find_all(exp.Column)
            ):
                raise NotUnderstood("its HAVING depends on a computed column")
            formula = conjunction([formula, self.conditions(outer.inner(source, aliases)).holds(having.this)])
        return self._project(node, replace(source, formula=formula), outer.inner(source))

    def _grouped(self, node: exp.Select, group: exp.Group, source: Block, outer: Scope) -> Block:
        """The source without the columns that vary within a group."""
        only(group, "expressions")
        scope, terms = Scope(self.rules, source), set()
        for item in map(bare, group.expressions):
            if isinstance(item, exp.Rollup | exp.Cube | exp.GroupingSets | exp.Tuple):
                raise NotUnderstood("it has grouping sets")
            if (
                isinstance(item, exp.Literal)
                and item.name.isdigit()
                and 0 < int(item.name[:9]) <= len(node.expressions)
            ):
                if not any(other.is_star for other in node.expressions):
                    item = bare(node.expressions[int(item.name) - 1].unalias())
            elif isinstance(item, exp.Column) and not item.table and not scope.find(item):
                item = next((bare(e.unalias()) for e in node.expressions if e.alias.lower() == item.name.lower()), item)
            if isinstance(item, exp.Column) and (field := scope.find(item)) and field.operand:
                terms.add(field.operand.term)

        def fixed(field: Field) -> bool:
            return field.operand is not None and any(key <= terms for key in field.operand.keys)

        def kept(field: Field) -> Field:
            constant = fixed(field) or (field.operand and field.operand.term in terms)
            return field if constant else field.without("it is not in GROUP BY")

        return self._without_loose(source.mapped(kept), "GROUP BY", fixed)

    def _project(self, node: exp.Select, source: Block, scope: Scope) -> Block:
        columns = [column for item in node.expressions for column in self._columns(item, scope)]
        shown = {cases[0][1].term for _, cases in columns if len(cases) == 1}
        fields: list[Field] = []
        formulas, fixed = [source.formula], set()
        for field, cases in columns:
            if cases:
                variable, first = self.fresh(field.name), cases[0][1]
                operand = (
                    replace(first, term=variable, keys=(), collated=False)
                    if len(cases) == 1
                    else merged(variable, [o for _, o in cases])
                )
                field = replace(field, operand=operand)
                formulas.append(disjunction(conjunction([guard, equal(variable, o.term)]) for guard, o in cases))
                if any(key <= shown for key in first.keys):
                    fixed.add(field)
            fields.append(field)
        block = Block(tuple(fields), exists(source.variables, conjunction(formulas)), _variables(fields))
        return self._without_loose(block, "DISTINCT", fixed.__contains__) if node.args.get("distinct") else block

    def _columns(self, item: exp.Expr, scope: Scope) -> list[tuple[Field, Cases]]:
        """What one item of a select list stands for. A column without cases is left out."""
        offset = min((part.meta["start"] for part in item.walk() if "start" in part.meta), default=None)
        if isinstance(item, exp.Star) or (isinstance(item, exp.Column) and isinstance(item.this, exp.Star)):
            only(item if isinstance(item, exp.Star) else item.this)
            fields = scope.block.fields
            if isinstance(item, exp.Column):
                if not (range_ := scope.range(tuple(stored(part, self.rules) for part in item.parts[:-1]))):
                    raise NotUnderstood(f"there is no table {item.table}")
                fields = range_.fields
            return [(Field(f.name, None, f.reason, offset), [(TRUE, f.operand)] if f.operand else []) for f in fields]
        if item.is_star and not isinstance(item, exp.Query):
            raise NotUnderstood("it expands a composite value")
        inner = bare(item.unalias())
        field = Field(self._name(item), None, "it is computed", offset)
        try:
            if isinstance(inner, exp.Column) and (found := scope.find(inner)) and found.operand is None:
                return [(replace(field, reason=found.reason), [])]
            core = inner.unnest() if isinstance(inner, exp.Paren) else inner
            if isinstance(core, exp.Coalesce) and all(
                isinstance(bare(e), exp.Column) for e in [core.this, *core.expressions]
            ):
                return [(field, self.conditions(scope).cases(core))]
            if inner.find(
                exp.Query, exp.Case, exp.If, exp.Coalesce, exp.Nullif, exp.Add, exp.Sub, exp.Mul, exp.Predicate
            ):
                return [(field, [])]
            cases = self.conditions(scope).cases(inner)
        except NotUnderstood as reason:
            computed = not isinstance(inner, exp.Column | exp.Literal)
            return [(field if computed else replace(field, reason=str(reason)), [])]
        return [(field, cases if len(cases) == 1 and not isinstance(cases[0][1].term, Arithmetic) else [])]

    def _name(self, item: exp.Expr) -> str:
        if isinstance(item, exp.Alias):
            return stored(item.args["alias"], self.rules) or "?column?"
        inner = bare(item)
        while self.rules.name == "postgres" and isinstance(inner, exp.Cast | exp.Collate):
            inner = bare(inner.this)
        if isinstance(inner, exp.Column) or (self.rules.name == "mysql" and inner.is_string):
            return stored(inner.this if isinstance(inner, exp.Column) else inner, self.rules) or "?column?"
        if self.rules.name == "postgres":
            return (
                (inner.name if isinstance(inner, exp.Anonymous) else inner.sql_name()).lower()
                if isinstance(inner, exp.Func)
                else "?column?"
            )
        return spelled(item, self.rules)

    def _from(self, first: exp.Expr, joins: list[exp.Join], scope: Scope) -> Block:
        """A comma binds more loosely than JOIN. (For SQLite, where it does not, sqlglot makes it a CROSS JOIN.)"""
        before, block = Block(), self._item(first, scope, Block())
        for join in joins:
            only(join, "this", "on", "using", "side", "kind", "method", "hint")
            if join.kind not in ("", "INNER", "OUTER", "CROSS", "STRAIGHT_JOIN") or join.method not in ("", "NATURAL"):
                raise NotUnderstood(f"it has a {join.method or join.kind} join")
            applied = join.this.args.get("cross_apply")
            if applied is None and not any(value for clause, value in join.args.items() if clause != "this"):
                before = product(before, block)
                block = self._item(join.this, scope, before)
                continue
            side = "LEFT" if applied is False else join.side
            if before.ranges and self.rules.name == "mysql" and (side == "RIGHT" or join.method):
                raise NotUnderstood("it is not certain how its joins are nested")
            right = self._item(join.this, scope, product(before, block))
            if join.method or join.args.get("using"):
                names = [
                    stored(n.this if isinstance(n, exp.Column) else n, self.rules) for n in join.args.get("using") or ()
                ]
                names = names or [field.name for field in block.fields if scope.named(right.fields, field.name)]
                block = joined_using(block, side, right, names, scope, self.comparer, self.fresh)
            else:
                # Only MySQL's JOIN without ON, which looks like a comma, lets a condition see what came before it.
                seen = product(before, block) if self.rules.name == "mysql" else block
                conditions, on = self.conditions(scope.inner(product(seen, right))), join.args.get("on")
                block = joined(block, side, right, lambda: conditions.holds(on) if on else TRUE)  # noqa: B023
            if side and sum(1 for _ in nodes(block.formula)) > LARGEST:
                raise NotUnderstood("it is too large")
        return product(before, block)

    def _item(self, node: exp.Expr, scope: Scope, left: Block) -> Block:
        """One table of FROM. `left` is what a lateral one can see."""
        if joins := node.args.get("joins") if not isinstance(node, exp.Select) else None:
            alone = node.copy()
            alone.set("joins", None)
            return self._from(alone, joins, scope)
        alias, path = node.args.get("alias"), ()
        if isinstance(node, exp.Table) and isinstance(node.this, exp.Identifier):
            only(node, "this", "db", "catalog", "alias", "only", "hints", "indexed")
            path = path_of(node, self.rules)
            if len(path) == 1 and (cte := scope.cte(path[0])):
                block = self._renamed(self._derived(cte[0].this, cte[1]), cte[0].args["alias"])
            else:
                block = self.lookup(path, bool(node.args.get("only")), self.fresh)
        elif isinstance(node, exp.Subquery) and _is_join(node.this):
            only(node, "this", "alias")
            block = self._item(node.this, scope, left)
            if not alias:
                return block
        elif isinstance(node, exp.Lateral) and isinstance(node.this, exp.Subquery):
            only(node, "this", "alias", "cross_apply")
            alias, block = alias or node.this.args.get("alias"), self._derived(node.this, scope.inner(left))
        elif isinstance(node, exp.Subquery | exp.Values):
            block = self._derived(node, scope)
        else:
            raise NotUnderstood(f"it reads from `{spelled(node, self.rules, 40)}`, which is no table")
        if alias:
            block, path = self._renamed(block, alias), (stored(alias.this, self.rules),) if alias.this else path
        return replace(block, ranges=(Range(path, block.fields),))

    def _derived(self, node: exp.Expr, scope: Scope) -> Block:
        try:
            block = self.query(node, scope)
        except NotUnderstood as reason:
            if (names := self.names(node)) is None:
                raise
            return Block(tuple(Field(name, None, str(reason)) for name in names), unknown=str(reason))
        return block.mapped(lambda f: replace(f, operand=replace(f.operand, literal=False)) if f.operand else f)

    def names(self, node: exp.Expr) -> list[str] | None:
        """Of the columns of a query that is not understood, if they can be told."""
        while isinstance(node, exp.Subquery | exp.SetOperation | exp.Paren):
            node = node.this
        if isinstance(node, exp.Select) and not any(item.is_star for item in node.expressions):
            return [self._name(item) for item in node.expressions]
        return None

    def _renamed(self, block: Block, alias: exp.TableAlias) -> Block:
        names = [stored(name, self.rules) for name in alias.columns]
        fields = [replace(field, name=name) for field, name in zip(block.fields, names, strict=False)]
        return replace(block, fields=(*fields, *block.fields[len(fields) :]))


def _is_join(node: exp.Expr) -> bool:
    """Whether brackets in FROM enclose tables, and not a query."""
    while isinstance(node, exp.Subquery) and not (node.args.get("joins") or node.args.get("alias")):
        node = node.this
    return isinstance(node, exp.Table | exp.Subquery | exp.Lateral) or (
        isinstance(node, exp.Values) and bool(node.args.get("joins"))
    )


def _variables(fields: list[Field]) -> tuple[Variable, ...]:
    return tuple(f.operand.term for f in fields if f.operand and isinstance(f.operand.term, Variable))


@dataclass(frozen=True)
class _Context:
    queries: Queries
    scope: Scope

    def column(self, node: exp.Column) -> Operand:
        hidden = node.name.lower() in ("rowid", "oid", "_rowid_")
        if (
            self.scope.rules.name == "sqlite"
            and node.this.quoted
            and not (node.table or hidden or self.scope.find(node))
        ):
            return self.queries.comparer.constant(node.name)  # SQLite takes "x" for a string if it names nothing
        return self.scope.field(node).known()

    def subquery(self, node: exp.Expr, *, columns: bool) -> tuple[list[Operand], list[Variable], Formula]:
        block = self.queries.query(node, self.scope)
        operands = [replace(field.known(), literal=False) for field in block.fields] if columns else []
        return operands, list(block.variables), block.formula
