"""Which variables a formula gives their values: a rule is safe if it does so for all."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Set

from vualg.algebra.formulas import free_variables, nodes
from vualg.algebra.terms import And, Atom, Compare, Exists, Formula, Not, Or, Variable


class Bounds:
    """Remembers its answers, since a conjunction asks its parts again as more becomes known."""

    def __init__(self) -> None:
        self._free: dict[int, tuple[Formula, frozenset[Variable]]] = {}
        self._answers: dict[tuple[int, frozenset[Variable]], Set[Variable]] = {}

    def free(self, formula: Formula) -> frozenset[Variable]:
        if id(formula) not in self._free:
            self._free[id(formula)] = formula, frozenset(free_variables(formula))
        return self._free[id(formula)][1]

    def given(self, formula: Formula, known: Set[Variable]) -> Set[Variable]:
        """Free variables that have finitely many values in the formula's solutions, once the known ones do."""
        if isinstance(formula, Atom):
            return {argument for argument in formula.arguments if isinstance(argument, Variable)}
        free = self.free(formula)
        key = id(formula), frozenset(variable for variable in free if variable in known)
        if key not in self._answers:
            self._answers[key] = free if key[1] == free else self._compute(formula, key[1])
        return self._answers[key]

    def _compute(self, formula: Formula, known: frozenset[Variable]) -> Set[Variable]:
        match formula:
            case Compare(left, "=", right):
                for one, other in ((left, right), (right, left)):
                    if isinstance(one, Variable) and known.issuperset(free_variables(other)):
                        return known | {one}
            case Exists(variables, body):
                return self.given(body, known) - set(variables)
            case Or(parts):
                return known.union(self.free(formula).intersection(*(self.given(part, known) for part in parts)))
            case And(parts):
                return self._conjunction(parts, set(known))
        return known

    def _conjunction(self, parts: tuple[Formula, ...], known: set[Variable]) -> set[Variable]:
        users = defaultdict(list)
        for part in parts:
            if not isinstance(part, Atom):
                for variable in self.free(part):
                    users[variable].append(part)
        waiting = deque(parts)
        while waiting:
            for variable in self.given(waiting.popleft(), known) - known:
                known.add(variable)
                waiting.extend(users[variable])
        return known

    def unbound(self, formula: Formula) -> Variable | None:
        """A quantified variable that is given no value."""
        for part in nodes(formula):
            if isinstance(part, Exists):
                given = self.given(part.body, self.free(part))
                if missing := [variable for variable in part.variables if variable not in given]:
                    return missing[0]
        return None


def outside_negations(formula: Formula) -> set[Variable]:
    """The variables of a formula without quantifiers that occur other than under `not`."""
    if isinstance(formula, And | Or):
        return {variable for part in formula.parts for variable in outside_negations(part)}
    return set() if isinstance(formula, Not) else set(free_variables(formula))
