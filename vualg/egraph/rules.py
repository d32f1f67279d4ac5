"""Laws as rules: where each is tried, and whether it makes the graph grow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, field
from functools import cache, cached_property

from vualg.algebra.patterns import SET_OPERATIONS, Op, Pattern, Side, holes, sides_of, slots, subpatterns
from vualg.algebra.schema import Law
from vualg.algebra.terms import Hole
from vualg.algebra.values import Kind
from vualg.syntax.laws import BuiltIn


@dataclass(frozen=True)
class Admitted(Law):
    """A user's law, once it is proved."""

    widest: int | None = None  # the most columns that a variable may have; None where it is proved for any number
    kinds: tuple[tuple[str, int, Kind], ...] = ()  # the type that the proof assumes for a column of a variable


@dataclass(frozen=True, eq=False)
class Rule:
    law: Law
    sides: tuple[Side, Side] = field(repr=False)
    trigger: tuple[Side, ...] = field(repr=False)  # all of these must be in the graph
    variables: tuple[str, ...]  # for relations, then for parameters
    holes: int  # how many of them are for relations
    growing: bool
    loose: bool  # the trigger has a parameter that is no variable

    @cached_property
    def needs(self) -> set[Op]:
        return _operators(self.trigger)

    @cached_property
    def makes(self) -> set[Op]:
        return _operators(self.sides)


def rules_for(laws: Sequence[Law], present: Set[Op]) -> tuple[Rule, ...]:
    """The rules that may come to match in a graph with these operators. Any other would only take time to compile."""
    rules = [rule for law in laws for rule in _rules_of(law)]
    reachable = {*present, Op.EMPTY, *SET_OPERATIONS}
    reachable.update(*(rule.makes for rule in rules if rule.needs <= reachable))
    return tuple(rule for rule in rules if rule.needs <= reachable)


def _operators(sides: Sequence[Side]) -> set[Op]:
    return {part.op for side in sides for part in subpatterns(side) if isinstance(part, Pattern)}


@cache
def _rules_of(law: Law) -> tuple[Rule, ...]:
    return tuple(_rules(law))


def _rules(law: Law) -> Iterator[Rule]:
    left, right = sides = sides_of(law)
    relations, parameters = holes(*sides), slots(*sides)
    # A user's law is tried from each side that tells all its variables.
    triggers = [(left,), *law.given] if isinstance(law, BuiltIn) else [(left,), (right,)]
    for trigger in triggers:
        if isinstance(trigger[0], Hole) or set(holes(*trigger)) != set(relations):
            continue
        shrinks = len(trigger) == 1 and trigger[0] in sides and _size(trigger[0]) > min(_size(left), _size(right))
        parts = [part for side in trigger for part in subpatterns(side) if isinstance(part, Pattern)]
        loose = any(part.op not in (Op.EMPTY, *SET_OPERATIONS) and part.slot.kind != "variable" for part in parts)
        yield Rule(law, sides, trigger, (*relations, *parameters), len(relations), not shrinks, loose)


def _size(side: Side) -> int:
    return len(subpatterns(side))
