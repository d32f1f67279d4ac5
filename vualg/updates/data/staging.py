"""Performing actions on the views of a live database. Their net effect stands in temporary tables."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from vualg.algebra.differences import Change
from vualg.algebra.evaluation import value
from vualg.algebra.formulas import free_variables
from vualg.algebra.logic import Names
from vualg.algebra.schema import Action, Delete, If, Insert, Replace
from vualg.algebra.terms import And, Atom, Formula, Not, Symbol, Variable
from vualg.algebra.values import Database, Row
from vualg.sql import scalars
from vualg.sql.dialects import render
from vualg.updates.data.pairing import Moves
from vualg.updates.data.sessions import Session
from vualg.updates.translation import Violation, mistyped


class Staging:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.moves = Moves()
        self.violations: list[Violation] = []  # rows that could not be staged, for their types
        self._inserted: dict[Symbol, Symbol] = {}
        self._deleted: dict[Symbol, Symbol] = {}
        self._batch: dict[Symbol, Symbol] = {}

    @property
    def change(self) -> Change:
        """Of the views that differ from the stored ones by now."""
        empty = self.session.empty
        views = [view for view in self._batch if not {self._inserted[view], self._deleted[view]} <= empty]
        change = Change(views, self.session.schema.symbol)
        for view in views:
            self.session.alias(change.inserted[view.name], self._inserted[view])
            self.session.alias(change.deleted[view.name], self._deleted[view])
        return change

    def net(self) -> tuple[Database, Database]:
        """The rows that the views gain, and those that they lose."""
        held = self.session.held
        return {v.name: held(s) for v, s in self._inserted.items()}, {v.name: held(s) for v, s in self._deleted.items()}

    def perform(self, actions: Iterable[Action]) -> None:
        waiting: dict[Symbol, set[Row]] = {}  # a run of insertions is staged at once
        for action in actions:
            if isinstance(action, Insert):
                waiting.setdefault(action.atom.symbol, set()).add(tuple(value(a, {}) for a in action.atom.arguments))
                continue
            while waiting:
                self._insert(*waiting.popitem())
            match action:
                case Delete(old) | Replace(old):
                    variables = free_variables(old)
                    found = self.session.rows(variables, self.change.after(old))
                    bindings = [dict(zip(variables, row, strict=True)) for row in found]
                    self._delete(old.symbol, {tuple(value(a, b) for a in old.arguments) for b in bindings})
                    if isinstance(action, Replace):
                        for binding in bindings:
                            self.moves.note(action, binding)
                        waiting[action.new.symbol] = {
                            tuple(value(a, b) for a in action.new.arguments) for b in bindings
                        }
                case If(condition, then, otherwise):
                    self.perform(then if self.session.rows((), self.change.after(condition), first=True) else otherwise)
        while waiting:
            self._insert(*waiting.popitem())

    def _insert(self, view: Symbol, rows: Collection[Row]) -> None:
        if wrong := list(mistyped([view], {view.name: frozenset(rows)})):
            self.violations += wrong
        elif rows:
            batch, row = self._load(view, rows)
            self._add(self._inserted[view], row, [batch, Not(Atom(view, row))])
            self._remove(self._deleted[view], row, batch)

    def _delete(self, view: Symbol, rows: Collection[Row]) -> None:
        """The rows are in the view by now: so they were either inserted, or stored."""
        if rows:
            batch, row = self._load(view, rows)
            self._add(self._deleted[view], row, [batch, Not(Atom(self._inserted[view], row))])
            self._remove(self._inserted[view], row, batch)

    def _load(self, view: Symbol, rows: Collection[Row]) -> tuple[Atom, tuple[Variable, ...]]:
        row = Names().row(view)
        if view not in self._batch:
            for tables in (self._inserted, self._deleted, self._batch):
                tables[view] = self.session.temporary(view.heading, row, Atom(view, row))
        self.session.load(self._batch[view], rows, view.name)
        return Atom(self._batch[view], row), row

    def _add(self, table: Symbol, row: tuple[Variable, ...], conditions: list[Formula]) -> None:
        session = self.session
        query = session.generator.rule(row, And((*conditions, Not(Atom(table, row)))), table.heading)
        session.connection.execute(f"INSERT INTO {table.name} {render(query, session.dialect)}")
        session.recount(table)

    def _remove(self, table: Symbol, row: tuple[Variable, ...], batch: Atom) -> None:
        session = self.session
        if table not in session.empty:
            places = zip(row, session.tables[table].columns, table.heading, strict=True)
            cells = {v: scalars.column(table.name, name, c.type, session.dialect) for v, name, c in places}
            test = render(session.generator.condition(batch, cells), session.dialect)
            session.connection.execute(f"DELETE FROM {table.name} WHERE {test}")
            session.recount(table)
