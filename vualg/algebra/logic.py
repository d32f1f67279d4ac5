"""Expressions and constraints as formulas of first-order logic."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

from vualg.algebra.formulas import (
    conjunction,
    disjunction,
    equal,
    exists,
    free_variables,
    negation,
    substitute,
)
from vualg.algebra.schema import Constraint, Definition, Dependency, Equality, FunctionalDependency, Inclusion
from vualg.algebra.terms import (
    Atom,
    Comprehension,
    Constant,
    Difference,
    Exists,
    Expr,
    Formula,
    Intersection,
    Join,
    Project,
    Rename,
    Scalar,
    Select,
    Symbol,
    Typed,
    Union,
    Values,
    Variable,
    position,
)


class Names:
    """Hands out variables that differ from each other, and from those taken."""

    def __init__(self, taken: Iterable[Variable] = ()) -> None:
        self._taken = {variable.name for variable in taken}
        self._uses: Counter[str] = Counter()

    def fresh(self, hint: str) -> Variable:
        name = hint = hint or "x"
        while name in self._taken:
            self._uses[hint] += 1
            name = f"{hint}_{self._uses[hint]}"
        self._taken.add(name)
        return Variable(name)

    def row(self, expr: Expr) -> tuple[Variable, ...]:
        return tuple(map(self.fresh, expr.names))


def formula_of(expr: Expr, arguments: Sequence[Scalar]) -> Formula:
    """The formula that says: this row is in the expression."""
    return _member(expr, tuple(arguments), Names(v for argument in arguments for v in free_variables(argument)))


def _member(expr: Expr, row: tuple[Scalar, ...], names: Names) -> Formula:
    match expr:
        case Symbol():
            return Atom(expr, row)
        case Values(_, rows):
            return disjunction(conjunction(map(equal, row, map(Constant, cells))) for cells in rows)
        case Union(parts):
            return disjunction(_member(part, row, names) for part in parts)
        case Intersection(parts):
            return conjunction(_member(part, row, names) for part in parts)
        case Difference(left, right):
            return conjunction([_member(left, row, names), negation(_member(right, row, names))])
        case Join(left, right, on):
            joined, others = {j: row[i] for i, j in on}, iter(row[left.arity :])
            right_row = tuple(joined[j] if j in joined else next(others) for j in range(right.arity))
            return conjunction([_member(left, row[: left.arity], names), _member(right, right_row, names)])
        case Project(operand, indices):
            shown = dict(reversed(list(zip(indices, row, strict=True))))
            hidden = {i: names.fresh(name) for i, name in enumerate(operand.names) if i not in shown}
            inner = _member(operand, tuple(shown.get(i) or hidden[i] for i in range(operand.arity)), names)
            repeats = [equal(shown[i], cell) for i, cell in zip(indices, row, strict=True) if shown[i] != cell]
            return conjunction([exists(hidden.values(), inner), *repeats])
        case Select(operand, condition):
            test = substitute(condition, {position(i): cell for i, cell in enumerate(row)})
            return conjunction([_member(operand, row, names), test])
        case Typed(operand, place, _):
            return _member(operand, (row[place],), names)
        case Rename(operand, _):
            return _member(operand, row, names)
        case Comprehension(head, body):
            return substitute(body, dict(zip(head, row, strict=True)))
    raise TypeError(f"{expr!r} has no rows")


def dependencies(statement: Constraint | Definition) -> tuple[Dependency, ...]:
    """The statement as implications: two for an equality or a definition (left to right first), else one."""
    match statement:
        case Dependency():
            return (statement,)
        case FunctionalDependency(symbol, left, right):
            names = Names()
            one = names.row(symbol)
            other = tuple(cell if i in left else names.fresh(cell.name) for i, cell in enumerate(one))
            agree = conjunction(equal(one[i], other[i]) for i in right if i not in left)
            return (Dependency(conjunction([Atom(symbol, one), Atom(symbol, other)]), agree),)
        case Inclusion(small, large) | Equality(small, large) | Definition(_, small, large):
            names = Names()
            row = tuple(names.fresh(a or b) for a, b in zip(small.names, large.names, strict=True))
            inside, outside = _member(small, row, names), _member(large, row, names)
            forth = Dependency(inside, outside)
            return (forth,) if isinstance(statement, Inclusion) else (forth, Dependency(outside, inside))


def violation(dependency: Dependency) -> Formula:
    """The formula whose solutions break the dependency."""
    return conjunction([dependency.premise, negation(dependency.conclusion)])


def sentence(constraint: Constraint) -> Formula:
    """The constraint as a formula without free variables."""
    broken = map(violation, dependencies(constraint))
    return conjunction(negation(Exists(free_variables(formula), formula)) for formula in broken)
