"""Syntax trees to a schema. Statements may come in any order, so definitions are resolved as they are needed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from lark import Token

from vualg.algebra.schema import (
    Constraint,
    Definition,
    Dependency,
    Equality,
    FunctionalDependency,
    Inclusion,
    Law,
    Relation,
    Role,
    Schema,
    Update,
)
from vualg.algebra.spelling import literal, quoted
from vualg.algebra.terms import Expr, Symbol, union
from vualg.algebra.values import Column, Kind, Row, Type, type_of
from vualg.errors import Origin
from vualg.syntax import limits
from vualg.syntax.actions import Actions
from vualg.syntax.conditions import Conditions
from vualg.syntax.kinds import Slot, check_meeting
from vualg.syntax.operators import Operators, widened
from vualg.syntax.scope import Scope
from vualg.syntax.source import Branch, Source
from vualg.wording import code, counted, did_you_mean, listed

_TYPES = {kind.value: kind for kind in (Kind.TEXT, Kind.INT, Kind.REAL, Kind.BOOL, Kind.DATE)}
_OTHER_TYPES = {
    **dict.fromkeys(["string", "str", "varchar", "char"], "text"),
    **dict.fromkeys(["integer", "bigint", "smallint", "long", "serial"], "int"),
    **dict.fromkeys(["float", "double", "decimal", "numeric", "number"], "real"),
}


class Written(NamedTuple):
    """A statement as it was parsed."""

    source: Source
    tree: Branch


def survey(scope: Scope, tree: Branch) -> tuple[int, list[Token]]:
    """How deep the tree's term will be, and the symbols that it mentions."""
    deepest, mentioned, stack = 0, [], [(tree, 0)]
    while stack:
        node, depth = stack.pop()
        if node.data in ("symbol", "atom"):
            mentioned.append(node.children[0])
        if node.data == "expr":
            runs = [(key, len(list(run))) for key, run in groupby(s.type == "UNION" for s in node.children[1::2])]
            depth += sum(1 if is_union or length > limits.LONG_RUN else length for is_union, length in runs)
        else:
            depth += len(node.children) // 2 if node.data in ("product", "sum", "multiple") else 1
        if depth > deepest:
            check_depth(scope, deepest := depth, tree)
        stack += [(child, depth) for child in reversed(node.children) if isinstance(child, Branch)]
    return deepest, mentioned


def check_depth(scope: Scope, depth: int, node: Branch | Token) -> None:
    if depth > limits.DEPTH:
        cause = f"operators and definitions nest deeper than the limit of {limits.DEPTH:,}"
        raise scope.error(node, cause, "group a long chain with brackets")


def constraint(scope: Scope, tree: Branch, origin: Origin) -> Constraint:
    """What may follow the keyword `constraint`; or a key."""
    survey(scope, tree)
    if tree.data == "dependency":
        return Dependency(*Conditions(scope).dependency(*tree.children), origin=origin)
    if tree.data == "inclusion":
        operators, (first, sign, second) = Operators(scope), tree.children
        left, right = (widened(side, 1) for side in operators.aligned([first, second]))
        role = "this side of the equation" if sign.type == "EQ" else "the smaller side of the inclusion"
        if sign.type != "GE":
            operators.bounded(left, first, role)
        if sign.type != "LE":
            operators.bounded(right, second, role)
        if sign.type == "EQ":
            return Equality(left, right, origin=origin)
        return Inclusion(left, right, origin=origin) if sign.type == "LE" else Inclusion(right, left, origin=origin)
    name, *lists = tree.children[tree.data == "key" :]
    symbol = scope.symbol(name)
    sides = [tuple(dict.fromkeys(scope.column(symbol, t) for t in names.children)) if names else () for names in lists]
    determined = sides[1] if len(sides) > 1 else tuple(sorted(set(range(symbol.arity)) - set(sides[0])))
    return FunctionalDependency(symbol, sides[0], determined, origin=origin)


class Statements:
    """Resolves statements, on top of a schema."""

    def __init__(self, statements: Sequence[Written], base: Schema) -> None:
        self.statements, self.base = statements, base
        self.symbols, self.definitions = dict(base.symbol), dict(base.definition_of)
        self.origins = {s.symbol.name: s.origin for s in base.relations}
        self.origins |= {s.symbol.name: s.origin for s in base.definitions}
        self.rules: dict[str, list[tuple[Scope, Branch]]] = {}
        self.depths: dict[str, int] = {}

    def _each(self, *kinds: str) -> Iterator[tuple[Scope, Branch]]:
        for source, tree in self.statements:
            if tree.data in kinds:
                yield Scope(source, self.symbols, self.definitions), tree

    def schema(self, check: bool = True) -> Schema:
        base, relations = self.base, []
        for scope, tree in self._each("relation", "definition"):
            if tree.data == "relation":
                relations.append(self._relation(scope, tree))
            else:
                self._collect(scope, tree)
        for name in self.rules:
            self._define(name)
        constraints = [
            constraint(scope, tree if tree.data == "key" else tree.children[1], scope.source.origin(tree.children[0]))
            for scope, tree in self._each("key", "constraint")
        ]
        named = [scope.symbol(token) for scope, tree in self._each("keep") for token in tree.children[1].children]
        kept = tuple(dict.fromkeys([*base.kept, *named]))
        facts = self._facts()
        updates = [Actions(scope, kept).update(tree) for scope, tree in self._named("update", base.updates)]
        laws = [self._law(scope, tree) for scope, tree in self._named("law", base.laws)]
        schema = replace(
            base,
            relations=(*base.relations, *relations),
            definitions=(*base.definitions, *(self.definitions[name] for name in self.rules)),
            constraints=(*base.constraints, *constraints),
            kept=kept,
            facts={**base.facts, **{name: frozenset([*base.facts.get(name, ()), *facts[name]]) for name in facts}},
            updates=(*base.updates, *updates),
            laws=(*base.laws, *laws),
        )
        if check and schema.facts and (facts or constraints):
            from vualg.syntax.facts import check_facts

            check_facts(schema, facts)
        return schema

    def _declare(self, scope: Scope, token: Token, origins: dict[str, Origin], hint: str = "rename one of them") -> str:
        if (earlier := origins.get(name := scope.name(token))) is not None:
            where = f" on line {earlier.line}" if earlier.file == scope.source.file else ""
            raise scope.error(token, f"{code(token)} is already declared{where}", hint)
        origins[name] = scope.source.origin(token)
        return name

    def _relation(self, scope: Scope, tree: Branch) -> Relation:
        keyword, token, *columns = tree.children
        name = self._declare(scope, token, self.origins)
        heading = []
        for column_name, column in zip(
            scope.distinct([c.children[0] for c in columns], "column"), columns, strict=True
        ):
            _, kind, nullable = column.children
            if kind and kind not in _TYPES:
                meant = _OTHER_TYPES.get(kind.lower())
                hint = f"did you mean `{meant}`?" if meant else did_you_mean(kind, _TYPES)
                raise scope.error(kind, f"there is no type {code(kind)}", hint or f"use {listed(_TYPES, last='or')}")
            heading.append(Column(column_name, Type(_TYPES[kind] if kind else Kind.PLAIN, bool(nullable))))
        self.symbols[name] = Symbol(name, tuple(heading))
        return Relation(self.symbols[name], origin=scope.source.origin(keyword))

    def _collect(self, scope: Scope, tree: Branch) -> None:
        role, token, head, sign, _ = tree.children
        if sign.type == "RULE" and not head:
            raise scope.error(token, "a rule needs a head", f"name its columns: {role} {token}(a, b) :- ...")
        earlier = self.rules.get(name := scope.name(token), [])
        if not earlier or (sign.type == "EQ" and any(other.children[3].type == "EQ" for _, other in earlier)):
            self._declare(
                scope, token, self.origins, "rename it, or unite them with |" if earlier else "rename one of them"
            )
        elif (first := earlier[0][1].children[0]) != role:
            raise scope.error(role, f"{token} is a `{first}` on line {first.line}", f"write `{first}` here too")
        self.rules.setdefault(name, []).append((scope, tree))

    def _define(self, goal: str) -> None:
        """Resolves a definition, after those that it uses."""
        path: dict[str, tuple[int, list[str], Iterator[tuple[Scope, Token]]]] = {}

        def enter(name: str) -> None:
            surveys = [(scope, *survey(scope, tree.children[4])) for scope, tree in self.rules[name]]
            uses = [(scope, token) for scope, _, mentioned in surveys for token in mentioned]
            path[name] = max(depth for _, depth, _ in surveys), [scope.name(token) for scope, token in uses], iter(uses)

        if goal not in self.symbols:
            enter(goal)
        while path:
            depth, used, pending = path[name := next(reversed(path))]
            for scope, token in pending:
                if (other := scope.name(token)) in path:
                    cycle = [quoted(step) for step in [*list(path)[list(path).index(other) :], other]]
                    steps = " -> ".join(cycle if len(cycle) < 8 else [*cycle[:3], "...", *cycle[-2:]])
                    raise scope.error(
                        token, f"{token} is defined in terms of itself: {steps}", "definitions cannot recurse"
                    )
                if other not in self.symbols:
                    if other not in self.rules:
                        raise scope.unknown(token, [known for known in self.origins if known != name])
                    enter(other)
                    break
            else:
                scope, tree = self.rules[name][0]
                self.depths[name] = depth + max([self.depths.get(other, 0) for other in used], default=0)
                check_depth(scope, self.depths[name], tree.children[1])
                self.definitions[name] = self._definition(name)
                self.symbols[name] = self.definitions[name].symbol
                path.popitem()

    def _definition(self, name: str) -> Definition:
        rules = self.rules[name]
        names = next((s.distinct(t.children[2].children, "column") for s, t in rules if t.children[2]), None)
        parts: list[Expr] = []
        for scope, tree in rules:
            role, token, head, sign, body = tree.children
            if head and names and len(head.children) != len(names):
                cause = f"{token} has {counted(len(names), 'column')} in its first rule, not {len(head.children):,}"
                raise scope.error(head, cause, "all its rules need the same number")
            part = (
                Conditions(scope).rule(head.children, body)
                if sign.type == "RULE"
                else self._algebra(scope, tree, names)
            )
            for place in range(part.arity if parts else 0):
                check_meeting(scope, Slot.of(parts[0], place), Slot.of(part, place), head or token)
            parts.append(part)
        expr = union(parts)
        heading = tuple(Column(n, c.type) for n, c in zip(names, expr.columns, strict=True)) if names else expr.columns
        scope, tree = rules[0]
        role = tree.children[0]
        return Definition(Role(role.value), Symbol(name, heading), expr, origin=scope.source.origin(role))

    def _algebra(self, scope: Scope, tree: Branch, names: list[str] | None) -> Expr:
        role, token, head, _, body = tree.children
        operators = Operators(scope)
        expr = operators.bounded(operators.expression(body), body, token)
        if names:
            if (expr := widened(expr, len(names))).arity != len(names):
                cause = f"the head names {counted(len(names), 'column')}, but the expression has {expr.arity:,}"
                raise scope.error(head or token, cause, "give one name for each")
        elif len(set(expr.names) - {""}) < max(1, expr.arity):
            given: dict[str, None] = {}
            for place, name in enumerate(expr.names or [""], 1):
                given[quoted(name) if name and quoted(name) not in given else quoted(f"{name or 'c'}{place}")] = None
            columns = ", ".join(given) if len(given) < 7 else "..."
            raise scope.error(
                token, f"the columns of {token} need distinct names", f"add a head: {role} {token}({columns}) = ..."
            )
        return expr

    def _facts(self) -> dict[str, dict[Row, Origin]]:
        facts: dict[str, dict[Row, Origin]] = defaultdict(dict)
        for scope, tree in self._each("fact"):
            _, token, *cells = tree.children
            if (symbol := scope.symbol(token)).name in self.definitions:
                raise scope.error(token, f"{token} is computed, so it takes no facts", "give the rows of its relations")
            if len(cells) != symbol.arity:
                cause = f"{token} has {counted(symbol.arity, 'column')}, not {len(cells):,}"
                raise scope.error(token, cause, f"it has {listed(map(quoted, symbol.names))}")
            row = tuple(map(scope.literal, cells))
            for place, (value, column, cell) in enumerate(zip(row, symbol.heading, cells, strict=True)):
                if not column.type.admits(value):
                    slot = Slot.of(symbol, place)
                    check_meeting(scope, slot, Slot(type_of(value)), cell)
                    hint = "declare it real" if value is not None else "put a `?` after its type to allow that"
                    raise scope.error(cell, f"{slot} cannot hold {literal(value)}", hint)
            facts[symbol.name].setdefault(row, scope.source.origin(token))
        return dict(facts)

    def _named(self, kind: str, earlier: Iterable[Update | Law]) -> Iterator[tuple[Scope, Branch]]:
        origins = {statement.name: statement.origin for statement in earlier}
        for scope, tree in self._each(kind):
            self._declare(scope, tree.children[1], origins)
            survey(scope, tree)
            yield scope, tree

    def _law(self, scope: Scope, tree: Branch) -> Law:
        keyword, name, left, _, right = tree.children
        for token in survey(scope, tree)[1][:1]:
            raise scope.error(
                token, "a law holds for all relations, so it names none", f"write ?{token}, or a constraint"
            )
        sides = Operators(scope, in_law=True).aligned([left, right])
        return Law(scope.name(name), *sides, origin=scope.source.origin(keyword))
