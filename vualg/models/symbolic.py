"""Evaluation on a database whose rows are unknown: each result is a row of cells, with the guard of its presence."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from vualg.algebra.expressions import symbols
from vualg.algebra.formulas import equal, free_variables, substitute, variable_types
from vualg.algebra.logic import dependencies, formula_of, violation
from vualg.algebra.schema import Constraint, FunctionalDependency, Schema
from vualg.algebra.terms import And, Arithmetic, Atom, Compare, Exists, Formula, Not, Or, Symbol, Variable
from vualg.algebra.values import ANYTHING
from vualg.models.script import NO, YES, Cell, Guard, Script, no

Cells = tuple[Cell, ...]
Rows = Mapping[Cells, Guard]  # two of them may turn out to be the same row
Binding = dict[Variable, Cell]


class _Table(NamedTuple):
    variables: tuple[Variable, ...]
    rows: Rows

    def bindings(self) -> Iterator[tuple[Binding, Guard]]:
        return ((dict(zip(self.variables, cells, strict=True)), guard) for cells, guard in self.rows.items())


_UNIT = _Table((), {(): YES})


class World:
    """One database, given the rows of each base relation when they are first needed."""

    def __init__(self, schema: Schema, script: Script, base: Callable[[Symbol], Rows]) -> None:
        self._schema, self._script, self._base = schema, script, base
        self._rows: dict[str, Rows] = {}
        self._numbers = itertools.count()

    def rows(self, symbol: Symbol) -> Rows:
        stack = [symbol]  # a chain of views may be longer than Python's stack
        while stack:
            if (top := stack.pop()).name in self._rows:
                continue
            if not (definition := self._schema.definition_of.get(top.name)):
                self._rows[top.name] = self._base(top)
            elif missing := [other for other in symbols(definition.expr) if other.name not in self._rows]:
                stack += [top, *missing]
            else:
                head = self._fresh(top.arity)
                self._rows[top.name] = self._solve(formula_of(definition.expr, head), _UNIT, head).rows
        return self._rows[symbol.name]

    def breaks(self, constraint: Constraint) -> Guard:
        script = self._script
        if not isinstance(constraint, FunctionalDependency):
            return script.any(self._solve(violation(d), _UNIT, ()).rows.get((), NO) for d in dependencies(constraint))

        def agree(one: Cells, other: Cells, places: tuple[int, ...]) -> Guard:
            return script.all(script.equal(one[i], other[i]) for i in places)

        return script.any(
            script.all([present, too, agree(one, other, constraint.left), no(agree(one, other, constraint.right))])
            for (one, present), (other, too) in itertools.combinations(self.rows(constraint.symbol).items(), 2)
        )

    def exceeds(self, other: World, symbol: Symbol) -> Guard:
        """The symbol has a row here that it lacks in the other database."""
        script, theirs = self._script, other.rows(symbol).items()

        def there(cells: Cells) -> Guard:
            return script.any(script.all([present, script.same(cells, row)]) for row, present in theirs)

        return script.any(script.all([present, no(there(cells))]) for cells, present in self.rows(symbol).items())

    def _fresh(self, count: int) -> tuple[Variable, ...]:
        return tuple(Variable(f"\0{next(self._numbers)}") for _ in range(count))

    def _conjuncts(self, formula: Formula) -> Iterator[Formula]:
        match formula:
            case And(parts):
                for part in parts:
                    yield from self._conjuncts(part)
            case Not(Not(inner)):
                yield from self._conjuncts(inner)
            case Exists(bound, body):
                yield from self._conjuncts(substitute(body, dict(zip(bound, self._fresh(len(bound)), strict=True))))
            case Atom(symbol, arguments) if any(isinstance(argument, Arithmetic) for argument in arguments):
                names = self._fresh(len(arguments))
                yield Atom(symbol, names)
                yield from map(equal, names, arguments)
            case _:
                yield formula

    def _solve(self, formula: Formula, table: _Table, wanted: tuple[Variable, ...]) -> _Table:
        """Variables are dropped as soon as they can be, which merges rows: a long path stays polynomial."""
        pending = [(part, free_variables(part)) for part in self._conjuncts(formula)]
        while pending and table.rows:
            bound = set(table.variables)
            costs = [_cost(part, free, bound) for part, free in pending]
            part, free = pending.pop(costs.index(cost := min(costs)))
            if cost >= _BY_CASES:
                if not isinstance(part, Or):
                    raise ValueError(f"nothing bounds the variables of {part}")
                cases = [And((case, *(other for other, _ in pending))) for case in part.parts]
                return self._table(wanted, (b for case in cases for b in self._solve(case, table, wanted).bindings()))
            needed = set(wanted).union(*(later for _, later in pending))
            kept = tuple(v for v in dict.fromkeys(table.variables + free) if v in needed)
            table = self._table(kept, self._extend(table, part, free, needed))
        return table if table.variables == wanted else self._table(wanted, table.bindings())

    def _table(self, variables: tuple[Variable, ...], bindings: Iterable[tuple[Binding, Guard]]) -> _Table:
        guards: dict[Cells, list[Guard]] = defaultdict(list)
        for binding, guard in bindings:
            if guard != NO:
                guards[tuple([binding[variable] for variable in variables])].append(guard)
        return _Table(variables, {cells: self._script.any(ways) for cells, ways in guards.items()})

    def _extend(
        self, table: _Table, part: Formula, free: tuple[Variable, ...], needed: Collection[Variable]
    ) -> Iterator[tuple[Binding, Guard]]:
        """The part is solved once for each way in which the table binds its variables."""
        bound = set(table.variables)
        given = tuple(variable for variable in free if variable in bound)
        inputs = self._table(given, ((binding, YES) for binding, _ in table.bindings()))
        wanted = given + tuple(variable for variable in free if variable not in bound and variable in needed)
        found: dict[Cells, list[tuple[Binding, Guard]]] = defaultdict(list)
        for binding, guard in self._table(wanted, self._solutions(part, inputs, wanted)).bindings():
            found[tuple([binding[variable] for variable in given])].append((binding, guard))
        for binding, guard in table.bindings():
            for more, also in found[tuple([binding[variable] for variable in given])]:
                yield binding | more, self._script.all([guard, also])

    def _solutions(
        self, part: Formula, inputs: _Table, wanted: tuple[Variable, ...]
    ) -> Iterator[tuple[Binding, Guard]]:
        script = self._script
        match part:
            case Atom(symbol, arguments):
                for (given, _), (cells, present) in itertools.product(inputs.bindings(), self.rows(symbol).items()):
                    binding, guards = dict(given), [present]
                    for argument, cell in zip(arguments, cells, strict=True):
                        if isinstance(argument, Variable) and argument not in binding:
                            binding[argument] = cell
                        else:
                            guards.append(script.equal(script.cell(argument, binding), cell))
                    yield binding, script.all(guards)
            case Compare(left, _, right):
                for binding, _ in inputs.bindings():
                    if isinstance(left, Variable) and left not in binding:
                        yield binding | {left: script.cell(right, binding)}, YES
                    elif isinstance(right, Variable) and right not in binding:
                        yield binding | {right: script.cell(left, binding)}, YES
                    else:
                        yield binding, script.compare(part, binding)
            case Not(operand):
                inside = self._solve(operand, inputs, inputs.variables).rows
                for cells, (binding, _) in zip(inputs.rows, inputs.bindings(), strict=True):
                    yield binding, no(inside.get(cells, NO))
            case Or(cases):
                for case in cases:
                    yield from self._solve(case, inputs, wanted).bindings()


_TEST, _EQUATION, _JOIN, _PRODUCT, _BY_CASES, _UNSAFE = range(6)


def _cost(part: Formula, free: tuple[Variable, ...], bound: set[Variable]) -> int:
    if not (new := [variable for variable in free if variable not in bound]):
        return _TEST
    if not isinstance(part, Atom) and not variable_types(part, dict.fromkeys(bound, ANYTHING)).keys() >= set(new):
        return _BY_CASES if isinstance(part, Or) else _UNSAFE
    return _EQUATION if isinstance(part, Compare) else _JOIN if len(new) < len(free) else _PRODUCT
