"""The checker trusts that rules say what their statements say, so both are run on data."""

import contextlib
import itertools
import random

import pytest

import vualg
from tests import formulas
from vualg.algebra.evaluation import State
from vualg.algebra.formulas import conjunction, exists, substitute
from vualg.algebra.logic import Names, formula_of, sentence
from vualg.algebra.relational import Inexpressible, to_algebra
from vualg.algebra.schema import Dependency
from vualg.algebra.terms import FALSE, Atom, Not, Variable
from vualg.proof.rules import rules_of
from vualg.proof.steps import Denial, Part
from vualg.syntax.reader import parse_claim

SCHEMA = vualg.parse("relation R(a: int, b: int?)  relation S(b: int?, c: int)  relation A(a: int)")
CLAIMS = [
    "R: a -> b",
    "R(x, y) -> S(y, z), z != x",
    "R(x, y), x > 0 -> A(x) or S(y, _) or (y is null and not A(2))",
    "R(x, y), not S(y, _) -> false",
    "R(x, x) -> A(x + 1)",
    "A(x), y = x + 1, not A(y) -> R(x, _)",
    "A(x), not R(x, x - 1) -> x in (0, 2)",
    "R(x, y), A(x) or S(y, x), S(y, 1) or A(y) -> x = y",
    "A(x) -> R(x, y), not (S(y, z) and not A(z))",
    "R[a] | S[c] = A",
    "(R join S)[a, c] <= typed[1/2](A) - typed[2/2](R[a])",
    "(R | S[c, b]) join (S | R[b, a]) <= R * A",
    "R[a, a] <= R - {(1, 1), (2, null)}",
    "{1} <= A",
    "select[not a < b](R) & (A * {null, 1}) = empty",
]
EXPRESSIONS = [
    "(R join S)[c, a, a]",
    "R - typed[1/2](S[c] - A)",
    "typed[1/2](A) & typed[2/2](S[c])",
    "select[a = 1 or not S(b, _)](R) | A * {null}",
    "select[b is null or a + 1 < b](R)[b] * {1, 2}",
    "A - select[not (S(b, z) and not A(z))](R)[a]",
    "select[not S(_, _)](A)",
    "select[A(a + 1)](A)",
]


def databases(count):
    rng = random.Random(1)
    for _ in range(count):
        database = {}
        for symbol in SCHEMA.base:
            rows = list(itertools.product(*([0, 1, 2] + [None] * c.type.nullable for c in symbol.heading)))
            database[symbol.name] = frozenset(rng.sample(rows, rng.randint(0, 3)))
        yield State(SCHEMA, database)


def spelled_out(literal):
    if isinstance(literal, Not):
        return Not(spelled_out(literal.operand))
    if isinstance(literal, Atom) and isinstance(part := literal.symbol, Part):
        return substitute(part.formula, dict(zip(part.parameters, literal.arguments, strict=True)))
    return literal


def has_part(rule):
    return any(isinstance(p, Atom) and isinstance(p.symbol, Part) for p in rule.premises)


def satisfied(state, rule):
    conclusion = exists(rule.witnesses, conjunction(map(spelled_out, rule.conclusions))) if rule.conclusions else FALSE
    return state.satisfies(Dependency(conjunction(map(spelled_out, rule.premises)), conclusion))


@pytest.mark.parametrize("text", CLAIMS)
def test_rules_hold_exactly_where_their_statement_does(text):
    claim, seen = parse_claim(SCHEMA, text), set()
    for state in databases(150):
        seen.add(holds := state.satisfies(claim))
        assert state.holds(sentence(claim), {}) == holds
        # A rule that unfolds a part may range over infinitely many values, which the evaluator cannot try.
        assert all(satisfied(state, rule) for rule in rules_of(claim) if not has_part(rule)) or not holds
        if not any(map(has_part, rules_of(claim))):
            assert all(satisfied(state, rule) for rule in rules_of(claim)) == holds
        assert any(satisfied(state, rule) for rule in rules_of(Denial(claim)) if not rule.premises) != holds
    assert seen == {True, False}


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_an_expression_keeps_its_rows_through_logic_and_back(text):
    expr = SCHEMA.expression(text)
    row = Names().row(expr)
    back = to_algebra(row, formula_of(expr, row))
    assert all(state.rows(back) == state.rows(expr) for state in databases(60))


def test_random_formulas_keep_their_rows_as_algebra():
    chance, head, tried = random.Random(3), [Variable("a"), Variable("b")], 0
    for _ in range(300):
        formula = formulas.rule(chance, head)
        with contextlib.suppress(Inexpressible):
            expr = to_algebra(head, formula)
            tried += 1
            for rows in (formulas.database(chance) for _ in range(3)):
                candidates = itertools.product(formulas.VALUES, repeat=2)
                wanted = {r for r in candidates if formulas.is_true(formula, rows, dict(zip(head, r, strict=True)))}
                assert State(formulas.SCHEMA, rows).rows(expr) == wanted, formula
    assert tried > 250


def test_a_difference_is_taken_after_the_projection():
    rule = SCHEMA.extended("view V(a) :- R(a, b), b > 0, not S(_, a)").definitions[0].expr
    assert str(to_algebra(rule.head, rule.body)) == "select[b > 0](R)[a] - S[c]"


def test_a_computed_column_has_no_algebra():
    rule = SCHEMA.extended("view V(y) :- A(x), y = x + 1").definitions[0].expr
    with pytest.raises(Inexpressible):
        to_algebra(rule.head, rule.body)
