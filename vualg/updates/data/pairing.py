"""Which deleted and which inserted row are one row, changed. Such a row is updated in place, and keeps its identity."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from vualg.algebra.evaluation import value
from vualg.algebra.schema import FunctionalDependency, Replace, Schema
from vualg.algebra.terms import Symbol, Variable
from vualg.algebra.values import Row, Value, row_order
from vualg.sql.tables import is_key

_GUESSES = 256  # for one row


@dataclass
class Moves:
    """The values that `replace` has turned each value into."""

    targets: dict[Value, dict[Value, None]] = field(default_factory=dict)

    def note(self, action: Replace, binding: Mapping[Variable, Value]) -> None:
        old, new = (
            {name: value(argument, binding) for name, argument in zip(atom.symbol.names, atom.arguments, strict=True)}
            for atom in (action.old, action.new)
        )
        for name, before in old.items():
            if new.get(name, before) != before:
                self.targets.setdefault(before, {})[new[name]] = None

    def images(self, row: Row) -> Iterable[Row]:
        """What the row may have become, the least changed first."""
        options = [list(dict.fromkeys(self._reached(cell))) for cell in row]
        guesses = itertools.islice(itertools.product(*options), 1, _GUESSES)
        return sorted(guesses, key=lambda guess: sum(a != b for a, b in zip(row, guess, strict=True)))

    def _reached(self, cell: Value) -> list[Value]:
        """Itself, and what up to two replacements make of it."""
        first = list(itertools.islice(self.targets.get(cell, ()), _GUESSES))
        second = (further for target in first for further in self.targets.get(target, ()))
        return [cell, *first, *itertools.islice(second, _GUESSES)]


@dataclass(frozen=True)
class Edits:
    """The change of one relation."""

    deleted: list[Row]
    updated: dict[Row, Row]
    inserted: list[Row]


def keys_of(schema: Schema, symbol: Symbol) -> list[tuple[int, ...]]:
    dependencies = (c for c in schema.constraints if isinstance(c, FunctionalDependency))
    return [dependency.left for dependency in dependencies if dependency.symbol == symbol and is_key(dependency)]


def paired(deleted: Iterable[Row], inserted: Iterable[Row], keys: Sequence[tuple[int, ...]], moves: Moves) -> Edits:
    """Two rows are one if they share a key, or else if `replace` explains all their differences.

    Rows that merely go and come at the same time are not: what refers to the old one must not pass to the new.
    """
    old, new = (dict.fromkeys(sorted(rows, key=row_order)) for rows in (deleted, inserted))
    updated: dict[Row, Row] = {}

    def pair(row: Row, candidates: Iterable[Row | None]) -> None:
        if (found := next((other for other in candidates if other is not None and other in new), None)) is not None:
            updated[row] = found
            del old[row], new[found]

    for key in keys:
        owners = {tuple(row[i] for i in key): row for row in new}
        for row in list(old):
            if None not in (cells := tuple(row[i] for i in key)):
                pair(row, [owners.get(cells)])
    for row in list(old) if moves.targets and new else ():
        pair(row, moves.images(row))
    return Edits(list(old), updated, list(new))
