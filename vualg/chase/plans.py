"""What the views show of a chased row: the universal plan of the paper's section 4."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from vualg.algebra.formulas import equal, exists, free_variables, substitute
from vualg.algebra.linear import Number
from vualg.algebra.terms import And, Atom, Constant, Formula, Scalar, Symbol, Variable
from vualg.algebra.values import Database, Kind, Row, Value
from vualg.arithmetic import encoding
from vualg.chase.search import Model
from vualg.proof.branch import is_alias, signed
from vualg.proof.steps import Literal


def universal_plan(model: Model, visible: Collection[Symbol], shared: Sequence[Variable]) -> list[Literal]:
    """The visible atoms, then all that is known of their values and of the shared variables.

    That a variable equals a constant is said apart from the atoms, so that the backchase can drop it.
    """
    branch = model.branch
    atoms = [literal for literal in branch.stated if isinstance(literal, Atom) and literal.symbol in visible]
    spokesman: dict[Scalar, Variable] = {}
    for variable in (*shared, *free_variables(And(tuple(atoms)))):
        spokesman.setdefault(branch.root(variable), variable)
    own = set(shared)

    def name(scalar: Scalar) -> Scalar:
        root = branch.root(scalar)
        return scalar if scalar in own else spokesman.get(root, root)

    plan: list[Literal] = [Atom(atom.symbol, tuple(map(name, atom.arguments))) for atom in atoms]
    shown = {branch.root(argument) for atom in atoms for argument in atom.arguments}
    plan += (equal(variable, root) for root, variable in spokesman.items() if isinstance(root, Constant))
    plan += (equal(v, spokesman[branch.root(v)]) for v in shared if spokesman[branch.root(v)] is not v)
    # A number that no view shows can only be put back as a constant.
    hidden = [variable for variable in shared if branch.root(variable) not in shown]
    plan += (equal(v, Constant(value)) for v, value in _measured(model, hidden).items())
    for literal in branch.stated:
        core, positive = signed(literal)
        if not is_alias(literal) and (not isinstance(core, Atom) or (not positive and core.symbol in visible)):
            variables = free_variables(literal)
            roots = list(map(branch.root, variables))
            if any(root in spokesman for root in roots) and all(
                r in spokesman or isinstance(r, Constant) for r in roots
            ):
                plan.append(substitute(literal, {variable: name(variable) for variable in variables}))
    return list(dict.fromkeys(plan))


def absences(model: Model, other: Model, visible: Collection[Symbol], shared: Sequence[Variable]) -> list[Formula]:
    """Single facts of the shared variables that the other model shows, and this one does not."""
    branch, known = model.branch, set(shared)
    atoms = [literal for literal in branch.stated if isinstance(literal, Atom)]

    def matches(pattern: Atom, atom: Atom) -> bool:
        values: dict[Scalar, Scalar] = {}
        return pattern.symbol == atom.symbol and all(
            (branch.root(a) if a in known or isinstance(a, Constant) else values.setdefault(a, value)) is value
            for a, value in zip(pattern.arguments, map(branch.root, atom.arguments), strict=True)
        )

    found: list[Formula] = []
    for literal in universal_plan(other, visible, shared):
        unknown = [variable for variable in free_variables(literal) if variable not in known]
        if isinstance(literal, Atom) and not any(matches(literal, atom) for atom in atoms):
            names = {variable: Variable(f"_{i}") for i, variable in enumerate(unknown)}
            found.append(exists(names.values(), substitute(literal, names)))
        elif is_alias(literal) and not unknown and branch.holds(literal) is None:
            found.append(literal)
    found = list(dict.fromkeys(found))
    return [formula for formula in found if free_variables(formula)] or found


def _measured(model: Model, variables: Sequence[Variable]) -> dict[Variable, Value]:
    branch = model.branch
    roots = {variable: root for variable in variables if isinstance(root := branch.root(variable), Variable)}
    keys = {v: (model.numbers[root], branch.type(root)[0].kind) for v, root in roots.items() if root in model.numbers}
    values = encoding.decode(keys.values(), ())
    return {variable: values[key] for variable, key in keys.items() if key[1] in (Kind.INT, Kind.REAL, Kind.DATE)}


def databases(base: Sequence[Symbol], *models: Model) -> list[Database]:
    """The models as databases, in which a variable that they share has one value. Later models have the last word."""
    constants = {s.value: None for m in models for s in _cells(m) if isinstance(s, Constant)}
    keys: dict[Scalar, tuple[Number, Kind]] = {}
    for model in models:
        for root in _cells(model):
            if isinstance(root, Variable):
                keys.setdefault(root, (600_000 + len(keys), model.branch.type(root)[0].kind))
        keys |= {variable: (number, model.branch.type(variable)[0].kind) for variable, number in model.numbers.items()}
    values = encoding.decode(keys.values(), constants)

    def value(scalar: Scalar) -> Value:
        for model in models:
            scalar = model.branch.root(scalar)
        return scalar.value if isinstance(scalar, Constant) else values[keys[scalar]]

    found: list[Database] = []
    for model in models:
        rows: dict[Symbol, set[Row]] = {symbol: set() for symbol in base}
        for literal in model.branch.stated:
            if isinstance(literal, Atom) and literal.symbol in rows:
                rows[literal.symbol].add(tuple(value(model.branch.root(a)) for a in literal.arguments))
        found.append({symbol.name: frozenset(rows[symbol]) for symbol in base})
    return found


def _cells(model: Model) -> list[Scalar]:
    atoms = (literal for literal in model.branch.stated if isinstance(literal, Atom))
    return list(dict.fromkeys(model.branch.root(argument) for atom in atoms for argument in atom.arguments))
