"""Statements as rules, the one form that the checker and the chase both work with.

Each rule follows from its source, once every `Part` is read as its formula. Saved derivations cite a rule by its number
and list its variables in order, so what this module makes of a statement is part of their format.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from vualg.algebra.formulas import (
    conjunction,
    equal,
    free_variables,
    negation,
    substitute,
    variable_types,
)
from vualg.algebra.logic import Names, dependencies, violation
from vualg.algebra.terms import (
    FALSE,
    And,
    Arithmetic,
    Atom,
    Compare,
    Constant,
    Exists,
    Formula,
    Not,
    Or,
    Scalar,
    Variable,
)
from vualg.algebra.values import ANYTHING, Column
from vualg.proof.steps import Denial, Literal, Part, Rule, Source

_CACHE = "_rules"


def rules_of(source: Source) -> tuple[Rule, ...]:
    # Kept on the statement itself, which is immutable: hashing a large one costs more than finding it here.
    if _CACHE not in source.__dict__:
        source.__dict__[_CACHE] = _translate(source)
    rules: tuple[Rule, ...] = source.__dict__[_CACHE]
    return rules


def is_literal(formula: Formula) -> bool:
    return isinstance(formula.operand if isinstance(formula, Not) else formula, Atom | Compare)


def _translate(source: Source) -> tuple[Rule, ...]:
    made: list[tuple[Sequence[Literal], Sequence[Literal]]] = []
    for dependency in dependencies(source.claim if isinstance(source, Denial) else source):
        broken = violation(dependency)
        translation = _Translation(Names(free_variables(broken)))
        if isinstance(source, Denial):
            translation.imply([], Exists(free_variables(broken), broken))
        else:
            translation.forbid([broken])
        made += translation.rules
    return tuple(Rule(source, number, tuple(a), tuple(b)) for number, (a, b) in enumerate(made))


class _Translation:
    def __init__(self, names: Names) -> None:
        self.names = names
        self.rules: list[tuple[Sequence[Literal], Sequence[Literal]]] = []

    def forbid(self, formulas: Iterable[Formula]) -> None:
        """Adds rules which say that the formulas never hold together."""
        parts = self._flatten(formulas)
        parts = _without_aliases(parts, free_variables(And(tuple(parts))))
        if FALSE in parts:
            return None
        bound = {argument for part in parts if isinstance(part, Atom) for argument in part.arguments}
        if unions := [part for part in parts if isinstance(part, Or)]:
            return self._forbid_unions(parts, unions, bound)
        for part in parts:
            if computed := _computed(part, bound):
                # Arithmetic is total, so "for the value of y = x + 1" is as well "for some" as "for all".
                others = [p for p in parts if p is not part]
                atoms = [p for p in others if isinstance(p, Atom)]
                rest = negation(conjunction(p for p in others if not isinstance(p, Atom)))
                every = [v for v in free_variables(rest) if v not in bound and v != computed]
                closed = Not(Exists(tuple(every), negation(rest))) if every else rest
                return self.imply(atoms, Exists((computed,), conjunction([part, closed])))
        denied = [part for part in parts if isinstance(part, Not)]
        deep = [part for part in denied if not is_literal(part)]
        last = (deep or denied)[-1] if denied else None
        premises = [p if is_literal(p) else Not(self._implying(negation(p))) for p in parts if p is not last]
        return self.imply(premises, last.operand if last else FALSE)

    def _forbid_unions(self, parts: list[Formula], unions: list[Or], bound: set[Scalar]) -> None:
        """One union is multiplied out. Further ones get names where they can, or the rules would be too many."""
        for union in unions[:-1]:
            others = [part for part in parts if part is not union]
            if bound.issuperset(free_variables(union)):
                return self.forbid([*others, Not(self._implying(negation(union)))])
            if set(variable_types(union)).issuperset(free_variables(union)):
                name = _name(union)
                self.forbid([union, Not(name)])
                return self.forbid([name, *others])
        for case in unions[0].parts:
            self.forbid(case if part is unions[0] else part for part in parts)
        return None

    def imply(self, premises: Sequence[Literal], conclusion: Formula) -> None:
        """Adds rules which say that the premises imply the conclusion."""
        universals = set(free_variables(And((*premises, conclusion))))
        parts = self._flatten([conclusion])
        parts = _without_aliases(parts, [v for v in free_variables(And(tuple(parts))) if v not in universals])
        if FALSE in parts:
            self.rules.append((premises, ()))
            return
        literals: list[Literal] = []
        place = len(self.rules)
        for part in parts:
            if is_literal(part):
                literals.append(part)
            elif premises and universals.issuperset(free_variables(part)):
                self.forbid([*premises, negation(part)])
            else:
                literals.append(self._implying(part))
        if literals:
            self.rules.insert(place, (premises, literals))

    def _implying(self, formula: Formula) -> Atom:
        """An atom, with the rules by which it implies the formula."""
        name = _name(formula)
        self.forbid([name, negation(formula)])
        return name

    def _flatten(self, formulas: Iterable[Formula]) -> list[Formula]:
        """The conjuncts: literals, disjunctions, and negated conjunctions or quantifiers. Witnesses become free."""
        flat: list[Formula] = []
        for formula in formulas:
            match formula:
                case And(parts):
                    flat += self._flatten(parts)
                case Or((only,)) | Not(Not(only)):
                    flat += self._flatten([only])
                case Not(Or(parts)):
                    flat += self._flatten(map(negation, parts))
                case Not(And(parts)) if all(isinstance(part, Not) for part in parts):
                    flat += self._flatten([Or(tuple(map(negation, parts)))])
                case Exists(variables, body):
                    flat += self._flatten([substitute(body, {v: self.names.fresh(v.name) for v in variables})])
                case Atom(symbol, arguments) if Arithmetic in map(type, arguments):
                    row = tuple(self.names.fresh("") if isinstance(a, Arithmetic) else a for a in arguments)
                    flat += [Atom(symbol, row), *(equal(v, a) for v, a in zip(row, arguments, strict=True) if v != a)]
                case Not(Atom(_, arguments) as atom) if Arithmetic in map(type, arguments):
                    flat.append(Not(And((atom,))))
                case _:
                    flat.append(formula)
        return flat


def _name(formula: Formula) -> Atom:
    parameters, types = free_variables(formula), variable_types(formula)
    heading = tuple(Column(v.name, types.get(v, ANYTHING)) for v in parameters)
    return Atom(Part("", heading, parameters, formula), parameters)


def _without_aliases(parts: list[Formula], variables: Iterable[Variable]) -> list[Formula]:
    """Where one of the variables is said to equal a variable or a constant, puts that in its place."""
    replaceable = set(variables)
    for i, part in enumerate(parts):
        if isinstance(part, Compare) and part.operator == "=":
            for old, new in ((part.right, part.left), (part.left, part.right)):
                if old in replaceable and isinstance(old, Variable) and isinstance(new, Variable | Constant):
                    others = [substitute(other, {old: new}) for other in parts[:i] + parts[i + 1 :]]
                    return _without_aliases(others, replaceable)
    return parts


def _computed(part: Formula, bound: set[Scalar]) -> Variable | None:
    """The variable that is in no atom, and that this equation computes from those that are."""
    if isinstance(part, Compare) and part.operator == "=":
        for variable, value in ((part.left, part.right), (part.right, part.left)):
            if isinstance(variable, Variable) and variable not in bound and bound.issuperset(free_variables(value)):
                return variable
    return None
