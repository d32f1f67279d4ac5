"""Relations that the constraints force to be empty, which is usually a mistake."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from vualg.algebra.evaluation import State
from vualg.algebra.schema import (
    Constraint,
    Definition,
    FunctionalDependency,
    Inclusion,
    Law,
    Schema,
    mentioned,
)
from vualg.algebra.terms import Symbol, Values
from vualg.algebra.values import Kind, Value
from vualg.budget import Deadline, Interrupted, OutOfBudget, guarded

# A guess gives every relation one row, of these values.
_GUESSES: tuple[dict[Kind, Value], ...] = tuple(
    {Kind.INT: n, Kind.REAL: n, Kind.BOOL: n > 0, Kind.DATE: f"{year}-01-01"}
    for n, year in ((1, 2024), (0, 2000), (10**6, 2100))
)


@dataclass(frozen=True)
class Emptiness:
    symbol: Symbol
    causes: tuple[Constraint | Definition | Law, ...]

    def __str__(self) -> str:
        lines = sorted({cause.origin.line for cause in self.causes} - {0})
        where = f" (line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:8]))}{', ...' * (len(lines) > 8)})"
        return f"the constraints force {self.symbol} to be empty{where * bool(lines)}, which is usually a mistake"


@dataclass(frozen=True)
class Diagnosis:
    empty: tuple[Emptiness, ...] = ()
    is_complete: bool = True  # every relation was tried before the deadline


def suspects(schema: Schema, thorough: bool = True) -> list[Symbol]:
    """The relations for which no legal database with a row is easily found; those likeliest to have none come first."""
    # One row breaks no functional dependency.
    constraints = [c for c in schema.constraints if not isinstance(c, FunctionalDependency)]
    beneath = [[s for s in schema.beneath(mentioned(c)) if s.name not in schema.definition_of] for c in constraints]
    users = defaultdict(list)
    for number, symbols in enumerate(beneath):
        for symbol in symbols:
            users[symbol].append(number)
    states = [
        State(schema, {s.name: frozenset([tuple(guess.get(c.type.kind, "a") for c in s.heading)]) for s in users})
        for guess in _GUESSES
    ]
    found: list[tuple[bool, Symbol]] = []
    seen: set[int] = set()
    for first in range(len(constraints)):
        if first in seen:
            continue
        group, members = [first], dict[Symbol, None]()  # constraints that share relations, and those relations
        seen.add(first)
        for number in group:
            for symbol in beneath[number]:
                if symbol not in members:
                    members[symbol] = None
                    group += [other for other in users[symbol] if other not in seen]
                    seen.update(users[symbol])
        broken = group
        for state in states:
            broken = [number for number in broken if not state.satisfies(constraints[number])]
            if not broken and (state is states[0] or all(state.satisfies(constraints[n]) for n in group)):
                break
        else:
            broken = broken or [number for number in group if not states[0].satisfies(constraints[number])]
            blamed = {symbol for number in broken for symbol in beneath[number]}
            found += [(symbol not in blamed, symbol) for symbol in members if thorough or symbol in blamed]
    return [symbol for _, symbol in sorted(found, key=lambda pair: pair[0]) if not schema.facts.get(symbol.name)]


def diagnose(schema: Schema, deadline: Deadline, *, thorough: bool = True) -> Diagnosis:
    """Each finding has a checked proof. Most schemas need no search at all.

    Unless it is thorough, it tries only the relations of the constraints that no guess satisfies.
    """
    if not (doubtful := suspects(schema, thorough)):
        return Diagnosis()

    def search() -> Iterator[Emptiness]:
        from vualg.entailment import Prover
        from vualg.proof.checker import sources

        prover = Prover(schema, deadline)
        for symbol in doubtful:
            if derivation := prover.derive(Inclusion(symbol, Values(symbol.arity))):
                yield Emptiness(symbol, sources(derivation))
            deadline.check()

    found: dict[Symbol, Emptiness] = {}
    is_complete = True
    try:
        for emptiness in guarded([search], deadline):
            found[emptiness.symbol] = emptiness
    except Interrupted:
        raise
    except OutOfBudget:
        is_complete = False
    return Diagnosis(tuple(found[symbol] for symbol in schema.base if symbol in found), is_complete)
