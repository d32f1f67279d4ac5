"""The select list and GROUP BY: which columns a query has, and which of them are left out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from sqlglot import exp

from vualg.algebra.formulas import conjunction, disjunction, equal, exists
from vualg.algebra.terms import TRUE, Scalar
from vualg.sql.reading.comparisons import require_exact
from vualg.sql.reading.conditions import Cases, Conditions
from vualg.sql.reading.cursor import NotUnderstood
from vualg.sql.reading.dialects import Rules
from vualg.sql.reading.operands import merged
from vualg.sql.reading.parsing import bare, only, spelled, stored
from vualg.sql.reading.scopes import COMPUTED, Block, Field, Fresh, Scope

# What a column that is not left out is made of, besides COALESCE of columns, by which outer joins merge their keys.
_PLAIN = exp.Column | exp.Literal | exp.National | exp.Introducer | exp.ByteString | exp.Boolean | exp.Null


def projected(node: exp.Select, source: Block, scope: Scope, conditions: Conditions, fresh: Fresh) -> Block:
    columns = [column for item in node.expressions for column in _columns(item, scope, conditions)]
    shown = {cases[0][1].term for _, cases in columns if len(cases) == 1}
    fields, formulas, fixed = list[Field](), [source.formula], set[Field]()
    for field, cases in columns:
        if cases:
            variable, operands = fresh(field.name), [operand for _, operand in cases]
            single = replace(operands[0], term=variable, keys=(), collated=False)
            field = replace(field, operand=single if len(cases) == 1 else merged(variable, operands))
            formulas.append(disjunction(conjunction([guard, equal(variable, o.term)]) for guard, o in cases))
            if any(key <= shown for key in operands[0].keys):
                fixed.add(field)
        fields.append(field)
    block = Block.of(fields, exists(source.variables, conjunction(formulas)))
    return without_loose(block, "DISTINCT", fixed.__contains__) if node.args.get("distinct") else block


def _columns(item: exp.Expr, scope: Scope, conditions: Conditions) -> list[tuple[Field, Cases]]:
    """What one item stands for. A column without cases is left out."""
    offset = min((part.meta["start"] for part in item.walk() if "start" in part.meta), default=None)
    inner = bare(item.unalias())
    if inner.is_star and not isinstance(inner, exp.Query):
        fields = [field for field in _starred(inner, scope) if not field.hidden]
        return [(Field(f.now or f.name, None, f.reason, offset), _cases(f)) for f in fields]
    field = Field(name_of(item, scope.rules), None, COMPUTED, offset)
    try:
        if isinstance(inner, exp.Column) and (found := scope.find(inner)):
            name = found.now if found.now and not isinstance(item, exp.Alias) else field.name
            return [(replace(field, name=name, reason=found.reason), _cases(found))]
        return [(field, conditions.cases(inner) if _is_plain(inner) else [])]
    except NotUnderstood as reason:
        return [(replace(field, reason=str(reason)), [])]


def _cases(field: Field) -> Cases:
    return [(TRUE, field.operand)] if field.operand else []


def _is_plain(node: exp.Expr) -> bool:
    if isinstance(node, exp.Coalesce):
        return all(isinstance(bare(option), exp.Column) for option in (node.this, *node.expressions))
    if isinstance(node, exp.Neg):
        return isinstance(node.this, exp.Literal)
    return _is_plain(node.this) if isinstance(node, exp.Cast | exp.Collate | exp.Paren) else isinstance(node, _PLAIN)


def _starred(star: exp.Expr, scope: Scope) -> tuple[Field, ...]:
    if isinstance(star, exp.Star):
        only(star)
        return scope.block.fields
    if not isinstance(star, exp.Column):
        raise NotUnderstood("it expands a composite value")
    only(star.this)
    if range_ := scope.range(tuple(stored(part, scope.rules) for part in star.parts[:-1])):
        return range_.fields
    raise NotUnderstood(f"there is no table {star.table}")


def name_of(item: exp.Expr, rules: Rules) -> str:
    """What the engine calls the column."""
    inner = bare(item)
    while rules.name == "postgres" and isinstance(inner, exp.Cast | exp.Collate):
        inner = bare(inner.this)
    if isinstance(inner, exp.Alias | exp.Column):
        name = stored(inner.args["alias" if isinstance(inner, exp.Alias) else "this"], rules)
    elif rules.name == "postgres":
        function = inner.name if isinstance(inner, exp.Anonymous) else inner.key if isinstance(inner, exp.Func) else ""
        name = function.lower()
    else:
        name = inner.name if rules.name == "mysql" and inner.is_string else spelled(item, rules)
    return name or "?column?"


def names_of(query: exp.Expr, rules: Rules) -> list[str] | None:
    """Of the columns of a query that is not understood, if they can be told."""
    while isinstance(query, exp.Subquery | exp.SetOperation | exp.Paren):
        query = query.this
    if isinstance(query, exp.Select) and not any(item.is_star for item in query.expressions):
        return [name_of(item, rules) for item in query.expressions]
    return None


def grouped(node: exp.Select, source: Block, rules: Rules) -> Block:
    """The source without the columns that vary within a group."""
    only(group := node.args["group"], "expressions")
    scope, terms = Scope(rules, source), set[Scalar]()
    listed = [] if any(item.is_star for item in node.expressions) else node.expressions
    by_position = {str(position): item for position, item in enumerate(listed, 1)}
    by_alias = {rules.key(name_of(item, rules)): item for item in reversed(node.expressions) if item.alias}
    for item in map(bare, group.expressions):
        if isinstance(item, exp.Rollup | exp.Cube | exp.GroupingSets | exp.Tuple):
            raise NotUnderstood("it has grouping sets")
        if isinstance(item, exp.Literal) and not item.is_string:
            item = by_position.get(item.name, item)
        elif isinstance(item, exp.Column) and not item.table and not scope.find(item):
            item = by_alias.get(rules.key(name_of(item, rules)), item)
        if isinstance(item := bare(item.unalias()), exp.Column) and (field := scope.find(item)) and field.operand:
            terms.add(field.operand.term)

    def fixed(field: Field) -> bool:
        return field.operand is not None and any(key <= terms for key in field.operand.keys)

    def kept(field: Field) -> Field:
        constant = fixed(field) or (field.operand and field.operand.term in terms)
        return field if constant else field.without("it is not in GROUP BY")

    return without_loose(source.mapped(kept), "GROUP BY", fixed)


def without_loose(block: Block, word: str, fixed: Callable[[Field], bool] = lambda _: False) -> Block:
    """Of values that are equal and not identical, the removal of duplicates keeps any one."""

    def checked(field: Field) -> Field:
        try:
            if field.operand and not fixed(field):
                require_exact(field.operand.type)
        except NotUnderstood as reason:
            return field.without(f"{word} may merge its values: {reason}")
        return field

    return block.mapped(checked)
