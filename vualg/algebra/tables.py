"""Sets of bindings, stored as rows: what the evaluator works on."""

from __future__ import annotations

import operator
from collections.abc import Callable, Container, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property

from vualg.algebra.terms import Arithmetic, Compare, Constant, Scalar, Variable
from vualg.algebra.values import Row, Value

Binding = Mapping[Variable, Value]
Index = Mapping[Row, Iterable[Row]]

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def value(scalar: Scalar, binding: Binding) -> Value:
    match scalar:
        case Variable():
            return binding[scalar]
        case Constant(constant):
            return constant
        case Arithmetic(sign, left, right):
            return _calculate(sign, value(left, binding), value(right, binding))


def _calculate(sign: str, left: Value, right: Value) -> Value:
    # Text gets here only in a binding that another conjunct is about to reject; likewise below.
    if left is None or right is None or isinstance(left, str) or isinstance(right, str):
        return None
    result: Value = _ARITHMETIC[sign](left, right)
    return result


def _ordered(sign: str, left: Value, right: Value) -> bool:
    if left is None or right is None or isinstance(left, str) != isinstance(right, str):
        return False
    return bool(_ORDER[sign](left, right))


def picker(places: Sequence[int]) -> Callable[[Row], Row]:
    if len(places) > 1:
        return operator.itemgetter(*places)
    return operator.itemgetter(slice(places[0], places[0] + 1) if places else slice(0))


def index(rows: Iterable[Row], key: Sequence[int], rest: Sequence[int]) -> Index:
    """For each value of the key, the distinct values of the rest."""
    found: dict[Row, list[Row]] = {}
    size = len(key)
    for row in set(map(picker([*key, *rest]), rows)):
        found.setdefault(row[:size], []).append(row[size:])
    return found


@dataclass(frozen=True)
class Table:
    variables: tuple[Variable, ...]
    rows: Set[Row]

    @cached_property
    def place(self) -> dict[Variable, int]:
        return {variable: i for i, variable in enumerate(self.variables)}

    def reader(self, scalar: Scalar) -> Callable[[Row], Value]:
        match scalar:
            case Variable():
                return operator.itemgetter(self.place[scalar])
            case Constant(constant):
                return lambda _: constant
            case Arithmetic(sign):
                left, right = self.reader(scalar.left), self.reader(scalar.right)
                return lambda row: _calculate(sign, left(row), right(row))

    def key(self, scalars: Sequence[Scalar]) -> Callable[[Row], Row]:
        places = [self.place[scalar] for scalar in scalars if isinstance(scalar, Variable)]
        if len(places) == len(scalars):
            return picker(places)
        readers = [self.reader(scalar) for scalar in scalars]
        return lambda row: tuple([read(row) for read in readers])

    def project(self, variables: tuple[Variable, ...]) -> Table:
        if variables == self.variables or not self.rows:
            return Table(variables, self.rows)
        return Table(variables, set(map(self.key(variables), self.rows)))

    def keep(self, needed: Container[Variable]) -> Table:
        return self.project(tuple(variable for variable in self.variables if variable in needed))

    def select(self, comparison: Compare, outcome: bool) -> Table:
        left, sign, right = self.reader(comparison.left), comparison.operator, self.reader(comparison.right)
        if sign == "=":
            return Table(self.variables, {row for row in self.rows if (left(row) == right(row)) == outcome})
        return Table(self.variables, {row for row in self.rows if _ordered(sign, left(row), right(row)) == outcome})

    def among(self, scalars: Sequence[Scalar], rows: Container[Row], outcome: bool) -> Table:
        key = self.key(scalars)
        return Table(self.variables, {row for row in self.rows if (key(row) in rows) == outcome})

    def extend(self, variable: Variable, scalar: Scalar) -> Table:
        read = self.reader(scalar)
        return Table((*self.variables, variable), {(*row, read(row)) for row in self.rows})

    def look_up(self, scalars: Sequence[Scalar], matches: Index, new: Iterable[Variable]) -> Table:
        key = self.key(scalars)
        return Table((*self.variables, *new), {row + rest for row in self.rows for rest in matches.get(key(row), ())})

    def join(self, other: Table) -> Table:
        shared = [variable for variable in other.variables if variable in self.place]
        new = [variable for variable in other.variables if variable not in self.place]
        matches = index(other.rows, [other.place[v] for v in shared], [other.place[v] for v in new])
        return self.look_up(shared, matches, new)


UNIT = Table((), frozenset([()]))
