"""The constraints as the termination tests see them: what each one adds, from what.

Whatever is left out only lets a flow fire more often: its conditions are dropped, and every case of a choice is taken.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from vualg.algebra.formulas import free_variables
from vualg.algebra.logic import dependencies
from vualg.algebra.schema import Constraint, Definition, Schema
from vualg.algebra.terms import And, Atom, Compare, Formula, Not, Symbol, Variable
from vualg.proof.rules import rules_of
from vualg.proof.steps import Part, Rule


@dataclass(frozen=True)
class Required(Symbol):
    """The rows that a constraint demands of a view. Only these are chased down to the base: the others came from it."""


@dataclass(frozen=True, eq=False)
class Flow:
    """Where the body matches, the chase adds the head and makes the equations hold."""

    source: Constraint | Definition
    body: tuple[Atom, ...]
    head: tuple[Atom, ...]
    equations: tuple[Compare, ...]
    conditions: tuple[Formula, ...]  # what else the conclusion asks
    is_conditional: bool  # it fires on only some matches of its body

    @cached_property
    def universals(self) -> tuple[Variable, ...]:
        return free_variables(And(self.body))

    @cached_property
    def _concluded(self) -> tuple[Variable, ...]:
        return free_variables(And((*self.head, *self.equations, *self.conditions)))

    @cached_property
    def frontier(self) -> tuple[Variable, ...]:
        universals = set(self.universals)
        return tuple(variable for variable in self._concluded if variable in universals)

    @cached_property
    def witnesses(self) -> tuple[Variable, ...]:
        """The variables for which it makes up values."""
        universals = set(self.universals)
        return tuple(variable for variable in self._concluded if variable not in universals)


def flows_of(schema: Schema) -> list[Flow]:
    """Those of the constraints, and of the definitions that they rest on."""

    def required(atom: Atom) -> Atom:
        symbol = atom.symbol
        is_defined = not isinstance(symbol, Part) and symbol.name in schema.definition_of
        return Atom(Required(symbol.name, symbol.heading), atom.arguments) if is_defined else atom

    flows: list[Flow] = []
    pending: list[tuple[Constraint | Definition, Rule, bool]] = [
        (constraint, rule, False) for constraint in schema.constraints for rule in rules_of(constraint)
    ]
    unfolded: set[Symbol] = set()
    for source, rule, is_downward in pending:
        own = source.symbol if isinstance(source, Definition) else None
        body = tuple(
            required(a) if is_downward and a.symbol == own else a for a in rule.premises if isinstance(a, Atom)
        )
        needed = [atom.symbol for atom in body]
        for case in _cases(rule):
            head = tuple(a if a.symbol == own else required(a) for a in case if isinstance(a, Atom))
            equations = tuple(part for part in case if isinstance(part, Compare) and part.operator == "=")
            conditions = tuple(part for part in case if not isinstance(part, Atom) and part not in equations)
            needed += [atom.symbol for atom in head]
            needed += [c.operand.symbol for c in conditions if isinstance(c, Not) and isinstance(c.operand, Atom)]
            if head or equations:
                flows.append(Flow(source, body, head, equations, conditions, len(body) < len(rule.premises)))
        for symbol in needed:
            if symbol not in unfolded and not isinstance(symbol, Part) and symbol.name in schema.definition_of:
                unfolded.add(symbol)
                definition, down = schema.definition_of[symbol.name], isinstance(symbol, Required)
                half = dependencies(definition)[0 if down else 1]
                pending += [(definition, other, down) for other in rules_of(half)]
    return flows


def _cases(rule: Rule) -> Iterator[tuple[Formula, ...]]:
    """A rule holds by its conclusions, or by what one of its premises denies."""
    yield rule.conclusions
    for premise in rule.premises:
        if isinstance(premise, Not):
            yield (premise.operand,)
