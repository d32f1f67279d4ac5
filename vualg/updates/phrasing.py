"""Cases written as a person would write them: keys, inclusions of columns, conditions on rows."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from vualg.algebra.formulas import (
    conjunction,
    conjuncts,
    disjunction,
    disjuncts,
    equal,
    exists,
    free_variables,
    has_atoms,
    nodes,
    scalar_type,
    substitute,
    unused,
    variable_types,
)
from vualg.algebra.logic import Names
from vualg.algebra.relational import to_algebra
from vualg.algebra.schema import Constraint, Dependency, FunctionalDependency, Inclusion, mentioned
from vualg.algebra.terms import (
    NULL,
    And,
    Atom,
    Compare,
    Constant,
    Exists,
    Expr,
    Formula,
    Not,
    Operator,
    Or,
    Project,
    Scalar,
    Symbol,
    Variable,
)
from vualg.updates.cases import NEVER, Case, is_safe, negated, replaced, split

_OPPOSITE: dict[Operator, Operator] = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


def phrased(case: Case) -> Iterator[Constraint]:
    """Constraints that forbid the case, in the simplest form that .ra has for it."""
    if constraint := plain(case) or _dependency(case):
        yield constraint
    elif cases := split(case):  # a dependency must start with an atom
        yield from (constraint for one in cases if one != NEVER for constraint in phrased(one))
    else:
        yield _inclusion(case)


def plain(case: Case) -> FunctionalDependency | Inclusion | None:
    """The case as a functional dependency or an inclusion of columns, if it is one."""
    atoms = [part for part in case if isinstance(part, Atom) and _is_free(part)]
    match atoms, [part for part in case if part not in atoms]:
        case [atom], [Not(Atom() as other) | Not(Exists(_, Atom() as other)) as lacking] if _is_free(other):
            shared = [argument for argument in atom.arguments if argument in free_variables(lacking)]
            return Inclusion(_columns(atom, shared), _columns(other, shared)) if shared else None
        case [one, other], [differing] if one.symbol == other.symbol:
            pairs = list(zip(one.arguments, other.arguments, strict=True))
            left = tuple(i for i, (a, b) in enumerate(pairs) if a == b)
            places = {Not(equal(*pair)): i for i, (a, b) in enumerate(pairs) for pair in ((a, b), (b, a))}
            aligned = len(left) == len(set(one.arguments).intersection(other.arguments))
            if left and aligned and all(test in places for test in disjuncts(differing)):
                right = {places[test] for test in disjuncts(differing) if isinstance(test, Not)}
                return FunctionalDependency(one.symbol, left, tuple(sorted(right)))
    return None


def _is_free(atom: Atom) -> bool:
    return len({argument for argument in atom.arguments if isinstance(argument, Variable)}) == len(atom.arguments)


def _columns(atom: Atom, variables: Sequence[Scalar]) -> Expr:
    indices = tuple(map(atom.arguments.index, variables))
    return atom.symbol if indices == tuple(range(atom.symbol.arity)) else Project(atom.symbol, indices)


def _dependency(case: Case) -> Dependency | None:
    atoms = [part for part in case if isinstance(part, Atom)]
    others: list[Formula] = [part for part in case if not isinstance(part, Atom)]
    if not atoms:
        return None
    if len(case) == 1 and (fixed := [i for i, a in enumerate(atoms[0].arguments) if isinstance(a, Constant)]):
        # `V(_, null) -> false` reads better as `V(_, x) -> x is not null`.
        name, row = unused(Variable("x"), set(free_variables(atoms[0]))), list(atoms[0].arguments)
        others, row[fixed[-1]] = [equal(name, row[fixed[-1]])], name
        atoms = [Atom(atoms[0].symbol, tuple(row))]
    denied = _denied(atoms, others)
    premise = conjunction([*atoms, *(part for part in others if part not in denied)])
    return _written(premise, disjunction(map(negated, denied)))


def _denied(atoms: Sequence[Atom], others: Sequence[Formula]) -> list[Formula]:
    """The parts that read best negated, as the conclusion. None of them gives a variable its value."""
    bound = set(variable_types(And((*atoms, *(part for part in others if isinstance(part, Compare))))))
    tests = [part for part in others if bound.issuperset(free_variables(part))]
    negative = [part for part in tests if isinstance(part, Not) or (isinstance(part, Or) and not _lists(part))]
    if any(map(has_atoms, negative)):
        return list(filter(has_atoms, negative))
    if negative:
        return [part for part in negative if set(free_variables(part)) == set(free_variables(negative[-1]))]
    stored = set(variable_types(And(tuple(atoms))))
    return [part for part in tests if stored.issuperset(free_variables(part)) and not has_atoms(part)][-1:]


def _written(premise: Formula, conclusion: Formula) -> Dependency:
    """The dependency with its variables named after their columns, and `_` for those that are used once."""
    uses = Counter(node for formula in (premise, conclusion) for node in nodes(formula) if isinstance(node, Variable))
    premise = conjunction(
        exists([v for v in free_variables(part) if uses[v] == 1], part) if isinstance(part, Atom) else part
        for part in conjuncts(premise)
    )
    both = named(Exists(free_variables(premise), Or((premise, conclusion))))
    assert isinstance(both, Exists)
    premise, conclusion = disjuncts(both.body)
    return Dependency(upright(premise, [premise]), upright(conclusion, [premise]))


def _lists(cases: Or) -> bool:
    """Whether it lists what may be so, and not what may be amiss."""
    return all(isinstance(case, Atom | Compare) for case in cases.parts)


def _inclusion(case: Case) -> Inclusion:
    """For a case with no positive atom, which can only lack rows that are given by constants."""
    if not free_variables(And(case)):  # an expression needs a column
        atom = next((node for node in nodes(And(case)) if isinstance(node, Atom)), None)
        constants = [a for a in atom.arguments if isinstance(a, Constant)] if atom else []
        names = Names(node for node in nodes(And(case)) if isinstance(node, Variable))
        row: dict[Scalar, Scalar] = {constant: names.fresh("x") for constant in constants or [Constant(1)]}

        def opened(node: Formula) -> Atom | None:
            return Atom(node.symbol, tuple(row.get(a, a) for a in node.arguments)) if isinstance(node, Atom) else None

        case = (*map(equal, row.values(), row), *(replaced(part, opened) for part in case))
    head = free_variables(And(case))
    lacking = [
        part
        for part in case
        if isinstance(part, Not) and set(variable_types(part.operand)) == set(head) and is_safe((part.operand,))
    ]
    rest = conjunction(part for part in case if part not in lacking)
    return Inclusion(to_algebra(head, rest), to_algebra(head, disjunction(map(negated, lacking))))


def upright(formula: Formula, context: Sequence[Formula], *, nulls: bool = False) -> Formula:
    """Writes `not x < y` as `x >= y` where the context shows that neither is null; with `nulls`, also elsewhere."""
    types = variable_types(And(tuple(context)))

    def turned(node: Formula) -> Formula | None:
        match node:
            case Not(Compare(left, operator, right)) if operator != "=":
                unsure = [equal(side, NULL) for side in (left, right) if scalar_type(side, types).nullable]
                if nulls or not unsure:
                    return disjunction([*unsure, Compare(left, _OPPOSITE[operator], right)])
        return None

    return replaced(formula, turned)


def named(formula: Formula, given: Mapping[Variable, Variable] | None = None) -> Formula:
    """Gives each quantified variable a name of its own, that of its column; and the free ones the names given."""
    names = dict(given or {})
    taken = {names.get(variable, variable) for variable in (*names, *free_variables(formula))}

    def visit(node: Formula, names: Mapping[Variable, Variable]) -> Formula:
        match node:
            case Not(operand):
                return Not(visit(operand, names))
            case Or(parts):
                return Or(tuple(visit(part, names) for part in parts))
            case And(parts):
                return And(tuple(visit(part, names) for part in sorted(parts, key=lambda part: isinstance(part, Not))))
            case Exists(variables, body):
                atoms = [atom for atom in nodes(body) if isinstance(atom, Atom)]
                columns = {a: c for atom in atoms[::-1] for a, c in zip(atom.arguments, atom.symbol.names, strict=True)}
                uses = Counter(a for a in nodes(body) if isinstance(a, Variable))
                # A variable that is used once is written `_`, and leaves the plain name to the others.
                new = {v: unused(Variable(columns.get(v, "x") if uses[v] > 1 else "_1"), taken) for v in variables}
                return Exists(tuple(new.values()), visit(body, {**names, **new}))
        return substitute(node, names)

    return visit(formula, names)


def merged(constraints: Iterable[Constraint]) -> tuple[Constraint, ...]:
    """Joins the dependencies that have the same left side, and says `key` where that is what they amount to."""
    given = list(constraints)
    functional = [c for c in given if isinstance(c, FunctionalDependency)]
    found: dict[object, Constraint] = {}
    tests: dict[Symbol, list[Formula]] = defaultdict(list)  # the conditions on each row
    for constraint in given:
        match constraint:
            case FunctionalDependency(symbol, left):
                own = [fd for fd in functional if fd.symbol == symbol]
                right = closure(left, own)
                if len(right) < symbol.arity:
                    right = {i for fd in own if fd.left == left for i in fd.right}
                found[symbol, left] = FunctionalDependency(symbol, left, tuple(sorted(right.difference(left))))
            case Dependency((Atom(symbol) as atom) | Exists(_, Atom(symbol) as atom), test) if _is_free(
                atom
            ) and not has_atoms(test):
                row = Names().row(symbol)
                tests[symbol].append(substitute(test, dict(zip(free_variables(atom), row, strict=True))))
                found[symbol] = _written(Atom(symbol, row), conjunction(tests[symbol]))
            case _:
                found[constraint] = constraint
    return tuple(sorted(found.values(), key=_place))


def _place(constraint: Constraint) -> int:
    if isinstance(constraint, Dependency):
        return 1 if len(mentioned(constraint)) == 1 else 3
    return 0 if isinstance(constraint, FunctionalDependency) else 2


def closure(columns: Iterable[int], dependencies: Iterable[FunctionalDependency]) -> set[int]:
    """The columns that these determine."""
    reached, waiting = set(columns), list(dependencies)
    while ready := [fd for fd in waiting if reached.issuperset(fd.left)]:
        reached.update(*(fd.right for fd in ready))
        waiting = [fd for fd in waiting if fd not in ready]
    return reached
