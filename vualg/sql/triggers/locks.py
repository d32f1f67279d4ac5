"""Which rows of which views two writers must not change at the same time.

Suppose that one variable stands in every atom of a formula, kept relations aside. Then what the formula says of one
value of it rests only on rows with that value, and writers that lock those values cannot together do what neither does
alone. For a rewriting the variable must be a column of its result. A formula without such a variable has a single lock.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from vualg.algebra.terms import Formula, Variable
from vualg.sql.triggers.places import View, occurrences
from vualg.sql.triggers.stores import Field


@dataclass(frozen=True)
class Lock:
    """A written row locks the bucket of its values in these columns."""

    columns: tuple[int, ...]
    salt: int = 0  # tells apart the locks without columns


def locks_of(views: Sequence[View], formulas: Iterable[tuple[Formula, Sequence[Variable]]]) -> dict[View, list[Lock]]:
    """Each formula comes with the variables that may serve."""
    named = {view.symbol.name: view for view in views}
    locks: dict[View, dict[Lock, None]] = {view: {} for view in views}
    for number, (formula, variables) in enumerate(formulas, 1):
        atoms = [named[atom.symbol.name] for atom, _, _ in occurrences(formula, set()) if atom.symbol.name in named]
        shared = []
        for variable in variables:
            places = [i for atom, i, _ in occurrences(formula, {variable}) if atom.symbol.name in named]
            found = [i for view, i in zip(atoms, places, strict=True) if i is not None and _hashable(view.fields[i])]
            if (
                len(found) == len(atoms)
                and len({v.fields[i].type.kind for v, i in zip(atoms, found, strict=True)}) == 1
            ):
                shared.append(found)
        for place, view in enumerate(atoms):
            locks[view][Lock(tuple(sorted(found[place] for found in shared)), 0 if shared else number)] = None
    for view in views:
        # Even where no formula asks for it, two writers of the same row must meet.
        if not locks[view]:
            locks[view][Lock(tuple(i for i, field in enumerate(view.fields) if _hashable(field)))] = None
    return {view: list(found) for view, found in locks.items()}


def _hashable(field: Field) -> bool:
    """The text of a timestamp, say, differs from session to session."""
    return not field.opaque or (field.sql_type or "").lower() == "uuid"
