"""The types of a statement's variables: inferred from where they stand, then checked wherever they are used."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from vualg.algebra.formulas import free_variables
from vualg.algebra.terms import Arithmetic, Atom, Compare, Constant, Scalar, Variable
from vualg.algebra.values import NOTHING, Kind, Type, type_of
from vualg.syntax.kinds import NEUTRAL, NUMBERS, Slot, check_meeting, declare
from vualg.syntax.scope import Scope
from vualg.syntax.source import Node

PARAMETER = -1


@dataclass
class Binding:
    """One variable. Two of the same name, under different quantifiers, have a binding each."""

    level: int = 0  # how many `or`s and `not`s are around its quantifier; or PARAMETER
    slot: Slot | None = None
    is_sure: bool = False  # its values are in the slot whichever case holds


Bindings = Mapping[Variable, Binding]


@dataclass
class Typing:
    scope: Scope
    places: dict[int, Node]  # where each atom, comparison and scalar was written, by identity
    atoms: list[tuple[Atom, Bindings]] = field(default_factory=list)
    comparisons: list[tuple[Compare, Bindings]] = field(default_factory=list)

    def note(self, leaf: Atom | Compare, bindings: Bindings, level: int) -> None:
        if isinstance(leaf, Compare):
            self.comparisons.append((leaf, bindings))
            return
        self.atoms.append((leaf, bindings))
        for place, argument in enumerate(leaf.arguments):
            if isinstance(argument, Variable):
                binding = bindings[argument]
                self._learn(binding, Slot.of(leaf.symbol, place), binding.level in (level, PARAMETER), argument)

    def _learn(self, binding: Binding, slot: Slot, is_sure: bool, variable: Variable) -> None:
        if (old := binding.slot) is not None:
            check_meeting(self.scope, old, slot, self.places[id(variable)])
            if is_sure == binding.is_sure:
                both = old.type & slot.type if is_sure else old.type | slot.type
                slot = (old if both.kind is old.type.kind else slot)._replace(type=both)
            elif binding.is_sure:
                return
        binding.slot, binding.is_sure = slot, is_sure

    def check(self) -> None:
        self._infer()
        for atom, bindings in self.atoms:
            for place, argument in enumerate(atom.arguments):
                if not isinstance(argument, Variable):
                    column = Slot.of(atom.symbol, place)
                    check_meeting(self.scope, column, self._slot(argument, bindings), self.places[id(argument)])
        for comparison, bindings in self.comparisons:
            left, right = self._slot(comparison.left, bindings), self._slot(comparison.right, bindings)
            if comparison.operator != "=":
                self._check_order(left, right, comparison.left)
                self._check_order(right, left, comparison.right)
            blamed = comparison.right if isinstance(comparison.right, Constant) else comparison
            check_meeting(self.scope, left, right, self.places[id(blamed)])

    def _infer(self) -> None:
        """Types the variables that stand in no atom, from what they are compared or computed with."""
        links: list[tuple[Scalar, Scalar | Slot, Bindings, bool]] = []
        for comparison, bindings in self.comparisons:
            for one, other in ((comparison.left, comparison.right), (comparison.right, comparison.left)):
                links.append((one, other, bindings, comparison.operator == "=" and isinstance(one, Variable)))
        for atom, bindings in self.atoms:
            computed = [(i, term) for i, term in enumerate(atom.arguments) if isinstance(term, Arithmetic)]
            links += [(term, Slot.of(atom.symbol, i), bindings, False) for i, term in computed]
        waiting = [
            (variable, bindings[variable], other, bindings)
            for one, other, bindings, defines in links
            for variable in free_variables(one)
            if bindings[variable].slot is None and (defines or bindings[variable].level == PARAMETER)
        ]
        while waiting:
            later = waiting[:0]
            for variable, binding, source, bindings in waiting:
                if isinstance(source, Slot):
                    self._learn(binding, source, False, variable)
                elif any(bindings[v].slot is None for v in free_variables(source)):
                    later.append((variable, binding, source, bindings))
                else:
                    self._learn(binding, self._slot(source, bindings), False, variable)
            waiting = later[::-1] if len(later) < len(waiting) else []

    def _slot(self, scalar: Scalar, bindings: Bindings) -> Slot:
        if isinstance(scalar, Variable):
            return bindings[scalar].slot or Slot(Type())
        if isinstance(scalar, Constant):
            return Slot(type_of(scalar.value))
        both, result = NOTHING, None
        for operand in (scalar.left, scalar.right):
            slot = self._slot(operand, bindings)
            if (kind := slot.type.kind) not in NUMBERS and kind not in NEUTRAL:
                hint = declare(slot, "int") if kind is Kind.PLAIN else "only int and real have arithmetic"
                raise self.scope.error(self.places[id(operand)], f"there is no arithmetic on {slot}", hint)
            both |= slot.type
            result = slot if result is None or not result.expr else result
        return (result or Slot(both))._replace(type=both)

    def _check_order(self, slot: Slot, other: Slot, scalar: Scalar) -> None:
        kind, theirs = slot.type.kind, other.type.kind
        if kind is Kind.PLAIN:
            hint = declare(slot, "int" if theirs in NEUTRAL or theirs is Kind.PLAIN else theirs.value)
        elif kind is Kind.BOOL:
            hint = "compare it with = or !="
        elif kind in NUMBERS and theirs in (Kind.TEXT, Kind.DATE):
            check_meeting(self.scope, slot, other, self.places[id(scalar)])
            raise self.scope.error(self.places[id(scalar)], f"{slot} does not go with {other}")
        else:
            return
        raise self.scope.error(self.places[id(scalar)], f"{slot} has no order", hint)
