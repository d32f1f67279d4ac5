"""Cases written as a person would write them: keys, inclusions of columns, conditions on rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping

from vualg.algebra.formulas import (
    conjunction,
    disjunction,
    disjuncts,
    equal,
    exists,
    free_variables,
    nodes,
    substitute,
    unused,
    variable_types,
)
from vualg.algebra.relational import to_algebra
from vualg.algebra.schema import Constraint, Dependency, FunctionalDependency, Inclusion
from vualg.algebra.terms import (
    And,
    Atom,
    Compare,
    Constant,
    Exists,
    Expr,
    Formula,
    Not,
    Or,
    Project,
    Scalar,
    Values,
    Variable,
)
from vualg.updates.cases import Case, has_atoms, is_safe, negated


def phrased(case: Case) -> Constraint:
    """The constraint that forbids the case, in the simplest form that .ra has for it."""
    return plain(case) or _dependency(case) or _inclusion(case)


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


def _columns(atom: Atom, variables: list[Scalar]) -> Expr:
    indices = tuple(map(atom.arguments.index, variables))
    return atom.symbol if indices == tuple(range(atom.symbol.arity)) else Project(atom.symbol, indices)


def _dependency(case: Case) -> Dependency | None:
    atoms = [part for part in case if isinstance(part, Atom)]
    others = [part for part in case if not isinstance(part, Atom)]
    if not atoms:
        return None
    if len(case) == 1 and (fixed := [i for i, a in enumerate(atoms[0].arguments) if isinstance(a, Constant)]):
        # `V(_, null) -> false` reads better as `V(_, x) -> x is not null`.
        name, row = unused(Variable("x"), set(free_variables(atoms[0]))), list(atoms[0].arguments)
        others, row[fixed[-1]] = [equal(name, row[fixed[-1]])], name
        atoms = [Atom(atoms[0].symbol, tuple(row))]
    bound = set(variable_types(And(tuple(part for part in case if not isinstance(part, Or)))))
    tests = [part for part in others if bound.issuperset(free_variables(part))]
    negative = [part for part in tests if isinstance(part, Not | Or)]
    denied = [part for part in negative if has_atoms(part)]
    if not denied:
        last = (negative or [test for test in tests if is_safe((*atoms, test))])[-1:]
        denied = [part for part in negative or last if set(free_variables(part)) == set(free_variables(last[0]))]
    premise = conjunction([*atoms, *(part for part in others if part not in denied)])
    conclusion = disjunction(map(negated, denied))
    if not (is_flat(premise) and is_flat(conclusion, witnesses=True)):
        return None
    match named(Exists(free_variables(premise), And((premise, conclusion)))):
        case Exists(_, And((premise, conclusion))):
            return Dependency(premise, conclusion)
    return None


def is_flat(formula: Formula, *, witnesses: bool = False) -> bool:
    """Whether it can be written without quantifiers: under a negation, no variable is quantified but `_`."""
    match formula:
        case Not(Exists(variables, Atom(_, arguments))):
            return all(arguments.count(variable) == 1 for variable in variables)
        case Not(operand):
            return isinstance(operand, Atom | Compare)
        case And(parts) | Or(parts):
            return all(is_flat(part, witnesses=witnesses) for part in parts)
        case Exists(_, body):
            return is_flat(body, witnesses=True) if witnesses else is_flat(Not(formula))
    return True


def _inclusion(case: Case) -> Inclusion:
    for part in reversed(case):
        if isinstance(part, Not) and (head := free_variables(part)) and is_safe((part.operand,)):
            rest = conjunction(other for other in case if other is not part)
            hidden = [variable for variable in free_variables(rest) if variable not in head]
            return Inclusion(to_algebra(head, exists(hidden, rest)), to_algebra(head, part.operand))
    if not free_variables(And(case)):  # an expression needs a column
        case = (equal(Variable("x"), Constant(1)), *case)
    head = free_variables(And(case))
    return Inclusion(to_algebra(head, conjunction(case)), Values(len(head)))


def named(formula: Formula, given: Mapping[Variable, Variable] | None = None) -> Formula:
    """Gives each quantified variable a name of its own, that of its column; and the free ones the names given."""
    names = dict(given or {})
    taken = {names.get(variable, variable) for variable in (*names, *free_variables(formula))}

    def visit(node: Formula, names: Mapping[Variable, Variable]) -> Formula:
        match node:
            case Not(operand):
                return Not(visit(operand, names))
            case And(parts) | Or(parts):
                return type(node)(tuple(visit(part, names) for part in parts))
            case Exists(variables, body):
                atoms = [atom for atom in nodes(body) if isinstance(atom, Atom)]
                columns = {a: c for atom in atoms[::-1] for a, c in zip(atom.arguments, atom.symbol.names, strict=True)}
                uses = Counter(a for a in nodes(body) if isinstance(a, Variable))
                # A variable that is used once is written `_`, and leaves the plain name to the others.
                new = {v: unused(Variable(columns.get(v, "x") if uses[v] > 1 else "any"), taken) for v in variables}
                return Exists(tuple(new.values()), visit(body, {**names, **new}))
        return substitute(node, names)

    return visit(formula, names)


def merged(constraints: Iterable[Constraint]) -> tuple[Constraint, ...]:
    """Joins the dependencies that have the same left side, and says `key` where that is what they amount to."""
    given = list(constraints)
    functional = [c for c in given if isinstance(c, FunctionalDependency)]
    found: dict[object, Constraint] = {}
    for constraint in given:
        match constraint:
            case FunctionalDependency(symbol, left):
                own = [fd for fd in functional if fd.symbol == symbol]
                right = closure(left, own)
                if len(right) < symbol.arity:
                    right = {i for fd in own if fd.left == left for i in fd.right}
                found[symbol, left] = FunctionalDependency(symbol, left, tuple(sorted(right.difference(left))))
            case Dependency(Atom(symbol, row) as atom, test) if _is_free(atom) and not has_atoms(test):
                names = {v: Variable(c) for v, c in zip(row, symbol.names, strict=True) if isinstance(v, Variable)}
                earlier = found.get(symbol)
                tests = [earlier.conclusion] if isinstance(earlier, Dependency) else []
                found[symbol] = Dependency(substitute(atom, names), conjunction([*tests, substitute(test, names)]))
            case _:
                found[constraint] = constraint
    return tuple(found.values())


def closure(columns: Iterable[int], dependencies: Iterable[FunctionalDependency]) -> set[int]:
    """The columns that these determine."""
    reached, waiting = set(columns), list(dependencies)
    while ready := [fd for fd in waiting if reached.issuperset(fd.left)]:
        reached.update(*(fd.right for fd in ready))
        waiting = [fd for fd in waiting if fd not in ready]
    return reached
