"""Writing a translated formula as a person would: as a definition or a dependency, with readable names."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import reduce

from vualg.algebra.formulas import (
    conjunction,
    conjuncts,
    disjunction,
    disjuncts,
    exists,
    free_variables,
    negation,
    nodes,
)
from vualg.algebra.terms import (
    FALSE,
    TRUE,
    And,
    Atom,
    Compare,
    Comprehension,
    Difference,
    Exists,
    Expr,
    Formula,
    Not,
    Or,
    Project,
    Values,
    Variable,
    intersection,
    union,
)
from vualg.sql.reading.tidying import never_null, null_test, renamed, simplified


def numbered(name: str, number: int) -> Variable:
    """A variable that differs from all others, and will be called `name` if it can."""
    return Variable(f"{name}#{number}")


def expression(head: Sequence[Variable], names: Sequence[str], formula: Formula) -> Expr:
    """The head's rows: as set algebra if it is that, else as a rule for each branch."""
    counter = itertools.count(-1, -1)
    inner = [variable for variable in free_variables(formula) if variable not in head]
    formula = simplified(renamed(exists(inner, formula), {}, lambda v: numbered(_stem(v), next(counter))))
    if algebra := _set_algebra(tuple(head), formula):
        return algebra
    columns = tuple(map(Variable, names))
    named = dict(zip(head, columns, strict=True))
    found = [
        Comprehension(columns, renamed(_in_order(branch, set()), named, _namer(names))) for branch in disjuncts(formula)
    ]
    return union(dict.fromkeys(found)) if found else Values(len(head))


def _set_algebra(head: tuple[Variable, ...], formula: Formula) -> Expr | None:
    """For unions, intersections and differences of tables and their projections."""
    match formula:
        case Atom(symbol, arguments):
            if len(set(arguments)) < len(arguments) or not all(isinstance(a, Variable) for a in arguments):
                return None
            if not set(head) <= set(arguments):
                return None
            return symbol if arguments == head else Project(symbol, tuple(map(arguments.index, head)))
        case Exists(variables, body):
            uses = Counter(nodes(body))
            return _set_algebra(head, body) if all(uses[variable] == 1 for variable in variables) else None
        case Or(cases) if cases:
            parts = list(filter(None, (_set_algebra(head, case) for case in cases)))
            return union(parts) if len(parts) == len(cases) else None
        case And(tests):
            within = [_set_algebra(head, test) for test in tests if not isinstance(test, Not)]
            without = [_set_algebra(head, test.operand) for test in tests if isinstance(test, Not)]
            if within and all(within + without):
                return reduce(Difference, filter(None, without), intersection(filter(None, within)))
    return None


def _in_order(formula: Formula, known: set[Variable]) -> Formula:
    """Such that it can be read from left to right: atoms, then equations that each give one value, then the rest."""
    match formula:
        case Exists(variables, body):
            return Exists(variables, _in_order(body, known - set(variables)))
        case Not(operand):
            return Not(_in_order(operand, known))
        case Or(cases):
            return Or(tuple(_in_order(case, known) for case in cases))
        case Atom() | Compare():
            return formula
    done: list[Formula] = [part for part in formula.parts if isinstance(part, Atom)]
    waiting = [part for part in formula.parts if isinstance(part, Compare) and part.operator == "="]
    rest = [part for part in formula.parts if not isinstance(part, Atom) and part not in waiting]
    known = known.union(*map(free_variables, done))
    while ready := [equation for equation in waiting if _can_run(equation, known)]:
        waiting = [equation for equation in waiting if equation not in ready]
        known = known.union(*map(free_variables, ready))
        done += ready
    for part in rest:
        if isinstance(part, Or):  # an equation that waits for its variables goes inside
            later = known.union(free_variables(part))
            inside = [equation for equation in waiting if _can_run(equation, later)]
            waiting = [equation for equation in waiting if equation not in inside]
            part = Or(tuple(_extended(case, inside) for case in part.parts))
        done.append(_in_order(part, known))
        known = known.union(free_variables(part))
    return conjunction([*done, *waiting])


def _can_run(equation: Compare, known: set[Variable]) -> bool:
    unknown = [side for side in (equation.left, equation.right) if not known.issuperset(free_variables(side))]
    return len(unknown) < 2 and all(isinstance(side, Variable) for side in unknown)


def _extended(case: Formula, more: Sequence[Formula]) -> Formula:
    if isinstance(case, Exists):
        return Exists(case.variables, conjunction([case.body, *more]))
    return conjunction([case, *more])


def _stem(variable: Variable) -> str:
    return variable.name.rpartition("#")[0]


def _namer(taken: Iterable[str]) -> Callable[[Variable], Variable]:
    used = {"", "_", *taken}

    def name(variable: Variable) -> Variable:
        stem = _stem(variable) if _stem(variable).isidentifier() else "x"
        spellings = itertools.chain([stem], (f"{stem}{'_' * stem[-1].isdigit()}{i}" for i in itertools.count(2)))
        used.add(new := next(spelling for spelling in spellings if spelling not in used))
        return Variable(new)

    return name


def dependency(premise: Formula, conclusion: Formula) -> tuple[Formula, Formula] | None:
    """The premise and the conclusion as a person would write them, or None if they say nothing."""
    # The premise's equations between variables are solved, and "x is null or …" becomes "if x is not null".
    pairs = [part for part in conjuncts(premise) if isinstance(part, Compare) and part.operator == "="]
    same = {p.right: p.left for p in pairs if isinstance(p.left, Variable) and isinstance(p.right, Variable)}
    premise, conclusion = (simplified(renamed(side, same, lambda variable: variable)) for side in (premise, conclusion))
    cases = [disjuncts(part) for part in conjuncts(conclusion)]
    nulls = [
        t for t in (cases[0] if cases else ()) if (test := null_test(t)) and test[1] and all(t in c for c in cases)
    ]
    if (rest := conjunction(disjunction(t for t in case if t not in nulls) for case in cases)) != FALSE:
        premise, conclusion = simplified(conjunction([premise, *map(negation, nulls)])), rest
    known = {variable: False for part in conjuncts(premise) for variable in never_null(part)}
    conclusion = simplified(conclusion, known | dict(filter(None, map(null_test, conjuncts(premise)))))
    if conclusion == TRUE or premise == FALSE:
        return None
    name = _namer(())
    uses = Counter(node for side in (premise, conclusion) for node in nodes(side) if isinstance(node, Variable))
    once = [variable for variable in free_variables(premise) if uses[variable] == 1]
    premise = conjunction(exists(once, part) if isinstance(part, Atom) else part for part in conjuncts(premise))
    named = {variable: name(variable) for variable in free_variables(premise)}
    return renamed(premise, named, name), renamed(conclusion, named, name)
