"""The part of a schema that a few relations bear on, when all others are empty."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass, replace
from graphlib import TopologicalSorter

from vualg.algebra.domains import Domain, Place, domains
from vualg.algebra.evaluation import State
from vualg.algebra.expressions import operands, symbols
from vualg.algebra.schema import Constraint, Dependency, Equality, FunctionalDependency, Inclusion, Schema, mentioned
from vualg.algebra.terms import (
    And,
    Atom,
    Comprehension,
    Difference,
    Exists,
    Expr,
    Formula,
    Or,
    Symbol,
    Union,
    Values,
)

_VERDICTS = 50_000


@dataclass(frozen=True)
class Slice:
    constraints: tuple[Constraint, ...]
    visible: tuple[Symbol, ...]


class Slicer:
    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        uses = {d.symbol.name: [symbol.name for symbol in symbols(d.expr)] for d in schema.definitions}
        self._rank = {name: rank for rank, name in enumerate(TopologicalSorter(uses).static_order())}
        self._visible = {symbol.name: number for number, symbol in enumerate(schema.visible)}
        self._users: dict[str, list[str]] = defaultdict(list)
        for user, names in uses.items():
            for name in names:
                self._users[name].append(user)
        self._constraints: dict[str, list[int]] = defaultdict(list)
        for number, constraint in enumerate(schema.constraints):
            for symbol in mentioned(constraint):
                self._constraints[symbol.name].append(number)
        self._domains: dict[Constraint | None, dict[Place, Domain]] = {}
        self._relations: dict[int, tuple[str, ...]] = {}
        self._verdicts: dict[tuple[object, ...], bool] = {}
        self._never_empty = self._live(set(), uses)
        self._demands = [n for n, c in enumerate(schema.constraints) if _may_fail(c, self._never_empty)]

    def domains(self, claim: Constraint | None = None) -> dict[Place, Domain]:
        if claim not in self._domains:
            constraints = (*self.schema.constraints, claim) if claim else self.schema.constraints
            self._domains = {claim: domains(replace(self.schema, constraints=constraints))}
        return self._domains[claim]

    def relations_beneath(self, start: Iterable[Symbol]) -> tuple[str, ...]:
        return tuple(s.name for s in self.schema.beneath(start) if s.name not in self.schema.definition_of)

    def relations_of(self, statement: Constraint | Symbol) -> tuple[str, ...]:
        """The base relations that a constraint or a symbol of the schema rests on."""
        if id(statement) not in self._relations:
            start = [statement] if isinstance(statement, Symbol) else mentioned(statement)
            self._relations[id(statement)] = self.relations_beneath(start)
        return self._relations[id(statement)]

    def satisfies(self, state: State, constraint: Constraint) -> bool:
        """The evaluator's word on a constraint of the schema. The same few rows come up for target after target."""
        key = (id(constraint), *map(state.database.get, self.relations_of(constraint)))
        if key not in self._verdicts:
            if len(self._verdicts) > _VERDICTS:
                self._verdicts.clear()
            self._verdicts[key] = state.satisfies(constraint)
        return self._verdicts[key]

    def resting_on(self, relations: Iterable[str]) -> Slice:
        """All that may differ from the empty database when only these relations do; and what that one may break."""
        above = self._above(relations)
        numbers = sorted({*self._demands, *(number for name in above for number in self._constraints[name])})
        visible = sorted(self._visible[name] for name in above if name in self._visible)
        return Slice(tuple(self.schema.constraints[n] for n in numbers), tuple(self.schema.visible[n] for n in visible))

    def at_stake(self, populated: Iterable[str]) -> Slice:
        """What rests on the relations, less what is trivial because no others have rows."""
        names = set(populated)
        live = self._live(self._never_empty | names, self._above(names) - names)
        resting = self.resting_on(names)
        return Slice(
            tuple(constraint for constraint in resting.constraints if _may_fail(constraint, live)),
            tuple(symbol for symbol in resting.visible if symbol.name in live),
        )

    def part_of(self, whole: Slice, changed: set[str]) -> Slice:
        return Slice(
            tuple(
                constraint for constraint in whole.constraints if not changed.isdisjoint(self.relations_of(constraint))
            ),
            tuple(symbol for symbol in whole.visible if not changed.isdisjoint(self.relations_of(symbol))),
        )

    def _above(self, relations: Iterable[str]) -> set[str]:
        stack = list(relations)
        found = set(stack)
        while stack:
            stack += (new := [user for user in self._users[stack.pop()] if user not in found])
            found.update(new)
        return found

    def _live(self, live: set[str], defined: Iterable[str]) -> set[str]:
        for name in sorted(defined, key=self._rank.__getitem__):
            if _may_hold(self.schema.definition_of[name].expr, live):
                live.add(name)
        return live


_latest: list[Slicer] = []


def slicer_of(schema: Schema) -> Slicer:
    """Targets are asked about one after another, and hashing a large schema would cost as much as slicing it."""
    if not _latest or _latest[0].schema is not schema:
        _latest[:] = [Slicer(schema)]
    return _latest[0]


def _may_fail(constraint: Constraint, live: Container[str]) -> bool:
    match constraint:
        case FunctionalDependency(small) | Inclusion(small) | Dependency(small):
            return _may_hold(small, live)
        case Equality(left, right):
            return _may_hold(left, live) or _may_hold(right, live)


def _may_hold(node: Expr | Formula, live: Container[str]) -> bool:
    """False only if the node has no rows, or no solutions, wherever all symbols but the live ones are empty."""
    match node:
        case Symbol(name) | Atom(Symbol(name)):
            return name in live
        case Values(_, rows):
            return bool(rows)
        case Union(parts) | Or(parts):
            return any(_may_hold(part, live) for part in parts)
        case And(parts):
            return all(_may_hold(part, live) for part in parts)
        case Difference(inner) | Comprehension(_, inner) | Exists(_, inner):
            return _may_hold(inner, live)
        case Expr():
            return all(_may_hold(operand, live) for operand in operands(node))
    return True
