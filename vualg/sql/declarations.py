"""Which constraints a CREATE TABLE can state, and as what."""

from __future__ import annotations

from dataclasses import dataclass, field

from sqlglot import exp

from vualg.algebra.formulas import (
    conjunction,
    conjuncts,
    disjunction,
    disjuncts,
    equal,
    free_variables,
    has_atoms,
    negation,
)
from vualg.algebra.logic import dependencies
from vualg.algebra.schema import Constraint, Dependency, FunctionalDependency
from vualg.algebra.terms import NULL, TRUE, And, Atom, Exists, Formula, Scalar, Symbol, Variable
from vualg.sql import scalars
from vualg.sql.blocks import flattened
from vualg.sql.dialects import render, type_name
from vualg.sql.queries import Generator
from vualg.sql.tables import Layout, is_key

_POSTGRES_INDEX_COLUMNS = 32


@dataclass(frozen=True)
class ForeignKey:
    columns: tuple[int, ...]
    parent: Symbol
    parent_columns: tuple[int, ...]


@dataclass
class Declared:
    """What one table states."""

    keys: list[tuple[int, ...]] = field(default_factory=list)
    checks: list[str] = field(default_factory=list)
    references: list[ForeignKey] = field(default_factory=list)


class Declarations:
    """`unstated` holds the constraints that the tables state in part or not at all."""

    def __init__(self, layout: Layout, relations: list[Symbol]) -> None:
        """The tables are created in the order given."""
        self.layout, self.dialect = layout, layout.dialect
        self.of = {symbol: Declared() for symbol in relations}
        self._place = {symbol: place for place, symbol in enumerate(relations)}
        constraints = layout.schema.constraints
        if self.dialect == "spark":
            self.unstated = list(constraints)
            return
        keys = {c: self._key(c) for c in constraints if isinstance(c, FunctionalDependency)}
        for symbol, declared in self.of.items():
            if not declared.keys and not layout.table(symbol).duplicates:  # a relation is a set
                self._unique(symbol, tuple(range(symbol.arity)))
        self.unstated = [c for c in constraints if not (keys[c] if c in keys else self._stated(c))]

    def _stated(self, constraint: Constraint) -> bool:
        outcomes = [self._check(part) or self._reference(part) for part in dependencies(constraint)]
        return all(outcomes)

    def _key(self, dependency: FunctionalDependency) -> bool:
        symbol, columns = dependency.symbol, tuple(dict.fromkeys(dependency.left))
        if not (symbol in self.of and is_key(dependency) and self._unique(symbol, columns)):
            return False
        return self.dialect == "postgres" or not any(symbol.heading[i].type.nullable for i in columns)

    def _unique(self, symbol: Symbol, columns: tuple[int, ...]) -> bool:
        if not columns or (self.dialect == "postgres" and len(columns) > _POSTGRES_INDEX_COLUMNS):
            return False
        if not any(set(key) == set(columns) for key in self.of[symbol].keys):
            self.of[symbol].keys.append(columns)
        return True

    def _one_row(self, premise: Formula) -> tuple[Atom, list[Formula]] | None:
        """The premise as one row of a new table, and conditions on it."""
        parts = conjuncts(premise.body if isinstance(premise, Exists) else premise)
        inner = [part for part in parts if not has_atoms(part)]
        if len(parts) - len(inner) != 1:
            return None
        atom = next(filter(has_atoms, parts))
        while isinstance(atom, Exists) and not set(atom.variables) & set(free_variables(And(tuple(inner)))):
            atom = atom.body
        if not isinstance(atom, Atom) or atom.symbol not in self.of:
            return None
        if not set(free_variables(And(parts))) <= set(atom.arguments):
            return None
        row: list[Scalar] = []
        for place, argument in enumerate(atom.arguments):
            is_new = isinstance(argument, Variable) and argument not in row
            row.append(argument if is_new else Variable(f"\0{place}"))
            if not is_new:
                inner.append(equal(row[-1], argument))
        return Atom(atom.symbol, tuple(row)), inner

    def _check(self, dependency: Dependency) -> bool:
        if not (found := self._one_row(dependency.premise)):
            return False
        atom, conditions = found
        # In `R <= select[…](R)`, the row is in R anyway.
        options = (
            conjunction(p for p in conjuncts(option) if p != atom) for option in disjuncts(dependency.conclusion)
        )
        if has_atoms(conclusion := disjunction(options)):
            return False
        if conclusion == TRUE:
            return True
        names = self.layout.table(atom.symbol).columns
        cells = {
            variable: scalars.column(None, name, column.type, self.dialect)
            for variable, name, column in zip(atom.arguments, names, atom.symbol.heading, strict=True)
            if isinstance(variable, Variable)
        }
        wrong = conjunction([*conditions, negation(conclusion)])
        generator = Generator(self.dialect, self.layout.table)
        if any(cells[variable].type.nullable for variable in free_variables(wrong)):
            # CHECK lets the unknown pass, so it must be the violation that is true for certain.
            test: exp.Expr = exp.Not(this=exp.Paren(this=generator.condition(wrong, cells)))
        else:
            test = generator.condition(disjunction([*map(negation, conditions), conclusion]), cells)
        if test.find(exp.Select):
            return False
        self.of[atom.symbol].checks.append(render(test, self.dialect))
        return True

    def _reference(self, dependency: Dependency) -> bool:
        """States a foreign key if the dependency implies one, and says whether that is all of it."""
        if not (found := self._one_row(dependency.premise)):
            return False
        child, conditions = found
        options = disjuncts(dependency.conclusion)
        excuses = [*map(negation, conditions), *(option for option in options if not has_atoms(option))]
        wanted = [part for option in options if has_atoms(option) for part in flattened(option)]
        if len(wanted) != 1 or not isinstance(parent := wanted[0], Atom) or parent.symbol not in self.of:
            return False
        if len(set(parent.arguments)) < parent.symbol.arity or not all(
            isinstance(a, Variable) for a in parent.arguments
        ):
            return False
        shared = free_variables(disjunction(option for option in options if has_atoms(option)))
        if not set(shared) <= set(child.arguments) or not set(excuses) <= {equal(v, NULL) for v in shared}:
            return False
        theirs = {parent.arguments.index(variable): child.arguments.index(variable) for variable in shared}
        key = next((key for key in self.of[parent.symbol].keys if set(key) == set(theirs)), None)
        if key is None or not self._can_refer(child.symbol, parent.symbol, theirs):
            return False
        reference = ForeignKey(tuple(theirs[i] for i in key), parent.symbol, key)
        if reference not in self.of[child.symbol].references:
            self.of[child.symbol].references.append(reference)
        nullable = (child.arguments[i] for i in reference.columns if child.symbol.heading[i].type.nullable)
        return all(equal(variable, NULL) in excuses for variable in nullable)

    def _can_refer(self, child: Symbol, parent: Symbol, theirs: dict[int, int]) -> bool:
        if self.dialect == "duckdb" and self._place[parent] >= self._place[child]:
            return False  # it can neither add a foreign key later nor defer one
        kinds = ((parent.heading[i].type.kind, child.heading[j].type.kind) for i, j in theirs.items())
        return all(type_name(one, self.dialect) == type_name(other, self.dialect) for one, other in kinds)
