"""Horizontal decompositions (the paper's section 5): is there a legal row that is in no view?

The question is about one row, so each rule is needed for that row alone, and z3 does the loop of Theorem 10.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from vualg.algebra.formulas import equal, nodes, substitute
from vualg.algebra.linear import Number, number_of
from vualg.algebra.logic import Names, formula_of
from vualg.algebra.schema import Constraint, Definition, Inclusion, Schema, mentioned
from vualg.algebra.terms import And, Atom, Constant, Exists, Expr, Not, Scalar, Symbol, Values, Variable, union
from vualg.algebra.values import Row
from vualg.arithmetic import cases, encoding
from vualg.arithmetic.solver import Clause, Solver, session
from vualg.arithmetic.trail import Trail
from vualg.budget import Deadline
from vualg.proof.branch import signed
from vualg.proof.rules import rules_of
from vualg.proof.steps import Denial, Lemma, Refutation, Rule

MOST_PRUNED = 100  # of more views than this, the solver's choice is taken without trying to drop each


@dataclass(frozen=True)
class Lossless:
    rewriting: Expr
    inclusions: tuple[Lemma, Lemma]


@dataclass(frozen=True)
class LostRow:
    """It obeys all that is said of single rows. Whether it makes a legal database is for the evaluator to say."""

    row: Row


class Decompositions:
    def __init__(self, schema: Schema, deadline: Deadline) -> None:
        self._schema, self._deadline = schema, deadline
        self._whole: dict[Symbol, Symbol | None] = {symbol: symbol for symbol in schema.base}
        self._parts: dict[Symbol | None, list[Definition]] = {}
        self._constraints: dict[Symbol | None, list[Constraint]] = {}
        for definition in schema.definitions:
            self._parts.setdefault(self._whole_of(definition.symbol), []).append(definition)
        for constraint in schema.constraints:
            wholes = set(map(self._whole_of, mentioned(constraint)))
            self._constraints.setdefault(wholes.pop() if len(wholes) == 1 else None, []).append(constraint)

    def decide(self, target: Symbol) -> Lossless | LostRow | None:
        """None unless some views are selections of the target."""
        definitions = self._parts.get(target, [])
        views = [definition.symbol for definition in definitions if definition.symbol in self._schema.is_visible]
        if not views:
            return None
        row = tuple(Variable(f"{name}#{i}") for i, name in enumerate(target.names, 1))
        sources = [*self._constraints.get(target, ()), *definitions]
        clauses = list(_on_row((rule for source in sources for rule in rules_of(source)), row))
        with session() as scope:
            solver = Solver(
                scope, {variable: column.type for variable, column in zip(row, target.heading, strict=True)}
            )
            for clause in [Clause((), (Atom(target, row),)), *clauses]:
                solver.add(clause)
            for variable in row:
                solver.declare(variable)

            def covered(views: Sequence[Symbol]) -> bool:
                return not solver.satisfiable(Not(Atom(view, row)) for view in views)

            if not covered(views):
                return LostRow(_decode(solver.numbers(row), target, clauses))
            used = set(solver.blamed())
            views = [view for view in views if Atom(view, row) in used]
            if len(views) <= MOST_PRUNED:
                for view in views[::-1]:
                    views = fewer if covered(fewer := [other for other in views if other != view]) else views
                covered(views)
            core = solver.core()
        rewriting = union(views) if views else Values(target.arity)
        # That each view is within the target needs only the rules that lead out of views.
        back = [c for c in clauses if any(isinstance(p, Atom) and p.symbol != target for p in c.premises)]
        inclusions = self._lemma(target, rewriting, row, core), self._lemma(rewriting, target, row, back)
        return Lossless(rewriting, inclusions)

    def _lemma(self, small: Expr, large: Expr, row: tuple[Variable, ...], clauses: list[Clause]) -> Lemma:
        start, *others = rules_of(Denial(claim := Inclusion(small, large)))
        values = dict(zip(start.witnesses, row, strict=False))
        assumed = Clause((), tuple(substitute(c, values) for c in start.conclusions), start, tuple(values.values()))
        # In the order of their bounds, the shards of a range follow one from another in one sweep.
        ordered = [assumed, *sorted(clauses, key=_first_bound), *_on_row(others, row)]
        return Lemma(claim, Refutation(cases.refute(Trail(), ordered, self._deadline).steps))

    def _whole_of(self, symbol: Symbol) -> Symbol | None:
        """The base relation of which the symbol is a selection."""
        if symbol not in self._whole:
            expr = self._schema.definition_of[symbol.name].expr
            row = Names().row(expr)
            parts = [node for node in nodes(formula_of(expr, row)) if isinstance(node, Atom | Exists)]
            wholes = {self._whole_of(p.symbol) if isinstance(p, Atom) and p.arguments == row else None for p in parts}
            self._whole[symbol] = wholes.pop() if len(wholes) == 1 else None
        return self._whole[symbol]


def _on_row(rules: Iterable[Rule], row: tuple[Variable, ...]) -> Iterator[Clause]:
    """The instances in which all of a rule's atoms can be the row."""
    seen: set[Atom] = set()
    for rule in rules:
        atoms = [premise for premise in rule.premises if isinstance(premise, Atom)]
        if rule.witnesses or not atoms:
            continue
        values: dict[Variable, Scalar] = {}
        for atom in atoms:
            places = zip(atom.arguments, row, strict=False) if len(atom.arguments) == len(row) else ()
            values |= {a: cell for a, cell in places if isinstance(a, Variable) and a not in values}
        if len(values) < len(rule.universals):
            continue
        premises, conclusions = (
            tuple(substitute(p, values) for p in side) for side in (rule.premises, rule.conclusions)
        )
        yield Clause(premises, conclusions, rule, tuple(values[variable] for variable in rule.universals))
        for near, _ in map(signed, premises + conclusions):
            if isinstance(near, Atom) and near.symbol.arity == len(row) and near.arguments != row and near not in seen:
                seen.add(near)
                same = [equal(cell, a) for cell, a in zip(row, near.arguments, strict=True) if a is not cell]
                yield Clause((Atom(near.symbol, row), *same), (near,))
                yield Clause((near, *same), (Atom(near.symbol, row),))


def _first_bound(clause: Clause) -> tuple[Number, ...]:
    tests = (signed(premise)[0] for premise in clause.premises)
    orders = And(tuple(test for test in tests if cases.is_measuring(test)))
    return tuple(sorted(number_of(n.value) for n in nodes(orders) if isinstance(n, Constant) and n.value is not None))


def _decode(numbers: dict[Variable, Number], target: Symbol, clauses: Iterable[Clause]) -> Row:
    literals = And(tuple(literal for clause in clauses for literal in clause.premises + clause.conclusions))
    keys = [(number, column.type.kind) for number, column in zip(numbers.values(), target.heading, strict=True)]
    values = encoding.decode(keys, dict.fromkeys(n.value for n in nodes(literals) if isinstance(n, Constant)))
    return tuple(values[key] for key in keys)
