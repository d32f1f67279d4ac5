"""The statements of a .ra file, checked and with their names resolved."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property

from vualg.algebra.catalog import Catalog, Omission
from vualg.algebra.expressions import symbols
from vualg.algebra.terms import Atom, Expr, Formula, Printable, Symbol, Variable
from vualg.algebra.values import Database, Type
from vualg.errors import NOWHERE, Origin


@dataclass(frozen=True)
class Statement(Printable):
    origin: Origin = field(default=NOWHERE, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Relation(Statement):
    symbol: Symbol


class Role(Enum):
    VIEW = "view"
    KEEP = "keep"
    QUERY = "query"
    LET = "let"


@dataclass(frozen=True)
class Definition(Statement):
    """Several rules for one name are a union of comprehensions."""

    role: Role
    symbol: Symbol
    expr: Expr


@dataclass(frozen=True)
class FunctionalDependency(Statement):
    """A key has all the other columns on its right."""

    symbol: Symbol
    left: tuple[int, ...]
    right: tuple[int, ...]


@dataclass(frozen=True)
class Dependency(Statement):
    """For all values of the premise's free variables. The conclusion has no other free ones: it quantifies its own."""

    premise: Formula
    conclusion: Formula


@dataclass(frozen=True)
class Inclusion(Statement):
    left: Expr
    right: Expr


@dataclass(frozen=True)
class Equality(Statement):
    left: Expr
    right: Expr


Constraint = FunctionalDependency | Dependency | Inclusion | Equality


@dataclass(frozen=True)
class Law(Statement):
    """An equality for all values of its holes."""

    name: str
    left: Expr
    right: Expr


@dataclass(frozen=True)
class Insert(Statement):
    atom: Atom


@dataclass(frozen=True)
class Delete(Statement):
    atom: Atom  # a variable that is no parameter matches any value; each `_` is a variable of its own


@dataclass(frozen=True)
class Replace(Statement):
    old: Atom  # as in a deletion
    new: Atom


@dataclass(frozen=True)
class If(Statement):
    condition: Formula  # only parameters are free
    then: tuple[Action, ...]
    otherwise: tuple[Action, ...] = ()


Action = Insert | Delete | Replace | If


@dataclass(frozen=True)
class Update(Statement):
    name: str
    parameters: tuple[Variable, ...]
    types: tuple[Type, ...]  # of the parameters, from the columns where they are used
    actions: tuple[Action, ...]


@dataclass(frozen=True)
class Schema(Printable):
    """Everything is in the order declared."""

    relations: tuple[Relation, ...] = ()
    definitions: tuple[Definition, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    kept: tuple[Symbol, ...] = ()  # named by `keep A, B`; `keep K = E` is a definition
    facts: Database = field(default_factory=dict, hash=False)
    updates: tuple[Update, ...] = ()
    laws: tuple[Law, ...] = ()
    catalog: Catalog | None = field(default=None, compare=False)  # for a schema that was read from SQL
    hidden: frozenset[Symbol] = frozenset()  # visible by their statements, but not to be used this time

    @cached_property
    def base(self) -> tuple[Symbol, ...]:
        return tuple(relation.symbol for relation in self.relations)

    @cached_property
    def definition_of(self) -> dict[str, Definition]:
        return {definition.symbol.name: definition for definition in self.definitions}

    @cached_property
    def symbol(self) -> dict[str, Symbol]:
        return {symbol.name: symbol for symbol in (*self.base, *(d.symbol for d in self.definitions))}

    def defined_as(self, *roles: Role) -> tuple[Symbol, ...]:
        return tuple(definition.symbol for definition in self.definitions if definition.role in roles)

    @cached_property
    def visible(self) -> tuple[Symbol, ...]:
        """The views, then the constant complement."""
        declared = dict.fromkeys((*self.defined_as(Role.VIEW), *self.kept, *self.defined_as(Role.KEEP)))
        return tuple(symbol for symbol in declared if symbol not in self.hidden)

    @cached_property
    def is_visible(self) -> frozenset[Symbol]:
        return frozenset(self.visible)

    @cached_property
    def statements(self) -> frozenset[Constraint | Definition]:
        """All that a derivation may cite."""
        return frozenset((*self.constraints, *self.definitions))

    @cached_property
    def targets(self) -> tuple[Symbol, ...]:
        return (*self.base, *self.defined_as(Role.QUERY))

    @property
    def unread(self) -> tuple[Omission, ...]:
        """What an SQL source may store beyond the base relations."""
        return self.catalog.unread if self.catalog else ()

    def beneath(self, start: Iterable[Symbol]) -> tuple[Symbol, ...]:
        """The symbols, and all that their definitions rest on, down to base relations."""
        found = list(dict.fromkeys(start))
        seen = set(found)
        for symbol in found:
            if definition := self.definition_of.get(symbol.name):
                new = [other for other in symbols(definition.expr) if other not in seen]
                seen.update(new)
                found += new
        return tuple(found)


def mentioned(constraint: Constraint) -> tuple[Symbol, ...]:
    match constraint:
        case FunctionalDependency(symbol):
            return (symbol,)
        case Dependency(left, right) | Inclusion(left, right) | Equality(left, right):
            return tuple(dict.fromkeys(symbols(left) + symbols(right)))
