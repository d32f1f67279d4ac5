"""What the triggers check and change for each written row, whatever the engine."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from vualg.algebra.catalog import helper_name
from vualg.algebra.differences import Case, Change
from vualg.algebra.formulas import conjunction, equal, free_variables
from vualg.algebra.logic import Names, dependencies, formula_of, violation
from vualg.algebra.schema import Constraint, Schema
from vualg.algebra.terms import Atom, Expr, Formula, Variable
from vualg.algebra.values import Kind
from vualg.budget import Deadline
from vualg.sql.triggers.cells import Cell, Speller, row_of
from vualg.sql.triggers.locks import Lock, locks_of
from vualg.sql.triggers.places import Places, Table, View, occurrences
from vualg.sql.triggers.plans import Loop, Planner, Source
from vualg.sql.triggers.simplification import simplified
from vualg.sql.triggers.stores import Field, Store

FORMAT = 1  # of the installed objects
_SERIALS = {"smallserial": "smallint", "serial": "integer", "bigserial": "bigint"}


@dataclass(frozen=True)
class Check:
    constraint: str
    broken: str  # SQL: a condition on the staged row `s`
    final: frozenset[str]  # those of INSERT, UPDATE and DELETE on the same view whose further rows cannot mend it


@dataclass
class Step:
    """All that follows from the rows inserted into one view, or from those deleted."""

    view: View
    present: bool
    checks: list[Check] = field(default_factory=list)
    feeds: dict[tuple[Table, bool], list[str]] = field(default_factory=dict)  # SELECTs of rows that come (True) or go

    def rows(self, speller: Speller) -> str:
        """The condition for a staged row `s` to belong to this step."""
        sign = f"{'NOT ' * (not self.present)}s.present"
        return f"{speller.in_batch(self.view.staged, 's', 'batch')} AND {sign}" if speller.postgres else sign


class Design:
    def __init__(
        self,
        schema: Schema,
        constraints: Sequence[Constraint],
        inverse: Mapping[str, Expr],
        speller: Speller,
        deadline: Deadline,
    ) -> None:
        self.schema, self.speller = schema, speller
        self.places = Places(schema, constraints, speller)
        self.views = self.places.views
        self.notes: dict[str, None] = {}
        change = Change([view.symbol for view in self.views], schema.symbol, constraints)
        sources = {name: Source(table.store) for name, table in self.places.tables.items()}
        steps: dict[str, Step] = {}
        for view in self.views:
            for present, marks in ((True, change.inserted), (False, change.deleted)):
                sources[marks[view.symbol.name].name] = Source(view.staged, present)
                steps[marks[view.symbol.name].name] = Step(view, present)
        self.planner = Planner(speller, schema, sources)
        self._change = change

        rows = {table: Names().row(table.symbol) for table in self.places.tables.values()}
        checks = [(constraint, case) for constraint in constraints for case in change.violations(constraint)]
        feeds = [
            (table, added, case)
            for table, row in rows.items()
            for added, cases in (
                (False, change.losses(inverse[table.symbol.name], row)),
                (True, change.gains(inverse[table.symbol.name], row, table.symbol)),
            )
            for case in cases
        ]
        found = simplified([*((c, ()) for _, c in checks), *((c, rows[table]) for table, _, c in feeds)], deadline)
        for (constraint, _), case in zip(checks, found, strict=False):
            self._check(steps[case.seed.symbol.name], constraint, case)
        for (table, added, _), case in zip(feeds, found[len(checks) :], strict=True):
            self._feed(steps[case.seed.symbol.name], table, added, case, rows[table])
        self.steps = list(steps.values())
        self.changed = [table for table in rows if any(table is fed for step in self.steps for fed, _ in step.feeds)]

        broken = [violation(dependency) for constraint in constraints for dependency in dependencies(constraint)]
        guarded = [(f, free_variables(f)) for f in broken if len(list(occurrences(f, set()))) > 1 or _denies(f)]
        rebuilt = [(formula_of(inverse[table.symbol.name], rows[table]), rows[table]) for table in self.changed]
        self.locks: dict[View, list[Lock]] = locks_of(self.views, [*guarded, *rebuilt])

    def holds(self, view: View, cells: Sequence[Cell], *, staged: bool = False) -> str:
        """Whether the base yields this row of the view; or, with `staged`, will do so."""
        row = Names().row(view.symbol)
        atom = Atom(view.symbol, row)
        test = self.planner.condition(self._change.after(atom) if staged else atom, dict(zip(row, cells, strict=True)))
        self._note_scans(f"looking up a row of {view.symbol.name}")
        return test

    def find(self, store: Store, alias: str, cells: Mapping[int, Cell], batch: str = "batch") -> list[str]:
        conditions, indexed = self.speller.match(store, alias, cells, batch)
        if not indexed and not store.scratch:
            self.notes[f"no index can find a row of {store.name}, so each change of one reads the whole table"] = None
        return conditions

    def watched(self) -> list[Table]:
        """The base tables on which a verdict rests."""
        return [t for t in self.places.tables.values() if t.store in self.planner.read or t in self.changed]

    def indexes(self, store: Store, label: str) -> Iterator[tuple[str, str]]:
        """The name and the keys of each index to add. Ask last: writing any statement may add one."""
        for index in store.indexes:
            longer = (other.columns[: len(index.columns)] for other in store.indexes if other.added and other != index)
            if index.added and (store.scratch or index.columns not in longer):
                keys = self.speller.index_keys(store, index)
                name = helper_name("index", "_".join([label, *(str(i + 1) for i in index.columns)]))
                if keys:
                    yield name, ", ".join(keys)

    def _seeded(self, step: Step, case: Case) -> tuple[Formula, dict[Variable, Cell]]:
        cells = {Variable(f"\0s{i}"): cell for i, cell in enumerate(row_of("s", step.view.staged.fields))}
        return conjunction([*map(equal, case.seed.arguments, cells), case.rest]), cells

    def _check(self, step: Step, constraint: Constraint, case: Case) -> None:
        view = step.view.symbol
        text = str(constraint).removeprefix("constraint ")
        signs = {
            positive
            for dependency in dependencies(constraint)
            for atom, _, positive in occurrences(violation(dependency), set())
            if atom.symbol == view
        }
        final = {"INSERT"} if signs == {True} else {"DELETE"} if signs == {False} else set()
        own = (view, self._change.inserted[view.name], self._change.deleted[view.name])
        if step.present and not any(atom.symbol in own for atom, _, _ in occurrences(case.rest, set())):
            final |= {"INSERT", "UPDATE"}
        check = Check(text, self.planner.condition(*self._seeded(step, case)), frozenset(final))
        if check not in step.checks:
            step.checks.append(check)
        self._note_scans(f"checking `{text}` for a row {_verb(step)}")

    def _feed(self, step: Step, table: Table, added: bool, case: Case, row: tuple[Variable, ...]) -> None:
        formula, cells = self._seeded(step, case)
        start = Loop(cells, (f"{step.view.staged.sql} s",), (step.rows(self.speller),))
        for loop in self.planner.loops(formula, start, row):
            values = [self._stored(loop.cells[variable], table, i, added) for i, variable in enumerate(row)]
            values += [] if self.speller.postgres else [str(int(added))]
            step.feeds.setdefault((table, added), []).append(loop.select(", ".join(values)))
        self._note_scans(f"translating a row {_verb(step)}")

    def _stored(self, cell: Cell, table: Table, place: int, added: bool) -> str:
        """The cell as a value of the base column; an error if that would round or cut it."""
        speller, column = self.speller, table.store.fields[place]
        value = speller.text(cell, column.type.kind)
        source = cell.field.sql_type if cell.field else None
        narrower = (cell.term.type | column.type).kind is not column.type.kind
        message = f"column {table.symbol.names[place]} of {table.symbol.name} cannot hold the value"
        if not speller.postgres:
            if not (added and narrower):
                return value
            number = f"CAST({value} AS NUMERIC)"
            fits = (
                f"{number} = {value} AND {number} = CAST({value} AS INTEGER)" if column.type.kind is Kind.INT else None
            )
            refusal = f"RAISE(ABORT, {speller.literal(message)})"
            return f"CASE WHEN {value} IS NULL OR {fits or well_typed(column, value)} THEN {value} ELSE {refusal} END"
        if source == column.sql_type:
            return value
        sql_type = _SERIALS.get((column.sql_type or "").lower(), column.sql_type)
        cast = f"CAST({value} AS {sql_type})"
        if not added or cell.term.constant or not column.comparable:
            return cast
        back = f"CAST({cast} AS text)" if narrower and cell.term.type.kind is not Kind.REAL else cast
        refusal = f"CAST(vualg_misfit({speller.literal(message)}, CAST({value} AS text)) AS {sql_type})"
        return f"CASE WHEN {back} <> {value} THEN {refusal} ELSE {cast} END"

    def _note_scans(self, doing: str) -> None:
        if names := ", ".join(dict.fromkeys(self.planner.scanned)):
            self.notes[f"{doing} cannot use an index, and may read all of {names}"] = None
        self.planner.scanned.clear()


def well_typed(column: Field, value: str) -> str:
    """For a value that is not null. SQLite stores anything anywhere, but the proofs count on the declared type."""
    tests = {
        Kind.INT: f"typeof({value}) = 'integer'",
        Kind.REAL: f"typeof({value}) IN ('integer', 'real') AND {value} - {value} IS 0",
        Kind.BOOL: f"{value} IN (0, 1)",
        Kind.DATE: f"date({value}, '+0 days') IS {value} AND {value} >= '0001'",
        Kind.TEXT: f"typeof({value}) = 'text'",
        Kind.PLAIN: f"typeof({value}) IN ('text', 'integer')",
    }
    return "1" if column.opaque else tests.get(column.type.kind, "1")


def _denies(formula: Formula) -> bool:
    """Does it ask for a row to be absent? If not, a single atom concerns its row's writer alone."""
    return any(not positive for _, _, positive in occurrences(formula, set()))


def _verb(step: Step) -> str:
    return f"{'inserted into' if step.present else 'deleted from'} {step.view.symbol.name}"
