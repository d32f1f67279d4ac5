"""Incremental forms: what a change does to an expression or a constraint, starting from the changed rows.

A change is given as its net effect: rows inserted into a symbol were not in it, and rows deleted from it were. In all
that is built here a symbol stands for its rows *before* the change, so nothing has to be written to evaluate it.
Definitions are not unfolded: a view is a symbol like any other.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from vualg.algebra.formulas import conjunction, disjunction, exists, free_variables, negation, nodes, substitute
from vualg.algebra.logic import Names, dependencies, formula_of, violation
from vualg.algebra.schema import Constraint, FunctionalDependency
from vualg.algebra.terms import (
    FALSE,
    TRUE,
    And,
    Atom,
    Comprehension,
    Exists,
    Expr,
    Formula,
    Not,
    Or,
    Symbol,
    Values,
    Variable,
    union,
)


@dataclass(frozen=True)
class Case:
    """One way for a formula to become true or false: a changed row, and what must hold beside it.

    Variables that the formula does not have free are existential, but left open so that a join can start at the seed.
    """

    seed: Atom  # of an inserted or a deleted symbol
    rest: Formula

    @property
    def formula(self) -> Formula:
        return conjunction([self.seed, self.rest])

    def beside(self, *formulas: Formula) -> Case:
        return Case(self.seed, conjunction([self.rest, *formulas]))

    def closed(self, free: Iterable[Variable]) -> Formula:
        """The case as a formula in which only the given variables are free."""
        kept = set(free)
        return exists([v for v in free_variables(self.formula) if v not in kept], self.formula)


class Change:
    """An unknown change of some symbols. Their inserted and deleted rows are further symbols, such as `V⁺` and `V⁻`."""

    def __init__(self, changing: Iterable[Symbol], taken: Iterable[str] = (), held: Iterable[Constraint] = ()) -> None:
        """`taken` holds the names of all other symbols in use, which the new ones avoid.

        `held` are constraints known to hold before the change. Their keys make some cases shorter.
        """
        self._keys = [
            c for c in held if isinstance(c, FunctionalDependency) and len({*c.left, *c.right}) == c.symbol.arity
        ]
        self.changing = tuple(changing)
        names = {*taken, *(symbol.name for symbol in self.changing)}

        def marked(symbol: Symbol, mark: str) -> Symbol:
            name = symbol.name + mark
            while name in names:
                name += mark
            names.add(name)
            return Symbol(name, symbol.heading)

        self.inserted = {symbol.name: marked(symbol, "⁺") for symbol in self.changing}
        self.deleted = {symbol.name: marked(symbol, "⁻") for symbol in self.changing}
        self._origin = {marks[s.name].name: s for marks in (self.inserted, self.deleted) for s in self.changing}

    def after(self, formula: Formula) -> Formula:
        """The formula, asked of the state after the change."""
        match formula:
            case Atom(Symbol(name), row) if name in self.inserted:
                stays = conjunction([formula, Not(Atom(self.deleted[name], row))])
                return disjunction([stays, Atom(self.inserted[name], row)])
            case Not(operand):
                return negation(self.after(operand))
            case And(parts):
                return conjunction(map(self.after, parts))
            case Or(parts):
                return disjunction(map(self.after, parts))
            case Exists(variables, body):
                return Exists(variables, self.after(body))
        return formula

    def rising(self, formula: Formula) -> tuple[Case, ...]:
        """Cases that cover all solutions which the change creates, and hold only of solutions after it."""
        return self._tidy(self._cases(formula, True, _names(formula)))

    def falling(self, formula: Formula) -> tuple[Case, ...]:
        """Cases that cover all solutions which the change destroys, and hold only of solutions before it."""
        return self._tidy(self._cases(formula, False, _names(formula)))

    def violations(self, constraint: Constraint) -> tuple[Case, ...]:
        """If the constraint held before the change, it is broken afterwards exactly when a case has a solution."""
        cases = tuple(case for dependency in dependencies(constraint) for case in self.rising(violation(dependency)))
        return cases[:1] if isinstance(constraint, FunctionalDependency) else cases  # whose second mirrors its first

    def gains(self, expr: Expr, row: tuple[Variable, ...], stored: Expr | None = None) -> tuple[Case, ...]:
        """Cases that hold of exactly the rows which the expression gains.

        `stored` may be a cheaper expression with the same rows before the change, such as a table that holds them.
        """
        was = formula_of(stored or expr, row)
        return self._tidy(case.beside(negation(was)) for case in self.rising(formula_of(expr, row)))

    def losses(self, expr: Expr, row: tuple[Variable, ...]) -> tuple[Case, ...]:
        """Cases that hold of exactly the rows which the expression loses."""
        formula = formula_of(expr, row)
        return self._tidy(case.beside(negation(self.after(formula))) for case in self.falling(formula))

    def gained(self, expr: Expr, stored: Expr | None = None) -> Expr:
        """`gains` as an expression."""
        row = Names().row(expr)
        return _rows(self.gains(expr, row, stored), row)

    def lost(self, expr: Expr) -> Expr:
        """`losses` as an expression."""
        row = Names().row(expr)
        return _rows(self.losses(expr, row), row)

    def _tidy(self, cases: Iterable[Case]) -> tuple[Case, ...]:
        """Uses what the seed says of its own row, since the change is net; and drops the cases that cannot arise."""
        tidied = []
        for case in cases:
            symbol, row = self._origin[case.seed.symbol.name], case.seed.arguments
            added = case.seed.symbol == self.inserted[symbol.name]
            known = {symbol: not added, self.inserted[symbol.name]: added, self.deleted[symbol.name]: not added}
            rest = _given(case.rest, {Atom(s, row): holds for s, holds in known.items()})
            for key in (key for key in self._keys if key.symbol == symbol and not added):
                rest = _vacated(rest, case.seed, key)
            tidied.append(Case(case.seed, rest))
        return tuple(dict.fromkeys(case for case in tidied if case.rest != FALSE))

    def _cases(self, formula: Formula, rising: bool, names: Names) -> Iterator[Case]:
        """The product rule. Each case implies the formula: after the change if rising, and else before it."""

        def true_side(part: Formula) -> Formula:
            return self.after(part) if rising else part

        match formula:
            case Atom(Symbol(name), row) if name in self.inserted:
                yield Case(Atom((self.inserted if rising else self.deleted)[name], row), TRUE)
            case Not(Atom() as atom):
                yield from self._cases(atom, not rising, names)
            case Not(operand):
                # The operand loses one reason to be true, but it may have another.
                yield from (case.beside(true_side(formula)) for case in self._cases(operand, not rising, names))
            case And(parts):
                for i, part in enumerate(parts):
                    for case in self._cases(part, rising, names):
                        yield case.beside(*map(true_side, parts[:i] + parts[i + 1 :]))
            case Or(parts):
                for part in parts:
                    yield from self._cases(part, rising, names)
            case Exists(variables, body):
                yield from self._cases(substitute(body, {v: names.fresh(v.name) for v in variables}), rising, names)


def _names(formula: Formula) -> Names:
    return Names(node for node in nodes(formula) if isinstance(node, Variable))


def _given(formula: Formula, known: Mapping[Atom, bool]) -> Formula:
    match formula:
        case Atom() if formula in known:
            return TRUE if known[formula] else FALSE
        case Not(operand):
            return negation(_given(operand, known))
        case And(parts):
            return conjunction(dict.fromkeys(_given(part, known) for part in parts))
        case Or(parts):
            return disjunction(dict.fromkeys(_given(part, known) for part in parts))
        case Exists(variables, body):
            outer = {atom: holds for atom, holds in known.items() if not set(variables) & set(free_variables(atom))}
            return exists(variables, _given(body, outer))
    return formula


def _vacated(formula: Formula, seed: Atom, key: FunctionalDependency) -> Formula:
    """No row that stays has the key of the deleted seed."""
    match formula:
        case And(parts) if any(
            isinstance(part, Atom)
            and part.symbol == key.symbol
            and all(part.arguments[i] == seed.arguments[i] for i in key.left)
            and Not(Atom(seed.symbol, part.arguments)) in parts
            for part in parts
        ):
            return FALSE
        case And(parts):
            return conjunction(_vacated(part, seed, key) for part in parts)
        case Or(parts):
            return disjunction(_vacated(part, seed, key) for part in parts)
        case Not(operand):
            return negation(_vacated(operand, seed, key))
        case Exists(variables, body) if not set(variables) & set(free_variables(seed)):
            return exists(variables, _vacated(body, seed, key))
    return formula


def _rows(cases: tuple[Case, ...], row: tuple[Variable, ...]) -> Expr:
    return union(Comprehension(row, case.closed(row)) for case in cases) if cases else Values(len(row))
