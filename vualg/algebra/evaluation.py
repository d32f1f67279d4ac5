"""What expressions, formulas and constraints mean on a finite database.

An expression is read as a formula, and a formula is solved for all its bindings at once: conjunct by conjunct, tests
first, joining by hashing, and forgetting each variable after its last use. This module confirms counterexamples, so it
shares no translation with the provers.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Container, Iterator, Sequence

from vualg.algebra.expressions import symbols
from vualg.algebra.formulas import equal, free_variables, substitute, variable_types
from vualg.algebra.schema import Constraint, Dependency, Equality, FunctionalDependency, Inclusion, Schema
from vualg.algebra.tables import UNIT, Binding, Index, Table, index, picker, value
from vualg.algebra.terms import (
    And,
    Arithmetic,
    Atom,
    Compare,
    Comprehension,
    Difference,
    Exists,
    Expr,
    Formula,
    Intersection,
    Join,
    Not,
    Or,
    Project,
    Rename,
    Scalar,
    Select,
    Symbol,
    Typed,
    Union,
    Values,
    Variable,
    position,
)
from vualg.algebra.values import ANYTHING, Database, Row, row_order

__all__ = ["Binding", "State", "value"]

_Pending = list[tuple[Formula, tuple[Variable, ...]]]  # conjuncts, each with its free variables


class State:
    """A database under a schema. A symbol that the database has is taken from it; any other view is computed."""

    def __init__(self, schema: Schema, database: Database) -> None:
        self.schema, self.database = schema, database
        self._computed: dict[str, frozenset[Row]] = {}
        self._constants: dict[Values, Symbol] = {}
        self._indexes: dict[tuple[object, ...], Index] = {}
        self._numbers = itertools.count()

    def rows(self, expr: Expr) -> frozenset[Row]:
        if isinstance(expr, Symbol):
            return self._rows_of(expr.name)
        if isinstance(expr, Project) and isinstance(expr.operand, Symbol):  # spares a wide table a variable a column
            return frozenset(map(picker(expr.indices), self.rows(expr.operand)))
        head = self._fresh(expr.arity)
        return frozenset(self._solve(self._formula(expr, head), UNIT, head).rows)

    def solutions(self, formula: Formula, binding: Binding | None = None) -> Iterator[Binding]:
        """The ways to extend the binding to the formula's free variables and make it true, in a fixed order."""
        given = _table(binding)
        wanted = tuple(dict.fromkeys(given.variables + free_variables(formula)))
        for row in sorted(self._solve(formula, given, wanted).rows, key=row_order):
            yield dict(zip(wanted, row, strict=True))

    def holds(self, formula: Formula, binding: Binding | None = None) -> bool:
        """Whether the formula has a solution."""
        return bool(self._solve(formula, _table(binding), ()).rows)

    def support(self, formula: Formula, binding: Binding | None = None) -> Database:
        """The rows that the positive atoms match in the formula's first solution, which must exist."""
        found: dict[str, frozenset[Row]] = {}
        parts = self._open(formula)
        solution = next(self.solutions(And(tuple(parts)), binding))
        for part in parts:
            more: Database = {}
            if isinstance(part, Atom) and part.symbol not in self._constants.values():
                more = {part.symbol.name: frozenset([tuple(value(argument, solution) for argument in part.arguments)])}
            elif isinstance(part, Or):
                more = self.support(next(case for case in part.parts if self.holds(case, solution)), solution)
            found |= {name: found.get(name, frozenset()) | rows for name, rows in more.items()}
        return found

    def satisfies(self, constraint: Constraint) -> bool:
        if isinstance(constraint, FunctionalDependency):
            rows, left = self.rows(constraint.symbol), constraint.left
            return len(set(map(picker(left), rows))) == len(set(map(picker(left + constraint.right), rows)))
        return not self.holds(self._breach(constraint))

    def violation(self, constraint: Constraint) -> Database | None:
        """None if the constraint holds. Else rows that break it; there are none where it only lacks some."""
        if self.satisfies(constraint):
            return None
        if not isinstance(constraint, FunctionalDependency):
            breach = self._breach(constraint)
            return self.support(breach, next(self.solutions(breach)))
        left, right = picker(constraint.left), picker(constraint.right)
        rows = self.rows(constraint.symbol)
        counts = Counter(key for key, _ in {(left(row), right(row)) for row in rows})
        key = min((key for key, count in counts.items() if count > 1), key=row_order)
        first, *others = sorted((row for row in rows if left(row) == key), key=row_order)
        return {constraint.symbol.name: frozenset([first, next(row for row in others if right(row) != right(first))])}

    def is_legal(self) -> bool:
        """Whether the base relations have their types, and all the constraints hold."""
        for symbol in self.schema.base:
            rows = self.rows(symbol)
            if any(len(row) != symbol.arity for row in rows):
                return False
            if not all(column.type.admits(row[i]) for i, column in enumerate(symbol.heading) for row in rows):
                return False
        return all(map(self.satisfies, self.schema.constraints))

    # Symbols

    def _stored(self, name: str) -> frozenset[Row] | None:
        if name in self.database:
            return frozenset(self.database[name])
        return self._computed.get(name, None if name in self.schema.definition_of else frozenset())

    def _rows_of(self, name: str) -> frozenset[Row]:
        stack = [name]  # a chain of views may be longer than Python's stack
        while (rows := self._stored(name)) is None:
            expr = self.schema.definition_of[stack[-1]].expr
            if missing := [symbol.name for symbol in symbols(expr) if self._stored(symbol.name) is None]:
                stack += missing
            elif (ready := stack.pop()) not in self._computed:
                self._computed[ready] = self.rows(expr)
        return rows

    def _fresh(self, count: int) -> tuple[Variable, ...]:
        return tuple(Variable(f"\0{next(self._numbers)}") for _ in range(count))

    # Expressions and constraints as formulas

    def _breach(self, constraint: Dependency | Inclusion | Equality) -> Formula:
        if isinstance(constraint, Dependency):
            return And((constraint.premise, Not(constraint.conclusion)))
        row = self._fresh(max(constraint.left.arity, constraint.right.arity))
        left, right = self._formula(constraint.left, row), self._formula(constraint.right, row)
        surplus = And((left, Not(right)))
        return surplus if isinstance(constraint, Inclusion) else Or((surplus, And((right, Not(left)))))

    def _formula(self, whole: Expr, whole_row: tuple[Variable, ...]) -> Formula:
        """Says that the row is in the expression."""
        parts: list[Formula] = []
        hidden: list[Variable] = []
        stack = [(whole, whole_row)]
        while stack:
            expr, row = stack.pop()
            match expr:
                case Symbol():
                    parts.append(Atom(expr, row))
                case Values(_, rows):
                    symbol = self._constants.setdefault(expr, Symbol(self._fresh(1)[0].name, expr.columns))
                    self._computed[symbol.name] = frozenset(rows)
                    parts.append(Atom(symbol, row) if rows else Or(()))
                case Union(cases):
                    parts.append(Or(tuple(self._formula(case, row) for case in cases)))
                case Intersection(operands):
                    stack += [(operand, row) for operand in reversed(operands)]
                case Difference(left, right):
                    parts.append(Not(self._formula(right, row)))
                    stack.append((left, row))
                case Join(left, right, on):
                    joined, rest = {j: row[i] for i, j in on}, iter(row[left.arity :])
                    stack.append((right, tuple(joined.get(j) or next(rest) for j in range(right.arity))))
                    stack.append((left, row[: left.arity]))
                case Project(operand, indices):
                    shown = dict(zip(indices, row, strict=True))
                    parts += [equal(shown[i], v) for i, v in zip(indices, row, strict=True) if shown[i] != v]
                    inner = tuple(shown.get(i) or self._fresh(1)[0] for i in range(operand.arity))
                    hidden += [v for i, v in enumerate(inner) if i not in shown]
                    stack.append((operand, inner))
                case Select(operand, condition):
                    parts.append(substitute(condition, {position(i): v for i, v in enumerate(row)}))
                    stack.append((operand, row))
                case Typed(operand, place, _):
                    stack.append((operand, (row[place],)))
                case Rename(operand):
                    stack.append((operand, row))
                case Comprehension(head, body):
                    parts.append(substitute(body, dict(zip(head, row, strict=True))))
                case _:
                    raise TypeError(f"{expr!r} has no rows")
        return Exists(tuple(hidden), And(tuple(parts))) if hidden else And(tuple(parts))

    # Formulas

    def _open(self, formula: Formula) -> list[Formula]:
        """The conjuncts, with fresh variables for those that are quantified and for arithmetic in atoms."""
        parts: list[Formula] = []
        stack = [formula]
        while stack:
            match part := stack.pop():
                case And(inner):
                    stack += reversed(inner)
                case Exists(variables, body):
                    stack.append(substitute(body, dict(zip(variables, self._fresh(len(variables)), strict=True))))
                case Not(Not(only)) | Or((only,)):
                    stack.append(only)
                case Not(And((only,))):
                    stack.append(Not(only))
                case Atom(symbol, arguments) if any(isinstance(argument, Arithmetic) for argument in arguments):
                    names = self._fresh(len(arguments))
                    parts += [Atom(symbol, names), *map(equal, names, arguments)]
                case _:
                    parts.append(part)
        return parts

    def _solve(self, formula: Formula, table: Table, wanted: tuple[Variable, ...]) -> Table:
        """The values of the wanted variables in all extensions of the table's bindings that satisfy the formula."""
        pending: _Pending = [(part, free_variables(part)) for part in self._open(formula)]
        uses = Counter(itertools.chain(wanted, *(free for _, free in pending)))
        while pending and table.rows:
            ranks = [_rank(part, free, table.place) for part, free in pending]
            rank = min(ranks)
            part, free = pending.pop(ranks.index(rank))
            if rank == _UNSAFE:
                raise ValueError(f"nothing bounds the variables of {part}")
            if rank == _CASES and isinstance(part, Or):
                others = tuple(other for other, _ in pending)
                return self._either([And((case, *others)) for case in part.parts], table, wanted)
            for variable in free:
                uses[variable] -= 1
                if not uses[variable]:
                    del uses[variable]
            if rank == _PRODUCT and (sides := _bridge(pending, table.place, free)):
                [key] = self._fresh(1)  # as in `R(x), S(y), x = y + 1`
                other = self._solve(And((part, equal(key, sides[1]))), UNIT, (key, *free))
                table = table.extend(key, sides[0]).join(other)
            else:
                table = self._step(part, free, table, uses)
            if pending:
                table = table.keep(uses)
        return table.project(wanted)

    def _either(self, cases: Sequence[Formula], table: Table, wanted: tuple[Variable, ...]) -> Table:
        rows: set[Row] = set()
        for case in cases:
            rows.update(self._solve(case, table, wanted).rows)
        return Table(wanted, rows)

    def _step(self, part: Formula, free: tuple[Variable, ...], table: Table, needed: Container[Variable]) -> Table:
        match part:
            case Atom():
                return self._match(part, table, needed)
            case Compare(left, _, right):
                for one, other in ((left, right), (right, left)):
                    if isinstance(one, Variable) and one not in table.place:
                        return table.extend(one, other)
                return table.select(part, True)
            case Not(Compare() as comparison):
                return table.select(comparison, False)
            case Not(operand):
                return table.among(free, self._solve(operand, table.project(free), free).rows, False)
            case Or(cases):
                wanted = tuple(variable for variable in free if variable in table.place or variable in needed)
                found = self._either(cases, table.keep(free), wanted)
                return table.join(found) if table.variables else found
        raise TypeError(f"{part!r} is no conjunct")

    def _match(self, atom: Atom, table: Table, needed: Container[Variable]) -> Table:
        arguments, rows = atom.arguments, self._rows_of(atom.symbol.name)
        key: list[int] = []
        first: dict[Variable, int] = {}
        repeats: list[tuple[int, int]] = []
        for i, argument in enumerate(arguments):
            if not isinstance(argument, Variable) or argument in table.place:
                key.append(i)
            elif first.setdefault(argument, i) != i:
                repeats.append((first[argument], i))
        if not first:
            return table.among(arguments, rows, True)
        if len(first) == len(arguments) and not table.variables:
            return Table(tuple(first), rows)
        new = {variable: i for variable, i in first.items() if variable in needed}
        shape = (atom.symbol.name, tuple(key), tuple(new.values()), tuple(repeats))
        if shape not in self._indexes:
            fitting = (row for row in rows if all(row[i] == row[j] for i, j in repeats)) if repeats else rows
            self._indexes[shape] = index(fitting, key, list(new.values()))
        return table.look_up([arguments[i] for i in key], self._indexes[shape], new)


def _table(binding: Binding | None) -> Table:
    return Table(tuple(binding), {tuple(binding.values())}) if binding else UNIT


# What to do with a conjunct, best first.
_TEST, _EQUATION, _JOIN, _JOIN_OF_UNION, _PRODUCT, _PRODUCT_OF_UNION, _CASES, _UNSAFE = range(8)


def _rank(part: Formula, free: tuple[Variable, ...], bound: dict[Variable, int]) -> int:
    unknown = [variable for variable in free if variable not in bound]
    if not unknown:
        return _TEST
    connected = len(unknown) < len(free)
    match part:
        case Atom():
            return _JOIN if connected else _PRODUCT
        case Compare(left, "=", right):
            if any(
                [one] == unknown and one not in free_variables(other) for one, other in ((left, right), (right, left))
            ):
                return _EQUATION
        case Or():
            bounded = variable_types(part, {variable: ANYTHING for variable in free if variable in bound})
            if not all(variable in bounded for variable in unknown):
                return _CASES
            return _JOIN_OF_UNION if connected else _PRODUCT_OF_UNION
    return _UNSAFE


def _bridge(pending: _Pending, bound: Container[Variable], new: Container[Variable]) -> tuple[Scalar, Scalar] | None:
    """The sides of an equation between variables that are bound and those that are about to be."""
    for part, _ in pending:
        if isinstance(part, Compare) and part.operator == "=":
            for one, other in ((part.left, part.right), (part.right, part.left)):
                ours, theirs = free_variables(one), free_variables(other)
                if ours and all(v in bound for v in ours) and all(v in new for v in theirs):
                    return one, other
    return None
