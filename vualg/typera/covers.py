"""Tells two kinds of row apart by what is visible of them, or finds one of each kind that look alike.

This is propositional interpolation: the answer is a union of cubes, each as wide as it can be, none redundant.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from vualg.typera.fragment import ROW, Proposition
from vualg.typera.rows import Literal, Rows, Sample

FEW = 40  # up to so many visible propositions, it is worth looking for the fewest that will do
_SUBSETS = 3000


@dataclass(frozen=True)
class Cube:
    literals: tuple[Literal, ...]
    reason: frozenset[Literal]  # why no row of the second kind is in it


@dataclass(frozen=True)
class Cover:
    cubes: tuple[Cube, ...]
    reason: frozenset[Literal]  # why every row of the first kind is in a cube

    @property
    def support(self) -> set[Proposition]:
        return {proposition for cube in self.cubes for proposition, _ in cube.literals}


@dataclass(frozen=True)
class Twins:
    first: Sample
    second: Sample


class Separation:
    """It may be tried again after new lemmas, and keeps its cubes."""

    def __init__(self, rows: Rows, first: Sequence[Literal], second: Sequence[Literal]) -> None:
        self._rows, self._first, self._second = rows, first, second
        self._block = rows.new_block()
        self.cubes: dict[Cube, Sample] = {}  # each with the row that it was made for

    def adopt(self, earlier: Iterable[tuple[tuple[Literal, ...], Sample]]) -> None:
        """Takes those cubes of other covers that fit: checking one costs far less than finding it."""
        for literals, sample in earlier:
            if _holds(self._first, sample) and (reason := self._rows.conflict([*self._second, *literals])) is not None:
                self._add(Cube(literals, reason), sample)

    def attempt(self, visible: Sequence[Proposition]) -> Cover | Twins:
        """A cover with few propositions."""
        found = self.any_cover(visible)
        if isinstance(found, Twins) or len(visible) > FEW:
            return found
        differences: list[frozenset[Proposition]] = []  # whatever will do holds a member of each

        def narrower(subsets: Iterable[Sequence[Proposition]]) -> Cover | None:
            for subset in subsets:
                if not any(difference.isdisjoint(subset) for difference in differences):
                    if isinstance(result := self._again().any_cover(subset), Cover):
                        return result
                    differences.append(result.first ^ result.second)
            return None

        while better := narrower(_smaller(visible, found.support)):
            found = better
        return found

    def likest(self, twins: Twins, visible: Sequence[Proposition], wishes: Iterable[Sequence[Proposition]]) -> Twins:
        """Makes the second row agree with the first on each group of propositions where it can."""
        assumed, second = [*self._second, *_truths(twins.first, visible)], twins.second
        for group in wishes:
            more = _truths(twins.first, group)
            if more == _truths(second, group):
                assumed += more
            elif self._rows.conflict(assumed + more) is None:
                assumed, second = assumed + more, self._rows.sample()
        return Twins(twins.first, second)

    def _again(self) -> Separation:
        return Separation(self._rows, self._first, self._second)

    def any_cover(self, visible: Sequence[Proposition]) -> Cover | Twins:
        rows = self._rows
        while (reason := rows.conflict([*self._first, self._block])) is None:
            sample = rows.sample()
            truths = _truths(sample, visible)
            # People say what a thing is before they say what it is not.
            for literals in ([literal for literal in truths if literal[1]], truths):
                if (conflict := rows.conflict([*self._second, *literals])) is not None:
                    break
            else:
                return Twins(sample, rows.sample())
            self._add(Cube(*fewest(rows, self._second, literals, conflict)), sample)
        return self._irredundant(reason, thorough=len(visible) <= FEW)

    def _add(self, cube: Cube, sample: Sample) -> None:
        self.cubes[cube] = sample
        self._rows.forbid([self._block, *cube.literals])

    def _irredundant(self, reason: frozenset[Literal], thorough: bool) -> Cover:
        cubes = list(self.cubes)
        starting: dict[Proposition, list[Cube]] = defaultdict(list)
        for cube in cubes:
            starting[next(proposition for proposition, truth in cube.literals if truth)].append(cube)
        for cube in sorted(cubes, key=lambda cube: -len(cube.literals)):
            sample = self.cubes[cube]
            rivals = (other for proposition in sample for other in starting.get(proposition, ()) if other is not cube)
            # A cube is needed if no other holds its row. But a later lemma may have ruled that row out.
            if thorough or any(_holds(other.literals, sample) for other in rivals):
                others, block = [other for other in cubes if other is not cube], self._rows.new_block()
                for other in others:
                    self._rows.forbid([block, *other.literals])
                if (conflict := self._rows.conflict([*self._first, block])) is not None:
                    cubes, reason = others, conflict
        return Cover(tuple(cubes), reason)


def fewest(
    rows: Rows, fixed: Sequence[Literal], literals: Sequence[Literal], conflict: frozenset[Literal]
) -> tuple[tuple[Literal, ...], frozenset[Literal]]:
    """Literals that are still in conflict with the fixed ones, but none to spare; and that conflict."""
    kept = [literal for literal in literals if literal in conflict]
    for literal in sorted(kept, key=lambda literal: not literal[1])[::-1]:
        if literal in kept and (smaller := rows.conflict([*fixed, *(k for k in kept if k != literal)])) is not None:
            kept, conflict = [k for k in kept if k != literal and k in smaller], smaller
    return tuple(kept), conflict


def _holds(literals: Iterable[Literal], sample: Sample) -> bool:
    return all((proposition in sample) == truth for proposition, truth in literals if proposition[1] >= ROW)


def _truths(sample: Sample, propositions: Iterable[Proposition]) -> list[Literal]:
    return [(proposition, proposition in sample) for proposition in propositions]


def _smaller(visible: Sequence[Proposition], support: set[Proposition]) -> Iterator[Sequence[Proposition]]:
    subsets = (subset for size in range(1, len(support)) for subset in itertools.combinations(visible, size))
    yield from itertools.islice(subsets, _SUBSETS)
    used = [proposition for proposition in visible if proposition in support]
    yield from ([p for p in used if p != spare] for spare in reversed(used))
