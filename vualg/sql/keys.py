"""Keys that hold in every legal database. A view's follow from those of what it joins; some may be missed."""

from __future__ import annotations

from collections.abc import Iterator

from vualg.algebra.formulas import substitute
from vualg.algebra.logic import Names, formula_of
from vualg.algebra.schema import FunctionalDependency, Schema
from vualg.algebra.terms import And, Atom, Constant, Exists, Formula, Scalar, Symbol

Key = tuple[int, ...]


class Keys:
    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self._declared: dict[Symbol, list[FunctionalDependency]] = {}
        for constraint in schema.constraints:
            if isinstance(constraint, FunctionalDependency):
                self._declared.setdefault(constraint.symbol, []).append(constraint)
        self._found: dict[Symbol, tuple[Key, ...]] = {}

    def of(self, symbol: Symbol) -> tuple[Key, ...]:
        if symbol not in self._found:
            names = Names()
            row = names.row(symbol)
            rules = list(self._stated(Atom(symbol, row)))
            definition = self.schema.definition_of.get(symbol.name)
            for atom in _joined(formula_of(definition.expr, row), names) if definition else ():
                rules += self._stated(atom)
                rules += ((_cells(atom, key), set(atom.arguments)) for key in self.of(atom.symbol))
            places: dict[Scalar, int] = {variable: place for place, variable in enumerate(row)}
            starts = dict.fromkeys(left for left, _ in rules if left <= places.keys())
            keys = (start for start in starts if _closure(start, rules) >= places.keys())
            self._found[symbol] = tuple(tuple(sorted(places[cell] for cell in key)) for key in keys)
        return self._found[symbol]

    def _stated(self, atom: Atom) -> Iterator[tuple[frozenset[Scalar], set[Scalar]]]:
        for dependency in self._declared.get(atom.symbol, ()):
            yield _cells(atom, dependency.left), set(_cells(atom, dependency.right))


def _cells(atom: Atom, places: Key) -> frozenset[Scalar]:
    return frozenset(cell for place in places if not isinstance(cell := atom.arguments[place], Constant))


def _closure(start: frozenset[Scalar], rules: list[tuple[frozenset[Scalar], set[Scalar]]]) -> set[Scalar]:
    fixed, size = set(start), -1
    while size < len(fixed):
        size = len(fixed)
        for left, right in rules:
            if left <= fixed:
                fixed |= right
    return fixed


def _joined(formula: Formula, names: Names) -> Iterator[Atom]:
    """The atoms that every solution must match, with their quantified variables made distinct."""
    match formula:
        case Atom():
            yield formula
        case And(parts):
            for part in parts:
                yield from _joined(part, names)
        case Exists(variables, body):
            yield from _joined(substitute(body, {v: names.fresh(v.name) for v in variables}), names)
