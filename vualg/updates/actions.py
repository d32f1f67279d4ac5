"""What actions do to the views: on rows, and for all states at once."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from vualg.algebra.evaluation import State, value
from vualg.algebra.formulas import conjunction, disjunction, equal, free_variables, negation
from vualg.algebra.logic import Names
from vualg.algebra.schema import Action, Definition, Delete, If, Insert, Relation, Replace, Role, Schema, Update
from vualg.algebra.terms import TRUE, And, Atom, Comprehension, Constant, Formula, Symbol, Variable
from vualg.algebra.values import Column, Database, Row
from vualg.errors import InputError
from vualg.updates.cases import case_of, closed, replaced
from vualg.updates.phrasing import named


def check_values(actions: Iterable[Action]) -> None:
    """Refuses a constant that is to be written to a column whose type cannot hold it."""
    for action in actions:
        match action:
            case If(_, then, otherwise):
                check_values(then + otherwise)
            case Insert(atom) | Replace(_, atom):
                for column, cell in zip(atom.symbol.heading, atom.arguments, strict=True):
                    if isinstance(cell, Constant) and not column.type.admits(cell.value):
                        cause = f"column {column.name} of {atom.symbol.name} cannot hold {cell}"
                        raise InputError(
                            cause,
                            action.origin,
                            f"its columns are {str(Relation(atom.symbol)).removeprefix('relation ')}",
                        )


def perform(schema: Schema, views: Database, actions: Iterable[Action]) -> Database:
    """The visible relations after the actions, given all of them before."""
    for action in actions:
        state = State(schema, views)
        match action:
            case Insert(atom):
                views = {**views, atom.symbol.name: state.rows(atom.symbol) | _rows(state, TRUE, atom)}
            case Delete(atom):
                views = {**views, atom.symbol.name: state.rows(atom.symbol) - _rows(state, atom, atom)}
            case Replace(old, new):
                views = {**views, old.symbol.name: state.rows(old.symbol) - _rows(state, old, old)}
                views = {**views, new.symbol.name: views[new.symbol.name] | _rows(state, old, new)}
            case If(condition, then, otherwise):
                views = perform(schema, views, then if state.holds(condition) else otherwise)
    return views


def _rows(state: State, pattern: Formula, shape: Atom) -> set[Row]:
    return {tuple(value(argument, binding) for argument in shape.arguments) for binding in state.solutions(pattern)}


@dataclass
class Effect:
    """An update as definitions (the paper's Ξ): V' is the view V after one action, V'' after two.

    The arguments are the row of a relation of their own. While that has no row, nothing changes.
    """

    update: Update
    taken: set[str]
    arguments: Symbol | None = None
    definitions: list[Definition] = field(default_factory=list)
    after: dict[Symbol, Symbol] = field(default_factory=dict)  # for each view that may change

    @staticmethod
    def of(schema: Schema, update: Update) -> Effect:
        effect = Effect(update, set(schema.symbol))
        guard: Formula = TRUE
        if update.parameters:
            heading = tuple(Column(p.name, t) for p, t in zip(update.parameters, update.types, strict=True))
            effect.arguments = Symbol(effect._unused(update.name), heading)
            guard = Atom(effect.arguments, update.parameters)
        effect._run(update.actions, guard)
        return effect

    def now(self, formula: Formula) -> Formula:
        """The formula about the views as the actions so far have left them."""

        def current(node: Formula) -> Formula | None:
            return Atom(self.after.get(node.symbol, node.symbol), node.arguments) if isinstance(node, Atom) else None

        return replaced(formula, current)

    def _run(self, actions: Iterable[Action], guard: Formula) -> None:
        for action in actions:
            match action:
                case Insert(atom):
                    self._change(guard, None, atom)
                case Delete(atom):
                    self._change(guard, atom, None)
                case Replace(old, new):
                    self._change(guard, old, new)
                case If(condition, then, otherwise):
                    test = self.now(condition)
                    self._run(then, conjunction([guard, test]))
                    self._run(otherwise, conjunction([guard, negation(test)]))

    def _change(self, guard: Formula, old: Atom | None, new: Atom | None) -> None:
        atoms = [atom for atom in (old, new) if atom]
        source = conjunction([guard, self.now(old)]) if old else guard
        for view in dict.fromkeys(atom.symbol for atom in atoms):
            row = Names((*self.update.parameters, *free_variables(source))).row(view)
            body = self.now(Atom(view, row))
            if old and old.symbol == view:
                body = And((body, negation(_gives(guard, old, row))))
            if new and new.symbol == view:
                body = disjunction([body, _gives(source, new, row)])
            rule = Comprehension(row, body)
            heading = tuple(Column(name, column.type) for name, column in zip(view.names, rule.columns, strict=True))
            self.after[view] = Symbol(self._unused(view.name), heading)
            self.definitions.append(Definition(Role.LET, self.after[view], rule))

    def _unused(self, name: str) -> str:
        while name in self.taken:
            name += "'"
        self.taken.add(name)
        return name


def _gives(source: Formula, shape: Atom, row: tuple[Variable, ...]) -> Formula:
    """Says that the row is the atom's, for some solution of the source."""
    return named(closed(case_of([source, *map(equal, row, shape.arguments)], row), row))
