"""The order in which to solve a formula. Variables are dropped as soon as they can be: a long path stays polynomial."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from vualg.algebra.formulas import equal, free_variables, substitute, variable_types
from vualg.algebra.logic import dependencies, formula_of, violation
from vualg.algebra.schema import Constraint, Definition
from vualg.algebra.terms import And, Arithmetic, Atom, Compare, Exists, Formula, Not, Or, Scalar, Symbol, Variable
from vualg.algebra.values import ANYTHING

Variables = tuple[Variable, ...]


@dataclass(frozen=True)
class Match:
    symbol: Symbol
    arguments: tuple[tuple[int, Scalar], ...]  # by column; only those that matter


@dataclass(frozen=True)
class Unless:
    plan: Plan


@dataclass(frozen=True)
class Either:
    plans: tuple[Plan, ...]


@dataclass(frozen=True)
class Step:
    action: Match | Compare | Unless | Either
    given: Variables  # that it reads
    found: Variables  # those, and the ones that it binds for later
    kept: Variables  # all that are needed after it


@dataclass(frozen=True)
class Plan:
    steps: tuple[Step, ...]
    wanted: Variables


@lru_cache(maxsize=1 << 13)
def rows_plan(definition: Definition) -> Plan:
    planner = _Planner()
    head = planner.fresh(definition.symbol.arity)
    return planner.plan(formula_of(definition.expr, head), (), head)


@lru_cache(maxsize=1 << 13)
def violation_plan(constraint: Constraint) -> Plan:
    broken = map(violation, dependencies(constraint))
    return _Planner().plan(Or(tuple(Exists(free_variables(formula), formula) for formula in broken)), (), ())


class _Planner:
    def __init__(self) -> None:
        self._numbers = itertools.count()

    def fresh(self, count: int) -> Variables:
        return tuple(Variable(f"\0{next(self._numbers)}") for _ in range(count))

    def plan(self, formula: Formula, bound: Variables, wanted: Variables) -> Plan:
        pending = [(part, free_variables(part)) for part in self._conjuncts(formula)]
        steps = []
        while pending:
            known = set(bound)
            costs = [_cost(part, free, known) for part, free in pending]
            part, free = pending.pop(costs.index(cost := min(costs)))
            if cost >= _BY_CASES:
                if not isinstance(part, Or):
                    raise ValueError(f"nothing bounds the variables of {part}")
                part = Or(tuple(And((case, *(other for other, _ in pending))) for case in part.parts))
                free, pending = free_variables(part), []
            needed = set(wanted).union(*(later for _, later in pending))
            given = tuple(variable for variable in free if variable in known)
            found = given + tuple(variable for variable in free if variable not in known and variable in needed)
            bound = tuple(variable for variable in dict.fromkeys(bound + found) if variable in needed)
            steps.append(Step(self._action(part, given, found), given, found, bound))
        return Plan(tuple(steps), wanted)

    def _action(self, part: Formula, given: Variables, found: Variables) -> Match | Compare | Unless | Either:
        match part:
            case Atom(symbol, arguments):
                uses = Counter(arguments + found)
                matter = ((i, a) for i, a in enumerate(arguments) if uses[a] > 1 or not isinstance(a, Variable))
                return Match(symbol, tuple(matter))
            case Not(operand):
                return Unless(self.plan(operand, given, given))
            case Or(cases):
                return Either(tuple(self.plan(case, given, found) for case in cases))
        assert isinstance(part, Compare)
        return part

    def _conjuncts(self, formula: Formula) -> Iterator[Formula]:
        match formula:
            case And(parts):
                for part in parts:
                    yield from self._conjuncts(part)
            case Not(Not(inner)) | Or((inner,)):
                yield from self._conjuncts(inner)
            case Exists(bound, body):
                yield from self._conjuncts(substitute(body, dict(zip(bound, self.fresh(len(bound)), strict=True))))
            case Atom(symbol, arguments) if any(isinstance(argument, Arithmetic) for argument in arguments):
                names = self.fresh(len(arguments))
                yield Atom(symbol, names)
                yield from map(equal, names, arguments)
            case _:
                yield formula


_TEST, _EQUATION, _JOIN, _PRODUCT, _BY_CASES, _UNSAFE = range(6)


def _cost(part: Formula, free: Variables, bound: set[Variable]) -> int:
    if not (new := [variable for variable in free if variable not in bound]):
        return _TEST
    if not isinstance(part, Atom) and not variable_types(part, dict.fromkeys(bound, ANYTHING)).keys() >= set(new):
        return _BY_CASES if isinstance(part, Or) else _UNSAFE
    return _EQUATION if isinstance(part, Compare) else _JOIN if len(new) < len(free) else _PRODUCT
