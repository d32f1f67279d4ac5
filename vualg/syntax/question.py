"""Determinacy as a question of first-order logic: two copies of the base share the views; do they share the targets?"""

from __future__ import annotations

import datetime
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from vualg.algebra.domains import Domain, domains
from vualg.algebra.formulas import conjunction, disjunction, equal, negation
from vualg.algebra.logic import Names, dependencies
from vualg.algebra.schema import Dependency, Schema, Statement, mentioned
from vualg.algebra.terms import NULL, Atom, Compare, Constant, Formula, Symbol, Variable
from vualg.algebra.values import Column, Kind, Type, type_of
from vualg.errors import InputError

IS_WHOLE = Symbol("$is_int", (Column("x", Type(Kind.REAL)),))
SIDES = ("left", "right")


@dataclass(frozen=True)
class Axiom:
    statement: Statement
    side: str
    dependency: Dependency


class Question:
    """Without arithmetic, values are mere individuals. With it, all are numbers of one kind: see `number_of`."""

    def __init__(self, schema: Schema, targets: Sequence[Symbol]) -> None:
        self.schema, self.targets = schema, targets
        self._domains = domains(schema)
        self._numbers = {name: number for number, name in enumerate(schema.symbol, 1)}
        distinct = list(dict.fromkeys(self._domains.values()))
        for domain in distinct:
            _check(domain)
        ordered = [domain for domain in distinct if domain.ordered]
        constants = [constant for domain in distinct for constant in domain.constants]
        real = any(Kind.REAL in d.kinds for d in ordered) or any(type_of(c).kind is Kind.REAL for c in constants)
        self.sort = None if not ordered else Kind.REAL if real else Kind.INT
        sizes = (abs(int(constant)) for constant in constants if constant is not None and not isinstance(constant, str))
        self._spare = 10 ** len(str(max([datetime.date.max.toordinal(), *sizes])))
        self._stand_ins: dict[Constant, int] = {}

    def predicate(self, symbol: Symbol, side: str) -> str:
        """A lower-case ASCII word, whatever the user's name is."""
        owner = "view" if symbol in self.schema.is_visible else side
        plain = re.fullmatch(r"\w+", symbol.name, re.ASCII)
        return f"{owner}_{symbol.name}" if plain else f"{owner}{self._numbers[symbol.name]}"

    def predicates(self) -> dict[str, Symbol]:
        return {self.predicate(symbol, side): symbol for symbol in self.schema.symbol.values() for side in SIDES}

    def number_of(self, constant: Constant) -> Constant:
        """A date is its day. Text, truth values and null are only compared for equality: any spare number does."""
        if (kind := type_of(constant.value).kind) is Kind.DATE:
            return Constant(datetime.date.fromisoformat(str(constant.value)).toordinal())
        if kind in (Kind.INT, Kind.REAL):
            return constant
        return Constant(self._stand_ins.setdefault(constant, self._spare + len(self._stand_ins)))

    def distinct(self) -> list[tuple[Constant, Constant]]:
        """The pairs of constants that can meet."""
        groups = (_constants(domain) for domain in dict.fromkeys(self._domains.values()))
        return list(dict.fromkeys(pair for group in groups for pair in itertools.combinations(group, 2)))

    def axioms(self) -> Iterator[Axiom]:
        schema = self.schema
        constrained = (symbol for constraint in schema.constraints for symbol in mentioned(constraint))
        needed = set(schema.beneath([*schema.visible, *self.targets, *constrained]))
        stated: list[tuple[Statement, Sequence[Dependency]]] = [(r, self._typing(r.symbol)) for r in schema.relations]
        stated += ((constraint, dependencies(constraint)) for constraint in schema.constraints)
        stated += ((d, dependencies(d)) for d in schema.definitions if d.symbol in needed)
        return (Axiom(statement, side, part) for statement, parts in stated for side in SIDES for part in parts)

    def _typing(self, symbol: Symbol) -> list[Dependency]:
        row = Names().row(symbol)
        cells = enumerate(zip(row, symbol.heading, strict=True))
        facts = [
            fact for i, (x, column) in cells for fact in self._facts(x, column.type, self._domains[symbol.name, i])
        ]
        return [Dependency(Atom(symbol, row), conjunction(facts))] if facts else []

    def _facts(self, value: Variable, type_: Type, domain: Domain) -> Iterator[Formula]:
        if type_.kind is Kind.BOOL:
            yield disjunction(equal(value, Constant(c)) for c in (False, True, None) if type_.admits(c))
        elif domain.ordered:
            if type_.kind is not Kind.REAL and self.sort is Kind.REAL:
                yield Atom(IS_WHOLE, (value,))
            if type_.kind is Kind.DATE:
                yield Compare(value, ">=", Constant(datetime.date.min.isoformat()))
                yield Compare(value, "<=", Constant(datetime.date.max.isoformat()))
        else:
            yield from (negation(equal(value, c)) for c in _constants(domain) if not type_.admits(c.value))


def _constants(domain: Domain) -> list[Constant]:
    values = [False, True] if Kind.BOOL in domain.kinds else domain.constants
    return [*map(Constant, values), *[NULL] * domain.meets_null]


def _check(domain: Domain) -> None:
    kinds = domain.kinds | {type_of(constant).kind for constant in domain.constants}
    if domain.ordered and domain.meets_null:
        cause = "is ordered or computed with, and meets null, which TPTP's numbers lack"
    elif domain.ordered and not (kinds <= {Kind.INT, Kind.REAL} or kinds <= {Kind.DATE}):
        cause = "is ordered, and meets text, which TPTP cannot order"
    elif domain.kinds & {Kind.INT, Kind.REAL} and domain.kinds & {Kind.TEXT, Kind.DATE}:
        cause = "meets both numbers and text, which one sort of TPTP cannot tell apart"
    else:
        return
    raise InputError(
        f"TPTP cannot state this question: column `{domain.name}` {cause}", hint="`vualg rewrite` answers it"
    )
