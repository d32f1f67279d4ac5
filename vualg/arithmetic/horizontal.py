"""Horizontal decompositions (the paper's section 5): is there a legal row that is in no view?

The question is about one row, so each rule is needed for that row alone, and z3 does the loop of Theorem 10.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from vualg.algebra.formulas import equal, nodes
from vualg.algebra.linear import Number, number_of
from vualg.algebra.logic import Names, formula_of
from vualg.algebra.schema import Constraint, Definition, Inclusion, Schema, mentioned
from vualg.algebra.terms import And, Atom, Compare, Constant, Exists, Expr, Not, Scalar, Symbol, Values, Variable, union
from vualg.algebra.values import Kind, Row
from vualg.arithmetic import cases, encoding
from vualg.arithmetic.solver import Clause, Solver, session
from vualg.arithmetic.trail import Trail
from vualg.budget import Deadline
from vualg.proof.branch import signed
from vualg.proof.rules import rules_of
from vualg.proof.steps import Denial, Lemma, Literal, Part, Refutation, Rule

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
        clauses = _on_row((rule for source in sources for rule in rules_of(source)), row)
        with session() as scope:
            solver = Solver(
                scope, {variable: column.type for variable, column in zip(row, target.heading, strict=True)}
            )
            for clause in [Clause((), (Atom(target, row),)), *clauses]:
                solver.add(clause)
            for variable in row:
                solver.declare(variable)

            def covered(views: Sequence[Symbol], also: Iterable[Literal] = ()) -> bool:
                return not solver.satisfiable([*(Not(Atom(view, row)) for view in views), *also])

            if not covered(views):
                numbers = solver.numbers(row)
                # z3 likes the neighbours of the number that stands for null, and readers do not.
                for most in (10, 1000, 10**9) if any(n < -(10**9) for n in numbers.values()) else ():
                    if not covered(views, _within(most, row, target)):
                        numbers = solver.numbers(row)
                        break
                return LostRow(_decode(numbers, target, clauses))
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
        assumed = Clause.of(start, dict(zip(start.witnesses, row, strict=False)))
        # In the order of their bounds, the shards of a range follow one from another in one sweep.
        ordered = [assumed, *sorted(clauses, key=_first_bound), *_on_row(others, row, assumed.conclusions)]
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


def _on_row(rules: Iterable[Rule], row: tuple[Variable, ...], given: Sequence[Literal] = ()) -> list[Clause]:
    """The instances in which all of a rule's atoms can be the row, and those of the parts that these mention."""
    of_parts: dict[Symbol, list[Rule]] = {}
    pending: list[tuple[Rule, Sequence[Scalar]]] = []
    for rule in rules:
        if parts := [p.symbol for p in rule.premises if isinstance(p, Atom) and isinstance(p.symbol, Part)]:
            of_parts.setdefault(parts[0], []).append(rule)
        else:
            pending.append((rule, row))
    clauses: list[Clause] = []
    seen: set[Atom] = set()

    def follow(literals: Sequence[Literal]) -> None:
        for atom, _ in map(signed, literals):
            if isinstance(atom, Atom) and atom not in seen:
                seen.add(atom)
                if isinstance(atom.symbol, Part):
                    pending.extend((rule, atom.arguments) for rule in of_parts.get(atom.symbol, ()))
                elif atom.symbol.arity == len(row) and atom.arguments != row:
                    same = [equal(cell, a) for cell, a in zip(row, atom.arguments, strict=True) if a is not cell]
                    whole = Atom(atom.symbol, row)
                    clauses.extend([Clause((whole, *same), (atom,)), Clause((atom, *same), (whole,))])

    follow(given)
    for rule, cells in pending:
        values: dict[Variable, Scalar] = {}
        for atom in (premise for premise in reversed(rule.premises) if isinstance(premise, Atom)):
            places = zip(atom.arguments, cells if isinstance(atom.symbol, Part) else row, strict=False)
            values |= {a: cell for a, cell in places if isinstance(a, Variable)}
        if rule.premises and not rule.witnesses and len(values) == len(rule.universals):
            clauses.append(clause := Clause.of(rule, values))
            follow(clause.premises + clause.conclusions)
    return clauses


def _first_bound(clause: Clause) -> tuple[Number, ...]:
    tests = (signed(premise)[0] for premise in clause.premises)
    orders = And(tuple(test for test in tests if cases.is_measuring(test)))
    return tuple(sorted(number_of(n.value) for n in nodes(orders) if isinstance(n, Constant) and n.value is not None))


def _within(most: int, row: Sequence[Variable], target: Symbol) -> Iterator[Literal]:
    for variable, column in zip(row, target.heading, strict=True):
        if column.type.kind in (Kind.INT, Kind.REAL):
            yield Not(Compare(variable, "<", Constant(-most)))
            yield Not(Compare(variable, ">", Constant(most)))


def _decode(numbers: dict[Variable, Number], target: Symbol, clauses: Iterable[Clause]) -> Row:
    literals = And(tuple(literal for clause in clauses for literal in clause.premises + clause.conclusions))
    keys = [(number, column.type.kind) for number, column in zip(numbers.values(), target.heading, strict=True)]
    values = encoding.decode(keys, dict.fromkeys(n.value for n in nodes(literals) if isinstance(n, Constant)))
    return tuple(values[key] for key in keys)
