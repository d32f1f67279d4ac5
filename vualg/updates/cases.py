"""Cases: the ways in which something can go wrong, as conjunctions to be tidied, split and shortened.

A case happens if some values of its variables make all its parts true. A constraint is a case that must not happen.
Some variables may be *fixed* from outside, as the parameters of an update are.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from vualg.algebra.evaluation import State, value
from vualg.algebra.formulas import (
    conjunction,
    conjuncts,
    disjunction,
    exists,
    free_variables,
    negation,
    nodes,
    scalar_type,
    substitute,
    unused,
    variable_types,
)
from vualg.algebra.logic import formula_of
from vualg.algebra.schema import Dependency, Schema
from vualg.algebra.terms import (
    FALSE,
    NULL,
    TRUE,
    And,
    Arithmetic,
    Atom,
    Compare,
    Constant,
    Exists,
    Expr,
    Formula,
    Not,
    Or,
    Scalar,
    Symbol,
    Variable,
)
from vualg.algebra.values import Kind

Case = tuple[Formula, ...]
NEVER: Case = (FALSE,)


def case_of(parts: Iterable[Formula], fixed: Collection[Variable] = ()) -> Case:
    """The tidy form of a conjunction: in negation normal form, with no alias and nothing said twice."""
    whole = And(tuple(parts))
    free = free_variables(whole)
    return _tidy_parts(whole, [v for v in free if v not in fixed], (), {*free, *fixed})[1]


def closed(case: Case, fixed: Collection[Variable] = ()) -> Formula:
    """The formula that says that the case happens."""
    return _quantified([v for v in free_variables(And(case)) if v not in fixed], case)


def denial(case: Case) -> Dependency:
    return Dependency(conjunction(case), FALSE)


def negated(formula: Formula) -> Formula:
    match formula:
        case And(parts):
            return disjunction(map(negated, parts))
        case Or(parts):
            return conjunction(map(negated, parts))
    return negation(formula)


def replaced(formula: Formula, change: Callable[[Formula], Formula | None]) -> Formula:
    """Replaces the outermost subformulas for which `change` has something."""
    if (new := change(formula)) is not None:
        return new
    match formula:
        case Not(operand):
            return Not(replaced(operand, change))
        case And(parts) | Or(parts):
            return type(formula)(tuple(replaced(part, change) for part in parts))
        case Exists(variables, body):
            return Exists(variables, replaced(body, change))
    return formula


def unfolded(formula: Formula, meaning: Callable[[Symbol], Expr | None]) -> Formula:
    """Replaces each symbol that has a meaning by it, and so on within that."""

    def unfold(node: Formula) -> Formula | None:
        if isinstance(node, Atom) and (expr := meaning(node.symbol)) is not None:
            return unfolded(formula_of(expr, node.arguments), meaning)
        return None

    return replaced(formula, unfold)


def split(case: Case, fixed: Collection[Variable] = ()) -> Iterator[Case] | None:
    """The cases of the first disjunction, if there is one. A list of values such as `x in (1, 2)` stays whole."""
    for i, part in enumerate(case):
        if isinstance(part, Or) and not all(isinstance(p, Compare) and p.operator == "=" for p in part.parts):
            return (case_of((*case[:i], one, *case[i + 1 :]), fixed) for one in part.parts)
    return None


def split_within(case: Case, fixed: Collection[Variable]) -> Iterator[Case] | None:
    """The two cases of a test that lies beneath a quantifier, and does not depend on it."""
    quantified = (node.variables for node in nodes(And(case)) if isinstance(node, Exists))
    outer = {*free_variables(And(case)), *fixed}.difference(*quantified)
    for part in case:
        if isinstance(part, Not) and isinstance(part.operand, Exists):
            inner = [node for node in nodes(part.operand.body) if isinstance(node, Atom | Compare | Exists)]
            if test := next((node for node in inner if outer.issuperset(free_variables(node))), None):
                return (_assuming(test, truth, case, fixed) for truth in (TRUE, FALSE))
    return None


def _assuming(test: Formula, truth: Formula, case: Case, fixed: Collection[Variable]) -> Case:
    rest = [replaced(part, lambda node: truth if node == test else None) for part in case]
    return case_of([*rest, test if truth == TRUE else Not(test)], fixed)


def shortened(case: Case, allowed: Callable[[Case], bool], guard: Case = ()) -> Case:
    """Drops as many parts as is allowed, in large pieces first. The guard's atoms bound the fixed variables."""
    kept = set(range(len(case)))

    def parts(places: Iterable[int]) -> Case:
        return tuple(case[i] for i in sorted(places))

    def drop(places: Sequence[int]) -> None:
        rest = parts(kept.difference(places))
        if is_safe(guard + rest) and allowed(rest):
            kept.difference_update(places)
        elif len(places) > 1:
            drop(places[len(places) // 2 :])
            drop(places[: len(places) // 2])

    # Most often all the atoms can go that no test needs.
    tested = {v for part in case if not isinstance(part, Atom) for v in free_variables(part)}
    idle: list[int] = []
    for i in sorted(kept, key=lambda i: (not tested.isdisjoint(free_variables(case[i])), -i)):
        if isinstance(case[i], Atom) and is_safe(guard + parts(kept - {i, *idle})):
            idle.append(i)
    if idle:
        drop(sorted(idle))
    others = sorted(set(range(len(case))) - set(idle), key=lambda i: (isinstance(case[i], Atom), -i))
    for i in others:
        drop([i])
    return parts(kept)


def is_safe(case: Case) -> bool:
    """Whether the case bounds all its variables, and to types that suit the tests on them."""
    whole = And(case)
    types = variable_types(whole)
    if not all(variable in types for variable in free_variables(whole)):
        return False
    ordered = (
        operand
        for node in nodes(whole)
        if isinstance(node, Arithmetic) or (isinstance(node, Compare) and node.operator != "=")
        for operand in (node.left, node.right)
    )
    return all(scalar_type(operand, types).kind is not Kind.PLAIN for operand in ordered)


# Tidying. `known` are literals that hold here; `scope` are the variables that a quantifier must not hide.


def _tidy(formula: Formula, known: Case, scope: set[Variable]) -> Formula:
    match formula:
        case Or(parts):
            cases = dict.fromkeys(_tidy(part, known, scope) for part in parts)
            return TRUE if any(negated(case) in cases for case in cases) else disjunction(cases)
        case Not(operand):
            return negated(_tidy(operand, known, scope))
        case And() | Exists():
            return _quantified(*_tidy_parts(formula, [], known, set(scope)))
        case Atom(symbol, arguments):
            forms: list[Formula] = [Atom(symbol, tuple(map(_folded, arguments)))]
        case Compare(left, operator, right):
            left, right = _folded(left), _folded(right)
            if isinstance(left, Constant) and isinstance(right, Constant):
                return TRUE if State(Schema(), {}).holds(Compare(left, operator, right)) else FALSE
            if operator != "=":
                forms = [FALSE if NULL in (left, right) else Compare(left, operator, right)]
            else:
                forms = [TRUE] if left == right else [Compare(left, "=", right), Compare(right, "=", left)]
                forms = forms[::-1] if isinstance(left, Constant) else forms
    if any(form in known for form in forms):
        return TRUE
    return FALSE if any(Not(form) in known for form in forms) else forms[0]


def _folded(scalar: Scalar) -> Scalar:
    if not isinstance(scalar, Arithmetic):
        return scalar
    if NULL in nodes(scalar):
        return NULL
    if scalar.operator != "*" and scalar.right == Constant(0):
        return _folded(scalar.left)
    return scalar if free_variables(scalar) else Constant(value(scalar, {}))


def _is_literal(part: Formula) -> bool:
    return isinstance(part.operand if isinstance(part, Not) else part, Atom | Compare)


def _tidy_parts(whole: Formula, own: list[Variable], known: Case, scope: set[Variable]) -> tuple[list[Variable], Case]:
    """The variables that the conjunction quantifies, and its parts."""
    parts = _without_aliases(opened(whole, own, scope), own)
    while True:
        parts = _with_private_variables_inside(parts, own)
        tidy = list(parts)
        facts = list(known)
        for i in sorted(range(len(parts)), key=lambda i: not _is_literal(parts[i])):
            tidy[i] = _tidy(parts[i], tuple(facts), scope)
            if _is_literal(tidy[i]):
                facts.append(tidy[i])
        if FALSE in tidy:
            return [], NEVER
        tidy = _without_idle(_without_aliases(opened(And(tuple(dict.fromkeys(tidy))), own, scope), own), own, known)
        # Another round helps only after a new literal, and each of those comes from a part that was larger.
        if set(filter(_is_literal, tidy)) <= set(facts):
            return own, tuple(tidy)
        parts = tidy


def opened(formula: Formula, own: list[Variable], scope: set[Variable]) -> list[Formula]:
    """The conjuncts. The variables that were quantified around them are added to `own`, and to the scope."""
    match formula:
        case And(parts):
            return [inner for part in parts for inner in opened(part, own, scope)]
        case Exists(variables, body):
            names = {variable: unused(variable, scope) for variable in variables}
            own += names.values()
            return opened(substitute(body, names), own, scope)
    return [formula]


def _without_aliases(parts: list[Formula], own: Collection[Variable]) -> list[Formula]:
    i = 0
    while i < len(parts):
        part, i = parts[i], i + 1
        if isinstance(part, Compare) and part.operator == "=":
            for old, new in ((part.right, part.left), (part.left, part.right)):
                if isinstance(old, Variable) and old in own and _stands_for(new, old, parts):
                    i -= 1
                    parts = [substitute(other, {old: new}) for other in parts[:i] + parts[i + 1 :]]
                    break
    return parts


def _with_private_variables_inside(parts: list[Formula], own: Sequence[Variable]) -> list[Formula]:
    """A variable that only one disjunction has is quantified in each of its cases."""
    uses = Counter(variable for part in parts for variable in free_variables(part))
    private = [variable for variable in own if uses[variable] == 1]
    return [Or(tuple(exists(private, case) for case in part.parts)) if isinstance(part, Or) else part for part in parts]


def _stands_for(new: Scalar, old: Variable, parts: list[Formula]) -> bool:
    """Arithmetic stays out of atoms, which give variables their values."""
    if not isinstance(new, Arithmetic):
        return True
    atoms = (node for node in nodes(And(tuple(parts))) if isinstance(node, Atom))
    return old not in free_variables(new) and not any(old in atom.arguments for atom in atoms)


def _without_idle(parts: list[Formula], own: Collection[Variable], known: Case) -> list[Formula]:
    """Drops an atom such as `R(x, _)` beside `R(x, y)`."""
    while True:
        uses = Counter(variable for part in parts for variable in free_variables(part))
        private = {variable for variable in own if uses[variable] == 1}
        for i in reversed(range(len(parts))):
            if _is_idle(parts[i], private, (*known, *parts[:i], *parts[i + 1 :])):
                del parts[i]
                break
        else:
            return parts


def _is_idle(part: Formula, private: set[Variable], others: Case) -> bool:
    if not isinstance(part, Atom) or any(isinstance(argument, Arithmetic) for argument in part.arguments):
        return False
    for other in others:
        if isinstance(other, Atom) and other.symbol == part.symbol:
            image: dict[Scalar, Scalar] = {
                a: b for a, b in zip(part.arguments, other.arguments, strict=True) if a in private
            }
            if tuple(image.get(a, a) for a in part.arguments) == other.arguments:
                return True
    return False


def _quantified(own: Sequence[Variable], parts: Case) -> Formula:
    """Quantifies each variable over as few parts as it can."""
    groups: list[tuple[set[Variable], list[int]]] = []
    for i, part in enumerate(parts):
        variables = set(free_variables(part)).intersection(own)
        linked = [group for group in groups if group[0] & variables]
        groups = [group for group in groups if group not in linked]
        groups.append((variables.union(*(g[0] for g in linked)), sorted([i, *(j for g in linked for j in g[1])])))
    bodies = [conjunction(parts[i] for i in places) for _, places in sorted(groups, key=lambda group: group[1])]
    return conjunction(
        disjunction(_quantified(own, conjuncts(case)) for case in body.parts)
        if isinstance(body, Or)
        else exists(own, body)
        for body in bodies
    )
