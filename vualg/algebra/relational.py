"""Safe formulas as plain algebra: Codd's theorem, with an eye to what a person would write."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from vualg.algebra.formulas import (
    conjunction,
    conjuncts,
    equal,
    exists,
    free_variables,
    negation,
    nodes,
    substitute,
    unused,
    variable_types,
)
from vualg.algebra.terms import (
    And,
    Arithmetic,
    Atom,
    Compare,
    Constant,
    Difference,
    Exists,
    Expr,
    Formula,
    Join,
    Not,
    Or,
    Project,
    Select,
    Values,
    Variable,
    position,
    union,
)
from vualg.algebra.values import ANYTHING


class Inexpressible(ValueError):
    """The formula is unsafe, or computes a value, which no operator of the algebra does."""


@dataclass(frozen=True)
class _Table:
    """An expression, and the column of each variable. Other columns are projected away as late as possible."""

    expr: Expr
    places: dict[Variable, int]

    def over(self, variables: Sequence[Variable]) -> _Table:
        if any(variable not in self.places for variable in variables):
            raise Inexpressible("a variable is bound by nothing")
        expr, indices = self.expr, tuple(self.places[variable] for variable in variables)
        if isinstance(expr, Project):
            indices = tuple(expr.indices[i] for i in indices)
            expr = expr.operand
        expr = expr if indices == tuple(range(expr.arity)) else Project(expr, indices)
        return _Table(expr, {variable: i for i, variable in enumerate(variables)})

    def tight(self) -> _Table:
        return self.over(sorted(self.places, key=self.places.__getitem__)) if self.places else self

    @property
    def spare(self) -> set[str]:
        used = set(self.places.values())
        return {name for i, name in enumerate(self.expr.names) if i not in used}


_UNIT = _Table(Values(1, ((0,),)), {Variable(" unit"): 0})  # stands for the one row without columns


def to_algebra(head: Sequence[Variable], formula: Formula) -> Expr:
    """The rows of the head that satisfy the formula. Its other free variables are existential."""
    if isinstance(formula, Or):
        cases = [to_algebra(head, case) for case in formula.parts]
        return union(cases) if cases else Values(len(head))
    return _meet(None, formula).over(head).expr


def is_condition(formula: Formula) -> bool:
    return not any(isinstance(node, Atom | Exists) for node in nodes(formula))


def _is_safe(formula: Formula, bound: Iterable[Variable] = ()) -> bool:
    return set(variable_types(formula, dict.fromkeys(bound, ANYTHING))).issuperset(free_variables(formula))


def _meet(context: _Table | None, formula: Formula) -> _Table:
    """The rows of the context that satisfy the formula, extended by the variables that it binds."""
    bound = context.places if context else {}
    if context and is_condition(formula) and all(variable in bound for variable in free_variables(formula)):
        return _select(context, formula)
    if context and not isinstance(formula, Not | And) and _is_safe(formula) and not _has_arithmetic(formula):
        return _join(context, _meet(None, formula))
    match formula:
        case Atom() if not _has_arithmetic(formula):
            return _atom(formula)
        case Atom(symbol, arguments):
            taken = {*bound, *free_variables(formula)}
            row = [unused(Variable("x"), taken) if isinstance(a, Arithmetic) else a for a in arguments]
            new = [
                (cell, a) for cell, a in zip(row, arguments, strict=True) if cell != a and isinstance(cell, Variable)
            ]
            body = conjunction([Atom(symbol, tuple(row)), *(equal(*pair) for pair in new)])
            return _meet(context, Exists(tuple(cell for cell, _ in new), body))
        case And():
            return _conjunction(context, [p for part in formula.parts for p in conjuncts(part)])
        case Exists(variables, And(parts)) if outside := [part for part in parts if _is_apart(part, variables)]:
            inside = exists(variables, conjunction(part for part in parts if part not in outside))
            return _conjunction(context, [inside, *outside])
        case Exists(variables, body):
            taken = {*bound, *free_variables(formula), *variables}
            fresh = {v: unused(v, taken) if v in bound else v for v in variables}
            table = _meet(context, substitute(body, fresh))
            return _Table(table.expr, {v: i for v, i in table.places.items() if v not in fresh.values()})
        case Or(parts):
            return _union(context, parts)
        case Not(Not(inner)):
            return _meet(context, inner)
        case Not(Or(parts)):
            return _conjunction(context, [negation(part) for part in parts])
        case Not(inner) if all(variable in bound for variable in free_variables(inner)):
            return _difference(_anchored(context).tight(), inner)
        case Compare(left, "=", right):
            for one, old in ((left, right), (right, left)):
                if isinstance(one, Variable) and isinstance(old, Constant):
                    return _Table(Values(1, ((old.value,),)), {one: 0})
                if context and isinstance(one, Variable) and isinstance(old, Variable) and old in bound:
                    return _Table(context.expr, {**bound, one: bound[old]})
    if not free_variables(formula):
        return _select(_anchored(context), formula)
    raise Inexpressible("a variable is computed, or bound by nothing")


def _is_apart(part: Formula, quantified: Iterable[Variable]) -> bool:
    """Whether it is a negation that can be subtracted after the projection."""
    return isinstance(part, Not) and not is_condition(part) and set(free_variables(part)).isdisjoint(quantified)


def _has_arithmetic(formula: Formula) -> bool:
    return any(isinstance(node, Arithmetic) for node in nodes(formula))


def _anchored(context: _Table | None) -> _Table:
    return _UNIT if context is None else context if context.places else _join(context, _UNIT)


def _atom(atom: Atom) -> _Table:
    places: dict[Variable, int] = {}
    tests: list[Formula] = []
    for i, argument in enumerate(atom.arguments):
        if not isinstance(argument, Variable):
            tests.append(equal(position(i), argument))
        elif places.setdefault(argument, i) != i:
            tests.append(equal(position(places[argument]), position(i)))
    return _Table(Select(atom.symbol, conjunction(tests)) if tests else atom.symbol, places)


def _select(table: _Table, condition: Formula) -> _Table:
    expr, condition = table.expr, substitute(condition, {v: position(i) for v, i in table.places.items()})
    if isinstance(expr, Select):
        condition = conjunction([expr.condition, condition])
        expr = expr.operand
    return _Table(Select(expr, condition), table.places)


def _join(left: _Table, right: _Table) -> _Table:
    # A spare column that is named like one on the other side would force a renaming.
    if right.spare.intersection(left.expr.names) or len(set(right.places.values())) < len(right.places):
        right = right.tight()
    if left.spare.intersection(right.expr.names):
        left = left.tight()
    if left.places and left.places.keys() == right.places.keys():
        left = left.tight()
        return _Table(left.expr & right.over(list(left.places)).expr, left.places)
    on = sorted(((left.places[v], j) for v, j in right.places.items() if v in left.places), key=lambda pair: pair[1])
    joined = {j for _, j in on}
    moved = {j: left.expr.arity + k for k, j in enumerate(j for j in range(right.expr.arity) if j not in joined)}
    places = {**left.places, **{v: moved[j] for v, j in right.places.items() if j in moved}}
    return _Table(Join(left.expr, right.expr, tuple(on)), places)


def _conjunction(context: _Table | None, parts: list[Formula]) -> _Table:
    pending = [(part, set(free_variables(part)), is_condition(part)) for part in parts]
    while pending:
        bound = set(context.places if context else ())

        def urgency(i: int, bound: set[Variable] = bound) -> int:
            part, free, plain = pending[i]
            if bound and free <= bound:
                return 0 if plain else 2 if isinstance(part, Not) else 1
            if isinstance(part, Not) or not (isinstance(part, Atom) or _is_safe(part, bound)):
                return 9
            return 8 if _has_arithmetic(part) else 7 if plain else 3 if free & bound or not bound else 4

        context = _meet(context, pending.pop(min(range(len(pending)), key=urgency))[0])
    return context or _UNIT


def _union(context: _Table | None, cases: Sequence[Formula]) -> _Table:
    variables = list(dict.fromkeys([*(context.places if context else ()), *free_variables(Or(tuple(cases)))]))
    if not variables or not cases:
        context = _anchored(context)
        variables = list(context.places)
    tables = [_meet(context, case) for case in cases]
    variables = [variable for variable in variables if all(variable in table.places for table in tables)]
    if not variables:
        return _union(_anchored(None), cases)
    exprs = [table.over(variables).expr for table in tables] or [Values(len(variables))]
    constants = [expr for expr in exprs if isinstance(expr, Values)]
    if len(constants) == len(exprs):
        exprs = [Values(len(variables), tuple(row for expr in constants for row in expr.rows))]
    return _Table(union(exprs), {variable: i for i, variable in enumerate(variables)})


def _difference(context: _Table, unwanted: Formula) -> _Table:
    alone = set(free_variables(unwanted)) == set(context.places) and _is_safe(unwanted)
    whole = context.expr
    while isinstance(whole, Difference):  # what has been taken away need not be spelled out again
        whole = whole.left
    rows = _meet(None if alone and not _has_arithmetic(unwanted) else _Table(whole, context.places), unwanted)
    return _Table(context.expr - rows.over(list(context.places)).expr, context.places)
