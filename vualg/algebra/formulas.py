"""Building formulas, and taking them apart."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from vualg.algebra.terms import (
    FALSE,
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
from vualg.algebra.values import ANYTHING, Kind, Type, covering, type_of


def conjuncts(formula: Formula) -> tuple[Formula, ...]:
    return formula.parts if isinstance(formula, And) else (formula,)


def disjuncts(formula: Formula) -> tuple[Formula, ...]:
    return formula.parts if isinstance(formula, Or) else (formula,)


def has_atoms(formula: Formula) -> bool:
    return any(isinstance(node, Atom) for node in nodes(formula))


def conjunction(parts: Iterable[Formula]) -> Formula:
    flat = tuple(p for part in parts for p in conjuncts(part))
    return FALSE if FALSE in flat else flat[0] if len(flat) == 1 else And(flat)


def disjunction(parts: Iterable[Formula]) -> Formula:
    flat = tuple(p for part in parts for p in disjuncts(part))
    return TRUE if TRUE in flat else flat[0] if len(flat) == 1 else Or(flat)


def negation(formula: Formula) -> Formula:
    if isinstance(formula, Not):
        return formula.operand
    if isinstance(formula, (And, Or)) and not formula.parts:
        return FALSE if isinstance(formula, And) else TRUE
    return Not(formula)


def exists(variables: Iterable[Variable], body: Formula) -> Formula:
    """Quantifies those of the variables that the body has free."""
    free = set(free_variables(body))
    bound = tuple(variable for variable in variables if variable in free)
    return Exists(bound, body) if bound else body


def equal(left: Scalar, right: Scalar) -> Compare:
    return Compare(left, "=", right)


def children(node: Formula | Scalar) -> tuple[Formula | Scalar, ...]:
    # Not `match`, which is several times slower, since everything that walks a formula comes through here.
    if isinstance(node, (Variable, Constant)):
        return ()
    if isinstance(node, Atom):
        return node.arguments
    if isinstance(node, (Compare, Arithmetic)):
        return node.left, node.right
    if isinstance(node, Not):
        return (node.operand,)
    return (node.body,) if isinstance(node, Exists) else node.parts


def nodes(node: Formula | Scalar) -> Iterator[Formula | Scalar]:
    """The node and everything below it, in reading order."""
    stack = [node]
    while stack:
        yield (top := stack.pop())
        if type(top) is not Variable:
            stack += children(top)[::-1]


def free_variables(node: Formula | Scalar) -> tuple[Variable, ...]:
    """In the order of their first use."""
    if type(node) is Variable:
        return (node,)
    found: dict[Variable, None] = {}
    _collect(node, frozenset(), found)
    return tuple(found)


def _collect(node: Formula | Scalar, bound: frozenset[Variable], found: dict[Variable, None]) -> None:
    if type(node) is Exists:
        bound = bound.union(node.variables)
    for child in children(node):
        if type(child) is Variable:
            if child not in bound:
                found[child] = None
        elif type(child) is not Constant:
            _collect(child, bound, found)


def substitute_scalar(scalar: Scalar, values: Mapping[Variable, Scalar]) -> Scalar:
    if isinstance(scalar, Variable):
        return values.get(scalar, scalar)
    if isinstance(scalar, Arithmetic):
        left, right = substitute_scalar(scalar.left, values), substitute_scalar(scalar.right, values)
        return Arithmetic(scalar.operator, left, right)
    return scalar


def substitute(formula: Formula, values: Mapping[Variable, Scalar]) -> Formula:
    """Replaces free variables, renaming a quantified one that would capture a replacement."""
    match formula:
        case Atom():
            symbol, arguments = formula.symbol, formula.arguments
            cells = [values.get(a, a) if type(a) is Variable else substitute_scalar(a, values) for a in arguments]
            return Atom(symbol, tuple(cells))
        case Compare():
            left, right = substitute_scalar(formula.left, values), substitute_scalar(formula.right, values)
            return Compare(left, formula.operator, right)
        case Not():
            return Not(substitute(formula.operand, values))
        case And(parts) | Or(parts):
            return type(formula)(tuple(substitute(part, values) for part in parts))
        case Exists(variables, body):
            free = free_variables(formula)
            inner = {variable: values[variable] for variable in free if variable in values}
            incoming = {variable for scalar in inner.values() for variable in free_variables(scalar)}
            taken = {*incoming, *free, *variables}
            renamed = {old: unused(old, taken) for old in variables if old in incoming}
            return Exists(tuple(renamed.get(v, v) for v in variables), substitute(body, {**inner, **renamed}))


def unused(variable: Variable, taken: set[Variable]) -> Variable:
    """The variable, primed until it is not taken; which it then is."""
    while variable in taken:
        variable = Variable(variable.name + "'")
    taken.add(variable)
    return variable


def scalar_type(scalar: Scalar, types: Mapping[Variable, Type]) -> Type:
    match scalar:
        case Variable():
            return types.get(scalar, ANYTHING)
        case Constant(value):
            return type_of(value)
        case Arithmetic(_, left, right):
            both = scalar_type(left, types) | scalar_type(right, types)
            return Type(Kind.INT if both.kind is Kind.INT else Kind.REAL, both.nullable)


def variable_types(formula: Formula, known: Mapping[Variable, Type] | None = None) -> dict[Variable, Type]:
    """What the formula's truth says of the types of its free variables, given those that are known."""
    types = dict(known or {})
    match formula:
        case Atom(symbol, arguments):
            for argument, column in zip(arguments, symbol.heading, strict=True):
                if isinstance(argument, Variable):
                    types[argument] = types[argument] & column.type if argument in types else column.type
        case Compare(left, "=", right):
            for one, other in ((left, right), (right, left)):
                if isinstance(one, Variable) and one not in types and all(v in types for v in free_variables(other)):
                    types[one] = scalar_type(other, types)
        case And(parts):
            for part in parts:
                if isinstance(part, Atom):
                    types = variable_types(part, types)
            size = -1
            while size < len(types):  # an equation may lean on a later one
                size = len(types)
                for part in parts:
                    if not isinstance(part, Atom | Not):
                        types = variable_types(part, types)
        case Or(parts) if parts:
            cases = [variable_types(part, types) for part in parts]
            types = {v: covering(case[v] for case in cases) for v in cases[0] if all(v in case for case in cases)}
        case Exists(variables, body):
            inner = variable_types(body, {v: t for v, t in types.items() if v not in variables})
            types |= {v: t for v, t in inner.items() if v not in variables}
    return types
