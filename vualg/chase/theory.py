"""The rules that a chase may use, found by the symbols that trigger them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

from vualg.algebra.expressions import symbols
from vualg.algebra.formulas import free_variables
from vualg.algebra.schema import Constraint, Definition, Schema, mentioned
from vualg.algebra.terms import And, Atom, Compare, Constant, Not, Symbol, Variable
from vualg.proof.branch import is_alias
from vualg.proof.rules import rules_of
from vualg.proof.steps import Denial, Rule, Source


class Stage(IntEnum):
    """The order in which rules fire. The earlier stages add no values, so each of them ends."""

    CHECKS = 0  # equalities, conditions and denials
    FACTS = 1
    WITNESSES = 2


@dataclass(frozen=True, eq=False)
class Trigger:
    """What the chase needs to know of a rule."""

    rule: Rule

    @cached_property
    def body(self) -> tuple[Atom, ...]:
        return tuple(premise for premise in self.rule.premises if isinstance(premise, Atom))

    @cached_property
    def head(self) -> tuple[Atom, ...]:
        return tuple(conclusion for conclusion in self.rule.conclusions if isinstance(conclusion, Atom))

    @property
    def defines(self) -> Symbol | None:
        return self.rule.source.symbol if isinstance(self.rule.source, Definition) else None

    @cached_property
    def stage(self) -> Stage:
        if self.rule.witnesses:
            return Stage.WITNESSES
        adds = self.head or any(isinstance(p, Not) and isinstance(p.operand, Atom) for p in self.rule.premises)
        return Stage.FACTS if adds else Stage.CHECKS

    @cached_property
    def frontier(self) -> tuple[Variable, ...]:
        shared = set(free_variables(And(self.rule.conclusions)))
        return tuple(variable for variable in self.rule.universals if variable in shared)

    @cached_property
    def hints(self) -> tuple[str, ...]:
        """For each witness, the name of a column that it stands in."""
        names = {
            a: column.name
            for atom in self.head[::-1]
            for a, column in zip(atom.arguments, atom.symbol.heading, strict=True)
        }
        return tuple(names.get(witness) or witness.name for witness in self.rule.witnesses)

    @cached_property
    def constants(self) -> tuple[Constant, ...]:
        """Those that a value must equal for the rule to match."""
        return tuple(a for atom in self.body + self.head for a in atom.arguments if isinstance(a, Constant))

    @cached_property
    def key(self) -> tuple[int, ...] | None:
        """The places on the left, if the rule is a functional dependency."""
        if len(self.body) != 2 or len(self.rule.premises) != 2 or self.body[0].symbol != self.body[1].symbol:
            return None
        pairs = list(zip(self.body[0].arguments, self.body[1].arguments, strict=True))
        key = tuple(i for i, (one, other) in enumerate(pairs) if one is other)
        twins = {*pairs, *(pair[::-1] for pair in pairs)}
        plain = len(self.rule.universals) == 2 * len(pairs) - len(key) and not self.constants
        agree = all(
            isinstance(c, Compare) and is_alias(c) and (c.left, c.right) in twins for c in self.rule.conclusions
        )
        return key if plain and agree and self.rule.conclusions else None


class Theory:
    """Statements, with the definitions of all that they mention. No other definition can matter to them."""

    def __init__(self, schema: Schema, sources: Iterable[Source], below: Theory | None = None) -> None:
        self.schema, self._below = schema, below
        self._defined: set[Symbol] = set()
        self._triggers: dict[Symbol | None, list[Trigger]] = {}
        pending = list(sources)
        for source in pending:
            if isinstance(source, Definition):
                if self._defines(source.symbol):
                    continue
                self._defined.add(source.symbol)
            pending += (schema.definition_of[s.name] for s in _mentioned(source) if s.name in schema.definition_of)
            for trigger in map(Trigger, rules_of(source)):
                needed: list[Symbol | None] = [atom.symbol for atom in trigger.body]
                matched = {argument for atom in trigger.body for argument in atom.arguments}
                for symbol in dict.fromkeys(needed or [None]) if matched.issuperset(trigger.rule.universals) else ():
                    self._triggers.setdefault(symbol, []).append(trigger)

    def plus(self, sources: Iterable[Source]) -> Theory:
        return Theory(self.schema, sources, self)

    def defining(self, wanted: Iterable[Symbol]) -> Theory:
        definitions = self.schema.definition_of
        return self.plus(definitions[symbol.name] for symbol in wanted if symbol.name in definitions)

    def triggers(self, symbol: Symbol | None) -> Iterator[Trigger]:
        """Those with the symbol in their body; for None, those without a body."""
        yield from self._triggers.get(symbol, ())
        if self._below:
            yield from self._below.triggers(symbol)

    def _defines(self, symbol: Symbol) -> bool:
        return symbol in self._defined or (self._below is not None and self._below._defines(symbol))


def _mentioned(source: Source) -> tuple[Symbol, ...]:
    if isinstance(source, Definition):
        return symbols(source.expr)
    claim: Constraint = source.claim if isinstance(source, Denial) else source
    return mentioned(claim)
