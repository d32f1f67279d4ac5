import random
from itertools import product

import pytest

from tests import formulas
from vualg.algebra.evaluation import State
from vualg.algebra.schema import Definition, Relation, Role, Schema
from vualg.algebra.terms import Atom, Comprehension, Symbol, Variable
from vualg.algebra.values import Column
from vualg.syntax.reader import parse, parse_claim, parse_expression

SCHEMA = parse("""
    relation R(a: int, b: int?)
    relation S(b: int?, c: int)
    fact R(1, 2) fact R(1, null) fact R(3, 3) fact S(2, 5) fact S(null, 6)
""")
X, Y = Variable("x"), Variable("y")


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("R join S", {(1, 2, 5), (1, None, 6)}),
        ("R[2, 2, 1]", {(2, 2, 1), (None, None, 1), (3, 3, 3)}),
        ("select[b < 3](R)", {(1, 2)}),
        ("select[not b < 3](R)", {(1, None), (3, 3)}),
        ("select[b != 2](R)", {(1, None), (3, 3)}),
        ("select[b + 1 is null](R)", {(1, None)}),
        ("select[$1 = $3 - 1](R * S)[2, 4]", {(2, 5), (None, 5)}),
        ("R[b] - {null, 3} | {7}", {(2,), (7,)}),
        ("R & empty", set()),
        ("R - typed[2/2](S[b])", {(3, 3)}),
        ("typed[1/2](R[a]) & typed[2/2](S[c])", {(1, 5), (1, 6), (3, 5), (3, 6)}),
        ("(typed[1/2]({1}) | typed[2/2]({5})) & typed[1/2](R[a]) & typed[2/2](S[c])", {(1, 5), (1, 6), (3, 5)}),
        ("(typed[1/2](R[a]) - typed[2/2]({5})) & typed[2/2](S[c])", {(1, 6), (3, 6)}),
    ],
)
def test_expressions(text, rows):
    assert State(SCHEMA, SCHEMA.facts).rows(parse_expression(SCHEMA, text)) == rows


@pytest.mark.parametrize(
    ("claim", "rows"),
    [
        ("S: b -> c", None),
        ("R: a -> b", {"R": {(1, 2), (1, None)}}),
        ("R[b] <= S[b]", {"R": {(3, 3)}}),
        ("S[b] = S[b] | R[b]", {"R": {(3, 3)}}),
        ("R(a, b), S(b, c) -> c < 6", {"R": {(1, None)}, "S": {(None, 6)}}),
        ("R(a, b) -> S(b, _) or a = b", None),
        ("{9} <= R[a]", {}),
    ],
)
def test_a_violation_is_the_rows_that_break_the_constraint(claim, rows):
    assert State(SCHEMA, SCHEMA.facts).violation(parse_claim(SCHEMA, claim)) == rows


@pytest.mark.parametrize("row", [(None, 1), ("1", 1), (True, 1), (1,)])
def test_a_row_of_the_wrong_type_is_illegal(row):
    assert State(SCHEMA, SCHEMA.facts).is_legal()
    assert not State(SCHEMA, {"R": frozenset([row])}).is_legal()


def test_a_view_in_the_database_is_taken_from_it():
    schema = parse("relation R(a) view V = R view W = V")
    assert State(schema, {"V": frozenset([("v",)])}).rows(schema.symbol["W"]) == {("v",)}


def test_random_formulas_mean_what_brute_force_says():
    chance = random.Random(1)
    for _ in range(1000):
        body, rows = formulas.rule(chance, [X, Y]), formulas.database(chance)
        pairs = product(formulas.VALUES, repeat=2)
        expected = {(x, y) for x, y in pairs if formulas.is_true(body, rows, {X: x, Y: y})}
        state = State(formulas.SCHEMA, rows)
        assert state.rows(Comprehension((X, Y), body)) == expected, body
        assert state.holds(body, {X: 1}) == any(x == 1 for x, _ in expected)


def test_a_chain_of_views_longer_than_the_stack():
    chain = [Symbol(f"V{i}", (Column("x"),)) for i in range(5000)]
    rules = (Comprehension((X,), Atom(symbol, (X,))) for symbol in chain)
    schema = Schema((Relation(chain[0]),), tuple(map(Definition, [Role.VIEW] * 4999, chain[1:], rules)))
    assert State(schema, {"V0": frozenset([(1,)])}).rows(chain[-1]) == {(1,)}


@pytest.mark.parametrize("body", ["R(x, y), R(y, _)", "R(x, _), R(y, _), x = y + 1", "R(x, _), R(_, y), R(x, y)"])
def test_joins_build_no_product(body):
    schema = parse(f"relation R(a: int, b: int) view V(x, y) :- {body}")
    rows = State(schema, {"R": frozenset((i, i + 1) for i in range(30_000))}).rows(schema.symbol["V"])
    assert len(rows) in (29_999, 30_000)
