"""Syntax trees to updates and their actions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import cast

from lark import Token

from vualg.algebra.formulas import free_variables, nodes, substitute
from vualg.algebra.schema import Action, Delete, If, Insert, Replace, Role, Update
from vualg.algebra.terms import Atom, Constant, Scalar, Symbol, Variable
from vualg.algebra.values import Column, Kind, Type, type_of
from vualg.syntax.conditions import Conditions
from vualg.syntax.kinds import NEUTRAL, Slot, check_meeting
from vualg.syntax.scope import Scope
from vualg.syntax.source import Branch
from vualg.syntax.variables import PARAMETER, Binding, Bindings
from vualg.wording import code, counted, did_you_mean, listed


class Actions:
    """Resolves the actions of one update, or of one command line."""

    def __init__(self, scope: Scope, kept: Iterable[Symbol], updates: Iterable[Update] = ()) -> None:
        self.scope, self.conditions = scope, Conditions(scope)
        self.kept = {symbol.name for symbol in kept}
        self.updates = {update.name: update for update in updates}
        self.parameters: dict[Variable, Binding] = {}

    def update(self, tree: Branch) -> Update:
        keyword, name, head, block = tree.children
        if head:
            self.scope.distinct(head.children, "parameter")
            for token in head.children:
                if token == "_":
                    raise self.scope.error(token, "`_` cannot be a parameter", "give it a name")
                self.parameters[self.conditions.variable(token)] = Binding(PARAMETER)
        actions = self.checked(block)
        found = [binding.slot.type if binding.slot else Type() for binding in self.parameters.values()]
        types = tuple(Type(Kind.PLAIN, type_.nullable) if type_.kind in NEUTRAL else type_ for type_ in found)
        origin = self.scope.source.origin(keyword)
        return Update(self.scope.name(name), tuple(self.parameters), types, actions, origin=origin)

    def checked(self, block: Branch) -> tuple[Action, ...]:
        actions = self._block(block)
        self.conditions.typing.check()
        return actions

    def _block(self, block: Branch | None) -> tuple[Action, ...]:
        trees = [] if block is None else [block] if block.data == "conditional" else block.children
        actions: list[Action] = []
        for tree in trees:
            if not isinstance(tree, Token):
                actions += self._call(tree) if tree.data == "call" else [self._action(tree)]
        return tuple(actions)

    def _action(self, tree: Branch) -> Action:
        keyword, first, *rest = tree.children
        origin = self.scope.source.origin(keyword)
        if tree.data == "conditional":
            formula = self.conditions.formula(first)
            for part in nodes(formula):
                if isinstance(part, Atom):
                    self._check_visible(cast(Branch, self.conditions.places[id(part)]).children[0])
            condition = self.conditions.closed(formula, self.parameters)
            return If(condition, self._block(rest[0]), self._block(rest[1]), origin=origin)
        if tree.data == "insert":
            return Insert(self._row(self._atom(first), self.parameters), origin=origin)
        pattern = self._atom(first)
        matched = {v: Binding() for v in pattern.arguments if isinstance(v, Variable)} | self.parameters
        self._row(pattern, matched)
        new = [self._row(self._atom(other), matched) for other in rest]
        uses = [
            p for atom in (pattern, *new) for p in nodes(atom) if isinstance(p, Variable) and p not in self.parameters
        ]
        pattern = self.conditions.anonymous(pattern, uses)
        return Replace(pattern, new[0], origin=origin) if new else Delete(pattern, origin=origin)

    def _role(self, token: Token) -> Role | None:
        name = self.scope.symbol(token).name
        definition = self.scope.definitions.get(name)
        return Role.KEEP if name in self.kept else definition.role if definition else None

    def _check_visible(self, token: Token) -> None:
        if self._role(token) not in (Role.VIEW, Role.KEEP):
            views = [name for name, definition in self.scope.definitions.items() if definition.role is Role.VIEW]
            hint = f"use {listed(views, 4, 'or')}" if views else f"define one: view V = {token}"
            raise self.scope.error(token, f"actions run on the views, and {token} is not one", hint)

    def _atom(self, tree: Branch) -> Atom:
        if self._role(name := tree.children[0]) is Role.KEEP:
            raise self.scope.error(name, f"{name} is kept, so no update may change it", "make it a view instead")
        self._check_visible(name)
        return self.conditions.atom(tree)

    def _row(self, atom: Atom, known: Bindings) -> Atom:
        for variable in free_variables(atom):
            if variable not in known:
                token = cast(Token, self.conditions.places[id(variable)])
                if token == "_":
                    raise self.scope.error(token, "`_` has no value to write", "give one, or null")
                hint = did_you_mean(variable.name, [other.name for other in self.parameters])
                hint = hint or ("make it a parameter" if self.parameters else "put text in double quotes")
                raise self.scope.error(token, f"{code(token)} has no value here", hint)
        self.conditions.typing.note(atom, known, 0)
        return atom

    def _call(self, tree: Branch) -> tuple[Action, ...]:
        token, *arguments = tree.children
        if (update := self.updates.get(name := self.scope.name(token))) is None:
            hint = f"did you mean `insert {token}(...)`?" if name in self.scope.symbols else ""
            hint = hint or did_you_mean(name, self.updates) or f"the file has {listed(self.updates or ['none'])}"
            raise self.scope.error(token, f"there is no update {code(token)}", hint)
        if len(arguments) != len(update.parameters):
            cause = f"{token} takes {counted(len(update.parameters), 'argument')}, not {len(arguments):,}"
            raise self.scope.error(token, cause, f"it is {token}({', '.join(map(str, update.parameters))})")
        values: dict[Variable, Scalar] = {}
        for parameter, type_, argument in zip(update.parameters, update.types, arguments, strict=True):
            value = self.scope.literal(argument)
            heading = Symbol(name, (Column(parameter.name, type_),))
            check_meeting(Scope(self.scope.source), Slot.of(heading, 0), Slot(type_of(value)), argument)
            if not type_.admits(value):  # what is proved of an update holds for arguments of these types
                hint = "it stands in a column that cannot hold this value"
                raise self.scope.error(argument, f"{parameter} of {token} cannot be {Constant(value)}", hint)
            values[parameter] = Constant(value)
        return instantiated(update.actions, values)


def instantiated(actions: Iterable[Action], values: Mapping[Variable, Scalar]) -> tuple[Action, ...]:
    """The actions with values in the place of their parameters."""

    def filled(action: Action) -> Action:
        match action:
            case Insert(atom) | Delete(atom):
                return replace(action, atom=cast(Atom, substitute(atom, values)))
            case Replace(old, new):
                return replace(action, old=cast(Atom, substitute(old, values)), new=cast(Atom, substitute(new, values)))
            case If(condition, then, otherwise):
                blocks = instantiated(then, values), instantiated(otherwise, values)
                return If(substitute(condition, values), *blocks, origin=action.origin)

    return tuple([filled(action) for action in actions])
