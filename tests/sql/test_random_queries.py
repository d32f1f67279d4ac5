"""Random expressions and formulas give the evaluator's rows on every engine."""

import os
import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

from sqlglot import exp

from tests.engines import open_engine
from vualg.algebra.evaluation import State
from vualg.algebra.formulas import exists, free_variables
from vualg.algebra.schema import FunctionalDependency, Relation, Schema
from vualg.algebra.terms import (
    And,
    Arithmetic,
    Atom,
    Compare,
    Comprehension,
    Constant,
    Join,
    Not,
    Or,
    Project,
    Select,
    Symbol,
    Typed,
    Values,
    Variable,
    position,
)
from vualg.algebra.values import Column, Kind, Type
from vualg.sql.dialects import render
from vualg.sql.queries import Generator, select
from vualg.sql.scalars import term
from vualg.sql.tables import Layout

ROUNDS = int(os.environ.get("VUALG_ROUNDS", 1))
SURE, MAYBE, REAL = Type(Kind.INT), Type(Kind.INT, nullable=True), Type(Kind.REAL, nullable=True)
SYMBOLS = [
    Symbol("A", (Column("x", SURE),)),
    Symbol("B", (Column("x", MAYBE),)),
    Symbol("R", (Column("x", SURE), Column("X", MAYBE))),
    Symbol("u", (Column("order", MAYBE), Column("y", MAYBE))),
    Symbol("step1", (Column("x", MAYBE), Column('y "z"', REAL), Column("z", SURE))),
]
SCHEMA = Schema(tuple(map(Relation, SYMBOLS)), constraints=(FunctionalDependency(SYMBOLS[2], (0,), (1,)),))


class Dice(random.Random):
    def cell(self, type):
        return self.choice([0, 1, 2, *[None] * type.nullable, *[Fraction(1, 2)] * (type.kind is Kind.REAL)])

    def database(self):
        rows = {s.name: [tuple(self.cell(c.type) for c in s.heading) for _ in range(2 * s.arity)] for s in SYMBOLS}
        rows["R"] = dict(rows["R"]).items()
        return {name: frozenset(found) for name, found in rows.items()}

    def scalar(self, bound):
        if not bound or self.random() < 0.2:
            return Constant(self.choice([0, 1, 2, -1, None]))
        if self.random() < 0.2:
            operator = self.choice("+-*")
            return Arithmetic(operator, self.scalar(bound), Constant(-2) if operator == "*" else self.scalar(bound))
        return self.choice(bound)

    def variable(self):
        return Variable(self.choice(["x", "X", "y", "z", "w", "select"]))

    def test(self, bound, depth):
        match self.randrange(6 if depth > 0 else 2):
            case 0:
                return Compare(self.scalar(bound), self.choice(["=", "=", "<", "<=", ">", ">="]), self.scalar(bound))
            case 1:
                subject = self.scalar(bound)
                return Or(tuple(Compare(subject, "=", self.scalar([])) for _ in range(self.randrange(4))))
            case 2 | 3:
                return Not(self.test(bound, depth - 1) if self.random() < 0.5 else self.binding([], bound, depth - 1))
            case 4:
                return self.choice([And, Or])((self.test(bound, depth - 1), self.test(bound, depth - 1)))
        return self.binding([], bound, depth - 1)

    def binding(self, wanted, bound, depth):
        """A formula that binds the wanted variables, given the bound ones."""
        local = [v for v in [self.variable() for _ in range(self.randrange(3))] if v not in wanted]
        local = list(dict.fromkeys(local))
        bound, missing, parts = [v for v in bound if v not in local], [*wanted, *local], []
        while missing or not parts:
            choice = self.random()
            if missing and choice < 0.15:
                parts.append(Compare(missing[0], "=", self.scalar(bound)))
                new = missing[:1]
            elif choice < 0.4 and depth > 0:
                new = missing[: self.randint(1, 2)]
                parts.append(Or(tuple(self.binding(new, bound, depth - 1) for _ in range(2))))
            else:
                symbol = self.choice(SYMBOLS)
                new = missing[: self.randint(1, symbol.arity)]
                cells = [*new, *(self.scalar(bound) for _ in range(symbol.arity - len(new)))]
                parts.append(Atom(symbol, tuple(self.sample(cells, len(cells)))))
            bound, missing = [*bound, *new], missing[len(new) :]
        parts += [self.test(bound, depth) for _ in range(self.randrange(2))]
        return exists(local, And(tuple(parts)))

    def expr(self, arity, depth):
        match self.randrange(10) if depth > 0 else 0:
            case 1:
                return self.expr(arity, depth - 1) | self.expr(arity, depth - 1)
            case 2:
                return self.expr(arity, depth - 1) - self.unbounded(arity, depth - 1)
            case 3:
                return self.unbounded(arity, depth - 1) & self.expr(arity, depth - 1)
            case 4:
                operand = self.expr(self.randint(1, 3), depth - 1)
                return Project(operand, tuple(self.randrange(operand.arity) for _ in range(arity)))
            case 5:
                return Select(self.expr(arity, depth - 1), self.test([position(i) for i in range(arity)], 1))
            case 6 | 7:
                left = self.expr(self.randint(1, arity), depth - 1)
                on = ((self.randrange(left.arity), 0),) if left.arity == arity or self.random() < 0.7 else ()
                return Join(left, self.expr(arity - left.arity + len(on), depth - 1), on)
            case 8:
                return Values(
                    arity, tuple(tuple(self.cell(MAYBE) for _ in range(arity)) for _ in range(self.randrange(3)))
                )
            case 9:
                head = [Variable(name) for name in "xXy"[:arity]]
                return Comprehension(tuple(head), self.binding(head, [], depth - 1))
        return self.choice([symbol for symbol in SYMBOLS if symbol.arity == arity])

    def unbounded(self, arity, depth):
        match self.randrange(4):
            case 0:
                return Typed(self.expr(1, depth), self.randrange(arity), arity)
            case 1:
                return Typed(self.expr(1, depth), self.randrange(arity), arity) | self.expr(arity, depth - 1)
        return self.expr(arity, depth)


def states(engine):
    """Dice, each with the state that the engine then holds."""
    layout = Layout(SCHEMA, engine.dialect)
    databases, each = {"sqlite": (4, 50), "spark": (1, 16)}.get(engine.dialect, (2, 30))
    for seed in range(databases * ROUNDS):
        dice = Dice(seed)
        database = dice.database()
        for symbol in SYMBOLS:
            engine.hold(layout, symbol, database[symbol.name])
        yield from [(dice, State(SCHEMA, database), layout)] * each


def test_expressions(engine):
    for dice, state, layout in states(engine):
        expr = dice.expr(dice.randint(1, 3), 3)
        sql = select(expr, engine.dialect, layout)
        assert Counter(engine.rows(sql)) == Counter(state.rows(expr)), sql


def test_what_is_planned_for_spark_is_right_and_has_no_nested_subquery():
    """Spark is slow to run, so its queries also go through SQLite."""
    with open_engine("sqlite") as engine:
        for dice, state, layout in states(engine):
            expr = dice.expr(dice.randint(1, 3), 3)
            query = Generator("spark", layout.table).query(expr)
            assert not any(test.find_ancestor(exp.Exists) for test in query.find_all(exp.Exists))
            sql = render(query, "sqlite")
            assert Counter(engine.rows(sql)) == Counter(state.rows(expr)), sql


def test_formulas_with_a_parameter_and_a_small_table(engine):
    x, y, given = Variable("x"), Variable("y"), Variable("p")
    for dice, state, layout in states(engine):
        small, value = dice.choice(SYMBOLS), dice.cell(MAYBE)
        generator = Generator(engine.dialect, lambda s, t=layout.table, m=small: replace(t(s), small=s == m))
        terms = {given: term(Constant(value), {}, engine.dialect)}
        body = dice.binding([x, y], [given], 2)
        binding = {given: value} if given in free_variables(body) else {}
        wanted = {(found[x], found[y]) for found in state.solutions(body, binding)}
        sql = render(generator.rule([x, y], body, given=terms), engine.dialect, pretty=True)
        assert Counter(engine.rows(sql)) == Counter(wanted), sql
        sql = "SELECT 1 WHERE " + render(generator.condition(Not(exists([x, y], body)), terms), engine.dialect)
        assert bool(engine.rows(sql)) != bool(wanted), sql
