"""Planning: a formula as a union of blocks, each of which is one SELECT."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from vualg.algebra.formulas import free_variables, has_atoms, substitute
from vualg.algebra.terms import (
    FALSE,
    And,
    Atom,
    Compare,
    Constant,
    Exists,
    Formula,
    Not,
    Or,
    Scalar,
    Symbol,
    Variable,
)
from vualg.algebra.values import Value
from vualg.sql.tables import Table

_JOIN = 60  # tables in one join; SQLite allows 64
_SPREAD = 4  # blocks that distributing over disjunctions may make, beyond the first disjunction's
_SPREAD_FOR_INDEXES = 128  # the same, where that lets a few rows reach the others by index


@dataclass(frozen=True)
class Block:
    """Every variable is bound once in the whole formula, and the arguments of atoms are variables or constants."""

    atoms: tuple[Atom, ...]  # in the order to join them
    filters: tuple[Formula, ...]  # some are equations that bind a variable
    driven: bool = False  # it starts from a few rows

    @property
    def parts(self) -> tuple[Formula, ...]:
        return (*self.atoms, *self.filters)


def flattened(formula: Formula) -> Iterator[Formula]:
    """The conjuncts, without their quantifiers, and with negations moved inward."""
    stack = [formula]
    while stack:
        match top := stack.pop():
            case And(parts):
                stack += reversed(parts)
            case Exists(_, body) | Not(Not(body)) | Or((body,)):
                stack.append(body)
            case Not(Or(parts) as options) if not listing(options):
                stack += map(Not, reversed(parts))
            case Not(And(parts)) if not any(isinstance(part, Atom) for part in parts):
                stack.append(Or(tuple(map(Not, parts))))
            case _:
                yield top


def listing(formula: Formula) -> tuple[Scalar, list[Value]] | None:
    """The x and the values of `x in (…)`."""
    subjects, options = set(), []
    for part in formula.parts if isinstance(formula, Or) else ():
        if not (isinstance(part, Compare) and part.operator == "=" and isinstance(part.right, Constant)):
            return None
        subjects.add(part.left)
        options.append(part.right.value)
    return (subjects.pop(), options) if len(subjects) == 1 else None


def variables(atom: Atom) -> list[Variable]:
    return [argument for argument in atom.arguments if isinstance(argument, Variable)]


def origins(parts: Sequence[Formula], known: Collection[Variable]) -> dict[Variable, Atom | Compare]:
    """The atom or equation that gives each further variable its value, in an order in which they can be computed."""
    found: dict[Variable, Atom | Compare] = {}
    for part in parts:
        if isinstance(part, Atom):
            found |= {v: part for v in variables(part) if v not in known and v not in found}
    equations = [part for part in parts if isinstance(part, Compare) and part.operator == "="]
    size = -1
    while size < len(found):
        size = len(found)
        for equation in equations:
            for one, other in ((equation.left, equation.right), (equation.right, equation.left)):
                is_new = isinstance(one, Variable) and one not in known and one not in found
                if is_new and all(v in known or v in found for v in free_variables(other)):
                    assert isinstance(one, Variable)
                    found[one] = equation
    return found


def bound_by(formula: Formula, known: Iterable[Variable]) -> set[Variable]:
    """The known variables, and those that the formula confines to finitely many values."""
    parts, bound = list(flattened(formula)), set(known)
    waiting = [(part, free_variables(part)) for part in parts if isinstance(part, Or)]
    tried: dict[int, int] = {}
    size = -1
    while size < len(bound):
        size = len(bound)
        bound.update(origins(parts, bound))
        for number, (choice, free) in enumerate(waiting):
            if not bound.issuperset(free) and tried.get(number) != len(bound):
                outer = bound.intersection(free)
                bound |= set(free).intersection(*(bound_by(branch, outer) for branch in choice.parts))
                tried[number] = len(bound)
    return bound


def guards(missing: Iterable[Variable], bindings: Mapping[Variable, Atom | Compare]) -> list[Formula]:
    """Atoms and equations which hold anyway, and give the missing variables their values."""
    found: dict[Formula, None] = {}
    waiting = list(missing)
    while waiting:
        if (origin := bindings.get(waiting.pop())) and origin not in found:
            found[origin] = None
            if isinstance(origin, Compare):
                waiting += free_variables(origin)
    return list(found)


class _Groups:
    """Union-find on variables."""

    def __init__(self, linked: Iterable[Sequence[Variable]] = ()) -> None:
        self._parent: dict[Variable, Variable] = {}
        for group in linked:
            self.link(group)

    def leader(self, variable: Variable) -> Variable:
        while (parent := self._parent.get(variable, variable)) != variable:
            self._parent[variable] = self._parent.get(parent, parent)
            variable = parent
        return variable

    def link(self, group: Sequence[Variable]) -> None:
        """The leader of the first stays the leader."""
        for variable in group[1:]:
            self._parent[self.leader(variable)] = self.leader(group[0])


_START = Variable("")  # stands for the few rows that a block starts from


@dataclass(frozen=True)
class Planner:
    table: Callable[[Symbol], Table]
    name: Callable[[Sequence[Variable], Formula, bool], Atom]  # makes a subquery, or a step of WITH, into an atom
    parameters: frozenset[Variable]  # known everywhere, also in those

    def blocks(
        self, formula: Formula, known: Collection[Variable], wanted: Sequence[Variable], spread: int = 1
    ) -> list[Block]:
        parts = list(dict.fromkeys(flat)) if len(flat := list(flattened(formula))) > 1 else flat
        if FALSE in parts:
            return []
        if len(parts) == 1 and isinstance(parts[0], Or):
            return [block for branch in parts[0].parts for block in self.blocks(branch, known, wanted, spread)]
        parts = _unified(parts, known, wanted)
        while found := self._next_choice(parts, known, wanted):
            choice, shared, for_indexes = found
            rest = [part for part in parts if part is not choice]
            lacking = self._lacking(choice, shared)
            bindings = origins(rest, known)
            affordable = spread == 1 or spread * len(choice.parts) <= (_SPREAD_FOR_INDEXES if for_indexes else _SPREAD)
            pays = for_indexes or lacking or not any(map(has_atoms, rest))
            helpers = guards(lacking, bindings)
            if (pays and affordable) or not bound_by(And(tuple(helpers)), self.parameters).issuperset(lacking):
                cases = (And(tuple(branch if p is choice else p for p in parts)) for branch in choice.parts)
                return [b for case in cases for b in self.blocks(case, known, wanted, spread * len(choice.parts))]
            head = [variable for variable in dict.fromkeys((*shared, *lacking)) if variable not in self.parameters]
            atom = self.name(head, And((*helpers, choice)), False)
            parts = [atom if part is choice else part for part in parts]
        return [self._joined(parts, known, wanted)]

    def _next_choice(
        self, parts: list[Formula], known: Collection[Variable], wanted: Sequence[Variable]
    ) -> tuple[Or, list[Variable], bool] | None:
        """A disjunction that cannot be a mere filter; the variables it shares; and whether a few rows can drive it."""
        if not any(isinstance(part, Or) for part in parts):
            return None
        free = [free_variables(part) for part in parts]
        uses = Counter(variable for group in (*free, wanted) for variable in group)
        bound, groups = origins(parts, known), _Groups()
        driven = False
        for part, group in zip(parts, free, strict=True):
            starts = any(v in known for v in group) or (isinstance(part, Atom) and self.table(part.symbol).small)
            if isinstance(part, Atom) or (isinstance(part, Compare) and part.operator == "="):
                groups.link([_START, *group] if starts else group)
                driven |= starts
        groups.link([_START, *(v for v in uses if v in known)])
        candidates = []
        for part, group in zip(parts, free, strict=True):
            if isinstance(part, Or):
                shared = [variable for variable in group if uses[variable] > 1 or variable in known]
                leaders, start = {groups.leader(variable) for variable in shared}, groups.leader(_START)
                drives = not (driven and leaders <= {start}) and self._has_small(part) and leaders != {start}
                bridges = len(leaders) > 1 and has_atoms(part)
                if drives or bridges or not all(variable in bound or variable in known for variable in shared):
                    candidates.append((part, shared, drives or start in leaders))
        return max(candidates, key=lambda candidate: candidate[2], default=None)

    def _has_small(self, formula: Formula) -> bool:
        """Whether some case of the formula starts from a small table."""
        if isinstance(formula, Or):
            return any(self._has_small(part) for branch in formula.parts for part in flattened(branch))
        return isinstance(formula, Atom) and self.table(formula.symbol).small

    def _lacking(self, choice: Or, shared: Sequence[Variable]) -> list[Variable]:
        """The variables that some branch needs from outside, or leaves open."""
        lacking: dict[Variable, None] = {}
        for branch in choice.parts:
            bound = bound_by(branch, self.parameters)
            lacking |= {variable: None for variable in (*shared, *free_variables(branch)) if variable not in bound}
        return list(lacking)

    def _joined(self, parts: list[Formula], known: Collection[Variable], wanted: Sequence[Variable]) -> Block:
        atoms = [part for part in parts if isinstance(part, Atom)]
        filters = tuple(part for part in parts if not isinstance(part, Atom))
        small = any(self.table(atom.symbol).small for atom in atoms)
        if len(atoms) > 1:
            atoms = self._ordered(atoms, filters, known)
        needed = {*wanted, *known, *(v for part in filters for v in free_variables(part))} if len(atoms) > 1 else set()
        while (end := self._room(atoms)) < len(atoms):
            later = needed.union(v for atom in atoms[end:] for v in variables(atom)) - self.parameters
            head = [v for v in dict.fromkeys(v for atom in atoms[:end] for v in variables(atom)) if v in later]
            atoms[:end] = [self.name(head, And(tuple(atoms[:end])), True)]
        return Block(tuple(atoms), filters, small)

    def _room(self, atoms: Sequence[Atom]) -> int:
        """How many of the atoms fit into one join."""
        weight = 0
        for number, atom in enumerate(atoms):
            weight += self.table(atom.symbol).weight
            if weight > _JOIN and number > 1:
                return number
        return len(atoms)

    def _ordered(self, atoms: list[Atom], filters: Sequence[Formula], known: Collection[Variable]) -> list[Atom]:
        """As written, but that each shares a variable with those before it, and that lookups come before scans."""
        left = [(atom, self.table(atom.symbol), set(variables(atom))) for atom in atoms]
        equations = [part for part in filters if isinstance(part, Compare)]
        driven = any(table.small for _, table, _ in left)
        bound = set(known)
        order: list[Atom] = []

        def promise(entry: tuple[Atom, Table, set[Variable]]) -> tuple[bool, ...]:
            atom, table, free = entry
            fixed = [isinstance(argument, Constant) or argument in bound for argument in atom.arguments]
            linked = not bound.isdisjoint(free)
            one_row = all(fixed) or any(all(fixed[i] for i in key) for key in table.keys)
            return table.small and (linked or not order), one_row and bool(order), linked, table.small

        while left:
            if driven:
                bound.update(origins(equations, bound))
                best = max(left, key=promise)
            else:
                best = next((entry for entry in left if not bound.isdisjoint(entry[2])), left[0])
            left = [entry for entry in left if entry is not best]
            order.append(best[0])
            bound |= best[2]
        return order

    def without_duplicates(self, block: Block, shown: Iterable[Scalar]) -> Block | None:
        """The block in a form that yields each row once, or None if that takes DISTINCT."""
        fixed = {*self.parameters, *(scalar for scalar in shown if isinstance(scalar, Variable))}
        equations = [part for part in block.filters if isinstance(part, Compare)]
        size = -1
        while size < len(fixed):
            size = len(fixed)
            fixed.update(origins(equations, fixed))
            for atom in block.atoms:
                cells = atom.arguments
                keys = self.table(atom.symbol).keys
                if any(all(isinstance(cells[i], Constant) or cells[i] in fixed for i in key) for key in keys):
                    fixed.update(variables(atom))
        if all(fixed.issuperset(variables(a)) and not self.table(a.symbol).duplicates for a in block.atoms):
            return block
        # What only has to exist moves into EXISTS.
        loose = {part: [v for v in free_variables(part) if v not in fixed] for part in block.parts}
        repeats = {atom for atom in block.atoms if self.table(atom.symbol).duplicates}
        firm = [part for part in block.parts if not loose[part] and part not in repeats]
        needed = fixed.union(*map(free_variables, shown)) - self.parameters
        if block.driven or not needed.issubset(origins(firm, self.parameters)):
            return None
        groups = _Groups(loose.values())
        bodies: dict[Variable | Formula, list[Formula]] = {}
        for part, free in loose.items():
            if free or part in repeats:
                bodies.setdefault(groups.leader(free[0]) if free else part, []).append(part)
        tests = (
            Exists(tuple(dict.fromkeys(v for part in body for v in loose[part])), And(tuple(body)))
            for body in bodies.values()
        )
        atoms = self._ordered([part for part in firm if isinstance(part, Atom)], (), ())
        return Block(tuple(atoms), (*(part for part in firm if not isinstance(part, Atom)), *tests))


def _unified(parts: list[Formula], known: Collection[Variable], wanted: Sequence[Variable]) -> list[Formula]:
    """Makes variables that are equal one, so that equations between them become joins."""
    groups, merged, rest = _Groups(), [], []
    for part in parts:
        match part:
            case Compare(Variable() as left, "=", Variable() as right):
                pair = sorted(map(groups.leader, (left, right)), key=lambda variable: variable not in known)
                if pair[1] not in known and pair[0] != pair[1]:
                    groups.link(pair)
                    merged.append(pair[1])
                    continue
        rest.append(part)
    if not merged:
        return parts
    leaders = {variable: groups.leader(variable) for variable in merged}
    others = (Compare(variable, "=", leaders[variable]) for variable in wanted if variable in leaders)
    return [*(substitute(part, leaders) for part in rest), *others]
