"""Queries of any size stay inside the engines' limits."""

from collections import Counter
from functools import reduce

import pytest

from tests.engines import open_engine
from vualg.algebra.evaluation import State
from vualg.algebra.schema import Relation, Schema
from vualg.algebra.terms import And, Compare, Constant, Expr, Or, Rename, Select, Symbol, Values, position, union
from vualg.algebra.values import Column, Kind, Type
from vualg.sql.queries import select
from vualg.sql.tables import Layout

NUMBER = Type(Kind.INT)
A, B, C = (Symbol(name, (Column("x", NUMBER),)) for name in "ABC")
EDGE = Symbol("Edge", (Column("a", NUMBER), Column("b", NUMBER)))
SCHEMA = Schema(tuple(map(Relation, (A, B, C, EDGE))))
DATA = {
    "A": frozenset({(1,), (2,), (3,)}),
    "B": frozenset({(2,), (4,)}),
    "C": frozenset({(3,), (4,), (5,)}),
    "Edge": frozenset({(1, 2), (2, 3), (3, 1), (4, 5)}),
}


def compare(operator, number):
    return Compare(position(0), operator, Constant(number))


def star(size):
    return reduce(Expr.join, (Rename(EDGE, ("id", f"c{i}")) for i in range(size)))


def path(size):
    return reduce(Expr.join, (Rename(EDGE, (f"c{i}", f"c{i + 1}")) for i in range(size)))


def alternating(size):
    condition = compare("=", 1)
    for i in range(size):
        condition = Or((compare("=", 2), And((compare("<", 9 + i), condition))))
    return Select(A, condition)


def optional(size):
    """As many outer joins."""
    sides = (Rename(EDGE | (A - EDGE[1]) * Values(1, ((0,),)), ("x", f"c{i}")) for i in range(size))
    return reduce(Expr.join, sides, A)


LARGE = {
    "union": lambda: union(Select(C if i % 2 else A, compare(">", i)) for i in range(1200)),
    "star": lambda: star(200),
    "path": lambda: path(130)[1, 131],
    "path under a negation": lambda: (A | C) - path(70)[1],
    "constants": lambda: Values(2, tuple((i, -i) for i in range(700))),
    "conditions": lambda: Select(A, And(tuple(compare("<", i) for i in range(2, 1100)))),
    "nested differences": lambda: reduce(lambda inner, i: (A, C, A | B)[i % 3] - inner, range(42), B),
    "unions and differences in turn": lambda: reduce(lambda e, i: (e | B) - Select(C, compare("=", i)), range(30), A),
    "a long run of them": lambda: reduce(lambda e, i: (e - Select(C, compare("=", i % 7))) | B, range(150), A),
    "and and or in turn": lambda: alternating(40),
    "outer joins": lambda: optional(20),
}


@pytest.fixture(scope="module", params=["sqlite", "postgres", "duckdb"])
def loaded(request):
    with open_engine(request.param) as engine:
        for symbol in SCHEMA.base:
            engine.hold(Layout(SCHEMA, engine.dialect), symbol, DATA[symbol.name])
        yield engine


@pytest.mark.parametrize("name", LARGE)
def test_a_large_query_runs(loaded, name):
    expr = LARGE[name]()
    wanted = State(SCHEMA, DATA).rows(expr)
    assert wanted
    sql = select(expr, loaded.dialect)
    assert len(sql) < 200_000
    assert Counter(loaded.rows(sql)) == Counter(wanted)
