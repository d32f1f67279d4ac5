"""Making a translated formula as plain as its meaning allows.

Translation gives each column of each table a variable of its own, and tests for null wherever it might matter. Here
equations are solved, and tests and branches that the rest decides are dropped: so an outer join whose null rows are
filtered out becomes a join, and one that is filtered to them becomes a negation.
"""

from __future__ import annotations

import itertools
import operator
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from vualg.algebra.evaluation import value
from vualg.algebra.formulas import (
    conjunction,
    disjunction,
    disjuncts,
    exists,
    free_variables,
    negation,
    nodes,
    substitute_scalar,
)
from vualg.algebra.terms import (
    FALSE,
    NULL,
    TRUE,
    And,
    Arithmetic,
    Atom,
    Compare,
    Constant,
    Exists,
    Formula,
    Not,
    Or,
    Scalar,
    Variable,
)

Nulls = Mapping[Variable, bool]  # whether a variable is null, where that is known
_TESTS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def renamed(formula: Formula, values: Mapping[Variable, Scalar], new: Callable[[Variable], Variable]) -> Formula:
    """Replaces free variables by their values, and quantified ones by `new` ones, which must capture nothing."""
    match formula:
        case Atom(symbol, arguments):
            return Atom(symbol, tuple([substitute_scalar(argument, values) for argument in arguments]))
        case Compare(left, sign, right):
            return Compare(substitute_scalar(left, values), sign, substitute_scalar(right, values))
        case Not(operand):
            return Not(renamed(operand, values, new))
        case And(parts) | Or(parts):
            return type(formula)(tuple([renamed(part, values, new) for part in parts]))
        case Exists(variables, body):
            fresh = {variable: new(variable) for variable in variables}
            return Exists(tuple(fresh.values()), renamed(body, {**values, **fresh}, new))


def simplified(formula: Formula, nulls: Nulls | None = None) -> Formula:
    """No two quantifiers in it may share a variable, but in different branches."""
    nulls = nulls or {}
    match formula:
        case Atom(symbol, arguments):
            known = [NULL if isinstance(a, Variable) and nulls.get(a) else a for a in arguments]
            pairs = zip(known, symbol.heading, strict=True)
            return FALSE if any(isinstance(a, Constant) and not c.type.admits(a.value) for a, c in pairs) else formula
        case Compare():
            return _comparison(formula, nulls)
        case Not(operand):
            return negation(simplified(operand, nulls))
        case Or(parts):
            return _either(simplified(part, nulls) for part in parts)
        case Exists(variables, body):
            return _block(list(variables), body, nulls)
    return _block([], formula, nulls) if formula.parts else TRUE


def _either(parts: Iterable[Formula]) -> Formula:
    branches = tuple(dict.fromkeys(disjuncts(disjunction(parts))))
    if any(isinstance(branch, Not) for branch in branches):
        shapes = {_shape(branch) for branch in branches}
        if any(negation(shape) in shapes for shape in shapes):
            return TRUE
    return disjunction(branches)


def _shape(formula: Formula) -> Formula:
    """The same for formulas that differ only in the names of their quantified variables."""
    counter = itertools.count()
    return renamed(formula, {}, lambda _: Variable(f"#{next(counter)}#"))


def _is_null(scalar: Scalar, nulls: Nulls) -> bool | None:
    known = [
        node.value is None if isinstance(node, Constant) else nulls.get(node)
        for node in nodes(scalar)
        if isinstance(node, Constant | Variable)
    ]
    return True if True in known else None if None in known else False


def _comparison(test: Compare, nulls: Nulls) -> Formula:
    left, right = _is_null(test.left, nulls), _is_null(test.right, nulls)
    if test.operator != "=" and (left or right):
        return FALSE
    if test.operator == "=" and (test.left == test.right or (left and right and NULL in (test.left, test.right))):
        return TRUE
    if None not in (left, right) and left != right:
        return FALSE
    if not free_variables(test):
        return TRUE if _TESTS[test.operator](value(test.left, {}), value(test.right, {})) else FALSE
    if test.operator == "=" and isinstance(test.left, Constant):
        return Compare(test.right, "=", test.left)
    return test


def _block(variables: list[Variable], body: Formula, nulls: Nulls) -> Formula:
    """There are such variables, that the body holds."""
    parts = _solved(variables, body)
    while True:
        if len(parts) == 1 and isinstance(parts[0], Or):
            return _either(_block(list(variables), branch, nulls) for branch in parts[0].parts)
        before, parts = parts, _solved(variables, _decided(variables, parts, nulls))
        if parts == before:
            break
    parts.sort(key=lambda part: not isinstance(part, Atom))
    return exists(variables, conjunction(parts))


def _solved(variables: list[Variable], body: Formula) -> list[Formula]:
    """The conjuncts, without the equations that give one of the variables its value. Takes in inner quantifiers."""
    parts: list[Formula] = []
    stack = [body]
    while stack:
        if isinstance(part := stack.pop(), And):
            stack += reversed(part.parts)
        elif isinstance(part, Exists):
            variables += part.variables
            stack.append(part.body)
        else:
            parts.append(part)
    values: dict[Variable, Scalar] = {}

    def final(scalar: Scalar) -> Scalar:
        while isinstance(scalar, Variable) and scalar in values:
            scalar = values[scalar]
        return scalar

    own, used = set(variables), set()
    equations = [part for part in parts if isinstance(part, Compare) and part.operator == "="]
    # Variables go before constants, so that `R(x), x = 1` does not become `R(1), x = 1`.
    for equation in sorted(equations, key=lambda e: isinstance(e.left, Constant) or isinstance(e.right, Constant)):
        left, right = final(equation.left), final(equation.right)
        old, new = (right, left) if right in own else (left, right)
        if isinstance(old, Variable) and old in own and old != new and not isinstance(new, Arithmetic):
            values[old] = new
            used.add(equation)
    resolved = {variable: final(variable) for variable in values}
    return [renamed(part, resolved, lambda v: v) for part in parts if part not in used] if values else parts


def _decided(variables: list[Variable], parts: list[Formula], outer: Nulls) -> Formula:
    """Simplifies each conjunct by what the others say of nulls."""
    nulls = dict(outer)
    plain: list[Formula] = [part for part in parts if isinstance(part, Atom | Compare) and not null_test(part)]
    done: dict[Formula, Formula] = {part: simplified(part, outer) for part in plain}
    for variable in (variable for part in plain for variable in never_null(part)):
        nulls.setdefault(variable, False)
    for part in plain:
        match part:
            case Compare(Variable() as left, "=", Variable() as right) if False in (nulls.get(left), nulls.get(right)):
                nulls = {left: False, right: False} | nulls
    for part in parts:
        if (test := null_test(part)) and part not in done:
            done[part] = simplified(part, nulls)
            nulls.setdefault(*test)
    # A variable that only one disjunction has is that disjunction's own.
    uses = (
        Counter(v for part in dict.fromkeys(parts) for v in free_variables(part))
        if any(isinstance(p, Or) for p in parts)
        else Counter()
    )
    for part in parts:
        if part not in done:
            own = [v for v in free_variables(part) if uses[v] == 1 and v in variables] if isinstance(part, Or) else []
            done[part] = _block(own, part, nulls) if own else simplified(part, nulls)
    return conjunction(dict.fromkeys(done[part] for part in parts))


def null_test(formula: Formula) -> tuple[Variable, bool] | None:
    match formula:
        case Compare(Variable() as variable, "=", Constant(None)):
            return variable, True
        case Not(Compare(Variable() as variable, "=", Constant(None))):
            return variable, False
    return None


def never_null(formula: Formula) -> Iterable[Variable]:
    match formula:
        case Atom(symbol, arguments):
            pairs = zip(arguments, symbol.heading, strict=True)
            return [a for a, column in pairs if isinstance(a, Variable) and not column.type.nullable]
        case Compare(left, sign, right) if sign != "=" or any(
            isinstance(s, Constant) and s != NULL for s in (left, right)
        ):
            return free_variables(formula)
    return ()
