"""Evaluation on a database whose rows are unknown: each result is a row of cells, with the guard of its presence."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from vualg.algebra.expressions import symbols
from vualg.algebra.schema import Constraint, FunctionalDependency, Schema
from vualg.algebra.terms import Compare, Symbol, Variable
from vualg.models.plans import Either, Match, Plan, Step, Unless, Variables, rows_plan, violation_plan
from vualg.models.script import NO, YES, Cell, Guard, Script, no

Cells = tuple[Cell, ...]
Rows = Mapping[Cells, Guard]  # two of them may turn out to be the same row
Binding = dict[Variable, Cell]


class _Table(NamedTuple):
    variables: Variables
    rows: Rows

    def bindings(self) -> Iterator[tuple[Binding, Guard]]:
        return ((dict(zip(self.variables, cells, strict=True)), guard) for cells, guard in self.rows.items())


_UNIT = _Table((), {(): YES})


class World:
    """One database, given the rows of each base relation when they are first needed."""

    def __init__(self, schema: Schema, script: Script, base: Callable[[Symbol], Rows]) -> None:
        self._schema, self._script, self._base = schema, script, base
        self._rows: dict[str, Rows] = {}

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
                self._rows[top.name] = self._run(rows_plan(definition), _UNIT).rows
        return self._rows[symbol.name]

    def breaks(self, constraint: Constraint) -> Guard:
        script = self._script
        if not isinstance(constraint, FunctionalDependency):
            return self._run(violation_plan(constraint), _UNIT).rows.get((), NO)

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

    def _run(self, plan: Plan, table: _Table) -> _Table:
        for step in plan.steps:
            if not table.rows:
                break
            table = self._table(step.kept, self._extend(table, step))
        return table if table.variables == plan.wanted else self._table(plan.wanted, table.bindings())

    def _table(self, variables: Variables, bindings: Iterable[tuple[Binding, Guard]]) -> _Table:
        guards: dict[Cells, list[Guard]] = defaultdict(list)
        for binding, guard in bindings:
            if guard != NO:
                guards[tuple([binding[variable] for variable in variables])].append(guard)
        return _Table(variables, {cells: self._script.any(ways) for cells, ways in guards.items()})

    def _extend(self, table: _Table, step: Step) -> Iterator[tuple[Binding, Guard]]:
        """The step is taken once for each way in which the table binds its variables."""
        keyed = [(tuple([binding[v] for v in step.given]), binding, guard) for binding, guard in table.bindings()]
        inputs = _Table(step.given, {key: YES for key, _, _ in keyed})
        found: dict[Cells, list[tuple[Binding, Guard]]] = defaultdict(list)
        for binding, guard in self._table(step.found, self._solutions(step, inputs)).bindings():
            found[tuple([binding[variable] for variable in step.given])].append((binding, guard))
        for key, binding, guard in keyed:
            for more, also in found[key]:
                yield binding | more, self._script.all([guard, also])

    def _solutions(self, step: Step, inputs: _Table) -> Iterator[tuple[Binding, Guard]]:
        script = self._script
        match step.action:
            case Match(symbol, arguments):
                for (given, _), (cells, present) in itertools.product(inputs.bindings(), self.rows(symbol).items()):
                    binding, guards = dict(given), [present]
                    for i, argument in arguments:
                        if isinstance(argument, Variable) and argument not in binding:
                            binding[argument] = cells[i]
                        else:
                            guards.append(script.equal(script.cell(argument, binding), cells[i]))
                    yield binding, script.all(guards)
            case Compare(left, _, right) as test:
                for binding, _ in inputs.bindings():
                    if isinstance(left, Variable) and left not in binding:
                        yield binding | {left: script.cell(right, binding)}, YES
                    elif isinstance(right, Variable) and right not in binding:
                        yield binding | {right: script.cell(left, binding)}, YES
                    else:
                        yield binding, script.compare(test, binding)
            case Unless(plan):
                inside = self._run(plan, inputs).rows
                for cells, (binding, _) in zip(inputs.rows, inputs.bindings(), strict=True):
                    yield binding, no(inside.get(cells, NO))
            case Either(plans):
                for plan in plans:
                    yield from self._run(plan, inputs).bindings()
