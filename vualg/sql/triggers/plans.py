"""Formulas as nested loops in a fixed order, each step an index lookup.

An engine cannot be left to plan these queries: it takes the staged rows for none and the stored ones for few, and keeps
that plan when both have grown.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from vualg.algebra.formulas import equal, free_variables, substitute_scalar
from vualg.algebra.logic import formula_of
from vualg.algebra.schema import Schema
from vualg.algebra.terms import And, Atom, Compare, Exists, Formula, Not, Or, Scalar, Variable
from vualg.algebra.values import covering
from vualg.errors import InputError
from vualg.sql.blocks import bound_by
from vualg.sql.triggers.cells import Cell, Speller, all_of, any_of, read
from vualg.sql.triggers.stores import Store, common

# How many copies of a query its disjunctions may make. Past that they become subqueries, which SQLite cannot correlate.
_COPIES = {"postgres": 4, "sqlite": 64}
_SINGLE, _LOOKUP, _STAGED, _CONSTANTS, _SCAN, _NEVER = range(6)
Bound = frozenset[Variable]


@dataclass(frozen=True)
class Source:
    """The rows of a symbol: a store, or for staged rows those of one sign."""

    store: Store
    present: bool | None = None


@dataclass(frozen=True)
class Loop:
    cells: Mapping[Variable, Cell]
    tables: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()

    def where(self, *conditions: str) -> Loop:
        return replace(self, conditions=(*self.conditions, *conditions))

    def select(self, outputs: str) -> str:
        tables = f" FROM {' CROSS JOIN '.join(self.tables)}" if self.tables else ""
        return f"SELECT {outputs}{tables}" + (f" WHERE {all_of(self.conditions)}" if self.conditions else "")


@dataclass
class Planner:
    speller: Speller
    schema: Schema
    sources: Mapping[str, Source]  # every other symbol is unfolded
    read: dict[Store, None] = field(default_factory=dict)
    scanned: list[str] = field(default_factory=list)  # names of what is read whole; callers take them out
    _numbers: Iterator[int] = field(default_factory=lambda: itertools.count(1))
    _variables: Iterator[int] = field(default_factory=itertools.count)

    def condition(self, formula: Formula, cells: Mapping[Variable, Cell]) -> str:
        """True exactly where the formula has a solution that extends the cells."""
        self._numbers = itertools.count(1)
        return self._exists(self._unfolded(formula, {}), cells, negated=False)

    def loops(self, formula: Formula, start: Loop, outputs: Sequence[Variable]) -> list[Loop]:
        """Loops that together find all values of the outputs, some of them perhaps repeatedly."""
        self._numbers = itertools.count(1)
        return list(self._loops([self._unfolded(formula, {})], start, frozenset(outputs), 1))

    def _unfolded(self, formula: Formula, renamed: Mapping[Variable, Scalar]) -> Formula:
        """Over sources alone, and with variables of its own for each quantifier."""
        match formula:
            case Atom(symbol, arguments):
                row = tuple(substitute_scalar(argument, renamed) for argument in arguments)
                if symbol.name in self.sources:
                    return Atom(symbol, row)
                return self._unfolded(formula_of(self.schema.definition_of[symbol.name].expr, row), {})
            case Compare(left, operator, right):
                return Compare(substitute_scalar(left, renamed), operator, substitute_scalar(right, renamed))
            case Not(operand):
                return Not(self._unfolded(operand, renamed))
            case And(parts) | Or(parts):
                return type(formula)(tuple(self._unfolded(part, renamed) for part in parts))
            case Exists(variables, body):
                fresh = {variable: self._variable() for variable in variables}
                return Exists(tuple(fresh.values()), self._unfolded(body, {**renamed, **fresh}))

    def _variable(self) -> Variable:
        return Variable(f"\0{next(self._variables)}")

    def _test(self, formula: Formula, cells: Mapping[Variable, Cell], negated: bool = False) -> str:
        match formula:
            case Compare(left, operator, right):
                one, other = self.speller.scalar(left, cells), self.speller.scalar(right, cells)
                return self.speller.compare(one, operator, other, negated=negated)
            case Not(operand):
                return self._test(operand, cells, not negated)
            case And(parts) | Or(parts):
                tests = [self._test(part, cells, negated) for part in parts]
                return all_of(tests) if isinstance(formula, And) != negated else any_of(tests)
        return self._exists(formula, cells, negated)

    def _exists(self, formula: Formula, cells: Mapping[Variable, Cell], negated: bool) -> str:
        tests = []
        while isinstance(formula, Exists):
            formula = formula.body
        start = Loop(cells)
        if isinstance(formula, Atom):
            loops = self._match(formula, [], start, Bound(), 1)
        else:
            loops = self._loops([formula], start, Bound(), 1)
        for loop in loops:
            if loop.tables:
                # With OFFSET, PostgreSQL does not turn the test into a join that it could reorder.
                tests.append(f"{'NOT ' * negated}EXISTS ({loop.select('1')}{' OFFSET 0' * self.speller.postgres})")
            else:
                test = all_of(loop.conditions)
                tests.append(f"CASE WHEN {test} THEN 1 ELSE 0 END = 0" if negated else test)
        return all_of(tests) if negated else any_of(tests)

    def _loops(self, pending: list[Formula], loop: Loop, outputs: Bound, copies: int) -> Iterator[Loop]:
        pending, loop = self._settled(pending, loop)
        bound = frozenset(loop.cells)
        if not pending:
            yield loop
        elif outputs and outputs <= bound:
            yield loop.where(self._exists(And(tuple(pending)), loop.cells, negated=False))
        else:
            varying = frozenset(v for v, cell in loop.cells.items() if not cell.term.constant)
            costs = [self._cost(formula, bound, varying) for formula in pending]
            chosen = pending.pop(costs.index(min(costs)))
            if isinstance(chosen, Atom):
                yield from self._match(chosen, pending, loop, outputs, copies)
            elif not isinstance(chosen, Or):
                raise InputError(f"triggers cannot list the values for which `{chosen}` holds")
            elif pending and copies * len(chosen.parts) > _COPIES[self.speller.engine] and self._closed(chosen, bound):
                yield from self._loops(pending, self._subquery(chosen, loop), outputs, copies)
            else:
                for part in chosen.parts:
                    yield from self._loops([part, *pending], loop, outputs, copies * len(chosen.parts))

    def _settled(self, pending: list[Formula], loop: Loop) -> tuple[list[Formula], Loop]:
        """Takes every step that reads no further table: tests, equations, and opening quantifiers."""
        waiting: list[Formula] = []
        queue = list(pending)
        while queue:
            formula = queue.pop(0)
            if isinstance(formula, And):
                queue[:0] = formula.parts
            elif all(variable in loop.cells for variable in free_variables(formula)):
                loop = loop.where(self._test(formula, loop.cells))
            elif isinstance(formula, Exists):
                queue.insert(0, formula.body)
            elif isinstance(formula, Not) and (inner := _pushed(formula.operand)):
                queue.insert(0, inner)
            elif solved := _solved(formula, frozenset(loop.cells)):
                loop = replace(loop, cells={**loop.cells, solved[0]: self.speller.scalar(solved[1], loop.cells)})
                queue, waiting = [*waiting, *queue], []
            else:
                waiting.append(formula)
        return waiting, loop

    def _cost(self, formula: Formula, bound: Bound, varying: Bound) -> int:
        """How many rows the formula is likely to give, if it is the next loop."""
        if bound.issuperset(free_variables(formula)):
            return _NEVER
        match formula:
            case Atom(symbol, arguments):
                store = self.sources[symbol.name].store
                known = [i for i, argument in enumerate(arguments) if bound.issuperset(free_variables(argument))]
                if any(varying.intersection(free_variables(arguments[i])) for i in known):
                    return _SINGLE if store.scratch or len(store.closure(known)) == len(arguments) else _LOOKUP
                return _STAGED if store.scratch else _CONSTANTS if known else _SCAN
            case And(parts):
                return min(self._cost(part, bound, varying) for part in parts)
            case Or(parts):
                return max(min(self._cost(part, bound, varying), _SCAN) for part in parts)
            case Exists(_, body):
                return self._cost(body, bound, varying)
        return _SINGLE if _solved(formula, bound) else _NEVER

    def _match(self, atom: Atom, pending: list[Formula], loop: Loop, outputs: Bound, copies: int) -> Iterator[Loop]:
        source = self.sources[atom.symbol.name]
        store, alias = source.store, f"t{next(self._numbers)}"
        self.read[store] = None
        known, fresh, pending = {}, {}, list(pending)
        for i, argument in enumerate(atom.arguments):
            if all(variable in loop.cells for variable in free_variables(argument)):
                known[i] = self.speller.scalar(argument, loop.cells)
            elif isinstance(argument, Variable) and argument not in fresh:
                fresh[argument] = i
            else:
                fresh[variable := self._variable()] = i
                pending.append(equal(variable, argument))
        conditions, indexed = self.speller.match(store, alias, known, "batch")
        if source.present is not None:
            conditions.append(f"{'NOT ' * (not source.present)}{alias}.present")
        needed = outputs.union(*map(free_variables, pending))
        follows = store.closure(known)
        # Where all that is used of the matching rows follows from what is known, the first of them will do.
        first = not store.scratch and all(i in follows for variable, i in fresh.items() if variable in needed)
        if not indexed and not store.scratch and not (first and not known):
            self.scanned.append(store.name)
        first = first and len(follows) < len(store.fields) and bool(pending or outputs)
        cells = {**loop.cells, **{variable: read(alias, store.fields[i]) for variable, i in fresh.items()}}
        table = f"{store.sql} {alias}"
        if self.speller.postgres and (loop.tables or pending or outputs):
            rows = f"SELECT * FROM {table} WHERE {all_of(conditions)} {'LIMIT 1' if first else 'OFFSET 0'}"
            table, conditions = f"LATERAL ({rows}) {alias}", []
        elif first and store.locator and not self.speller.postgres:
            key = ", ".join(f"{alias}.{name}" for name in store.locator)
            conditions = [f"({key}) = (SELECT {key} FROM {table} WHERE {all_of(conditions)} LIMIT 1)"]
        yield from self._loops(
            pending, Loop(cells, (*loop.tables, table), loop.conditions).where(*conditions), outputs, copies
        )

    def _closed(self, choice: Or, bound: Bound) -> bool:
        """Can the disjunction be a subquery? Then each part must give values to all its variables."""
        given = bound if self.speller.postgres else Bound()
        return all(bound_by(part, given).issuperset(free_variables(choice)) for part in choice.parts)

    def _subquery(self, choice: Or, loop: Loop) -> Loop:
        given = loop.cells if self.speller.postgres else {}
        row = [variable for variable in free_variables(choice) if variable not in given]
        branches = [found for part in choice.parts for found in self._loops([part], Loop(given), frozenset(row), 1)]
        fields = []
        for i, variable in enumerate(row, 1):
            cells = [branch.cells[variable] for branch in branches]
            fields.append(common(f"c{i}", covering(c.term.type for c in cells), [cell.field for cell in cells]))
        selects = []
        for branch in branches:
            pairs = zip(row, fields, strict=True)
            selects.append(
                branch.select(
                    ", ".join(f"{self.speller.text(branch.cells[v], f.type.kind)} AS {f.name}" for v, f in pairs)
                )
            )
        alias = f"t{next(self._numbers)}"
        table = f"{'LATERAL ' * self.speller.postgres}({' UNION ALL '.join(selects)}) {alias}"
        found = {variable: read(alias, column) for variable, column in zip(row, fields, strict=True)}
        joins = [self.speller.compare(cell, "=", loop.cells[v]) for v, cell in found.items() if v in loop.cells]
        return Loop({**found, **loop.cells}, (*loop.tables, table), loop.conditions).where(*joins)


def _pushed(formula: Formula) -> Formula | None:
    """The negation of the formula, one level further in; which may bring atoms out."""
    match formula:
        case Not(operand):
            return operand
        case Or(parts):
            return And(tuple(map(Not, parts)))
    return None


def _solved(formula: Formula, bound: Bound) -> tuple[Variable, Scalar] | None:
    """The variable to which an equation gives a value, and that value."""
    if isinstance(formula, Compare) and formula.operator == "=":
        for one, other in ((formula.left, formula.right), (formula.right, formula.left)):
            if isinstance(one, Variable) and one not in bound and bound.issuperset(free_variables(other)):
                return one, other
    return None
