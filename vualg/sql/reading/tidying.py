"""Making a translated formula as plain as its meaning allows.

Translation gives each column of each table a variable of its own, and tests for null wherever it might matter. Here
equations are solved, and tests and branches that the rest decides are dropped: so an outer join whose null rows are
filtered out becomes a join, and one that is filtered to them becomes a negation.
"""

from __future__ import annotations

import itertools
import operator
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from vualg.algebra.evaluation import value
from vualg.algebra.formulas import (
    conjunction,
    conjuncts,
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
    Comprehension,
    Constant,
    Exists,
    Expr,
    Formula,
    Not,
    Or,
    Scalar,
    Values,
    Variable,
    union,
)

Nulls = Mapping[Variable, bool]  # whether a variable is null, where that is known
_TESTS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def numbered(name: str, number: int) -> Variable:
    """A variable that differs from all others, and will be called `name` if it can."""
    return Variable(f"{name}#{number}")


def rules(head: Sequence[Variable], names: Sequence[str], formula: Formula) -> Expr:
    """The rows that the formula gives to the head, as one rule for each of its branches."""
    counter = itertools.count(-1, -1)
    inner = [variable for variable in free_variables(formula) if variable not in head]
    formula = simplified(_renamed(exists(inner, formula), {}, lambda v: numbered(_stem(v), next(counter))))
    columns = tuple(map(Variable, names))
    named = dict(zip(head, columns, strict=True))
    found = [
        Comprehension(columns, _renamed(_in_order(branch, set()), named, _namer(names)))
        for branch in disjuncts(formula)
    ]
    return union(dict.fromkeys(found)) if found else Values(len(head))


def _in_order(formula: Formula, known: set[Variable]) -> Formula:
    """Such that it can be read from left to right: atoms, then equations that each give one value, then the rest."""
    match formula:
        case Exists(variables, body):
            return Exists(variables, _in_order(body, known - set(variables)))
        case Not(operand):
            return Not(_in_order(operand, known))
        case Or(cases):
            return Or(tuple(_in_order(case, known) for case in cases))
        case Atom() | Compare():
            return formula
    done: list[Formula] = [part for part in formula.parts if isinstance(part, Atom)]
    waiting = [part for part in formula.parts if isinstance(part, Compare) and part.operator == "="]
    rest = [part for part in formula.parts if not isinstance(part, Atom) and part not in waiting]
    known = known.union(*map(free_variables, done))
    while ready := [equation for equation in waiting if _can_run(equation, known)]:
        waiting = [equation for equation in waiting if equation not in ready]
        known = known.union(*map(free_variables, ready))
        done += ready
    for part in rest:
        if isinstance(part, Or):  # an equation that waits for its variables goes inside
            later = known.union(free_variables(part))
            inside = [equation for equation in waiting if _can_run(equation, later)]
            waiting = [equation for equation in waiting if equation not in inside]
            part = Or(tuple(_extended(case, inside) for case in part.parts))
        done.append(_in_order(part, known))
        known = known.union(free_variables(part))
    return conjunction([*done, *waiting])


def _can_run(equation: Compare, known: set[Variable]) -> bool:
    unknown = [side for side in (equation.left, equation.right) if not known.issuperset(free_variables(side))]
    return len(unknown) < 2 and all(isinstance(side, Variable) for side in unknown)


def _extended(case: Formula, more: Sequence[Formula]) -> Formula:
    if isinstance(case, Exists):
        return Exists(case.variables, conjunction([case.body, *more]))
    return conjunction([case, *more])


def _stem(variable: Variable) -> str:
    return variable.name.rpartition("#")[0]


def _namer(taken: Iterable[str]) -> Callable[[Variable], Variable]:
    used = {"", "_", *taken}

    def name(variable: Variable) -> Variable:
        stem = _stem(variable) if _stem(variable).isidentifier() else "x"
        spellings = itertools.chain([stem], (f"{stem}{'_' * stem[-1].isdigit()}{i}" for i in itertools.count(2)))
        used.add(new := next(spelling for spelling in spellings if spelling not in used))
        return Variable(new)

    return name


def _renamed(formula: Formula, values: Mapping[Variable, Scalar], new: Callable[[Variable], Variable]) -> Formula:
    """Replaces free variables by their values, and quantified ones by `new` ones, which must capture nothing."""
    match formula:
        case Atom(symbol, arguments):
            return Atom(symbol, tuple([substitute_scalar(argument, values) for argument in arguments]))
        case Compare(left, sign, right):
            return Compare(substitute_scalar(left, values), sign, substitute_scalar(right, values))
        case Not(operand):
            return Not(_renamed(operand, values, new))
        case And(parts) | Or(parts):
            return type(formula)(tuple([_renamed(part, values, new) for part in parts]))
        case Exists(variables, body):
            fresh = {variable: new(variable) for variable in variables}
            return Exists(tuple(fresh.values()), _renamed(body, {**values, **fresh}, new))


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
    return _renamed(formula, {}, lambda _: Variable(f"#{next(counter)}#"))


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
    return [_renamed(part, resolved, lambda v: v) for part in parts if part not in used] if values else parts


def _decided(variables: list[Variable], parts: list[Formula], outer: Nulls) -> Formula:
    """Simplifies each conjunct by what the others say of nulls."""
    nulls = dict(outer)
    plain: list[Formula] = [part for part in parts if isinstance(part, Atom | Compare) and not _null_test(part)]
    done: dict[Formula, Formula] = {part: simplified(part, outer) for part in plain}
    for variable in (variable for part in plain for variable in _never_null(part)):
        nulls.setdefault(variable, False)
    for part in plain:
        match part:
            case Compare(Variable() as left, "=", Variable() as right) if False in (nulls.get(left), nulls.get(right)):
                nulls = {left: False, right: False} | nulls
    for part in parts:
        if (test := _null_test(part)) and part not in done:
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


def _null_test(formula: Formula) -> tuple[Variable, bool] | None:
    match formula:
        case Compare(Variable() as variable, "=", Constant(None)):
            return variable, True
        case Not(Compare(Variable() as variable, "=", Constant(None))):
            return variable, False
    return None


def _never_null(formula: Formula) -> Iterable[Variable]:
    match formula:
        case Atom(symbol, arguments):
            pairs = zip(arguments, symbol.heading, strict=True)
            return [a for a, column in pairs if isinstance(a, Variable) and not column.type.nullable]
        case Compare(left, sign, right) if sign != "=" or any(
            isinstance(s, Constant) and s != NULL for s in (left, right)
        ):
            return free_variables(formula)
    return ()


def dependency(premise: Formula, conclusion: Formula) -> tuple[Formula, Formula] | None:
    """The premise and the conclusion as a person would write them, or None if they say nothing."""
    # The premise's equations between variables are solved, and "x is null or …" becomes "if x is not null".
    pairs = [part for part in conjuncts(premise) if isinstance(part, Compare) and part.operator == "="]
    same = {p.right: p.left for p in pairs if isinstance(p.left, Variable) and isinstance(p.right, Variable)}
    premise, conclusion = (
        simplified(_renamed(side, same, lambda variable: variable)) for side in (premise, conclusion)
    )
    cases = [disjuncts(part) for part in conjuncts(conclusion)]
    nulls = [
        t for t in (cases[0] if cases else ()) if (test := _null_test(t)) and test[1] and all(t in c for c in cases)
    ]
    if (rest := conjunction(disjunction(t for t in case if t not in nulls) for case in cases)) != FALSE:
        premise, conclusion = simplified(conjunction([premise, *map(negation, nulls)])), rest
    known = {variable: False for part in conjuncts(premise) for variable in _never_null(part)}
    conclusion = simplified(conclusion, known | dict(filter(None, map(_null_test, conjuncts(premise)))))
    if conclusion == TRUE or premise == FALSE:
        return None
    name = _namer(())
    uses = Counter(node for side in (premise, conclusion) for node in nodes(side) if isinstance(node, Variable))
    once = [variable for variable in free_variables(premise) if uses[variable] == 1]
    premise = conjunction(exists(once, part) if isinstance(part, Atom) else part for part in conjuncts(premise))
    named = {variable: name(variable) for variable in free_variables(premise)}
    return _renamed(premise, named, name), _renamed(conclusion, named, name)
