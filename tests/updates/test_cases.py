"""Tidying, splitting and phrasing are not checked by proofs, so here they are checked on data."""

import random

import pytest

from tests import formulas
from vualg.algebra.evaluation import State
from vualg.algebra.logic import dependencies, violation
from vualg.algebra.notation import show_claim
from vualg.algebra.terms import And, Variable
from vualg.syntax.reader import parse, parse_claim
from vualg.updates.cases import NEVER, case_of, closed, split, split_within
from vualg.updates.phrasing import merged, named, phrased

X, Y = Variable("x"), Variable("b")
COUNT = 400


def samples(seed):
    chance = random.Random(seed)
    for _ in range(COUNT):
        yield formulas.rule(chance, [X, Y]), [State(formulas.SCHEMA, formulas.database(chance)) for _ in range(5)]


def test_tidying_and_splitting_keep_the_meaning():
    for formula, states in samples(1):
        case = case_of([formula], [X])
        forms = [[case], *(list(cases) for cases in (split(case, [X]), split_within(case, [X])) if cases)]
        for state, x in zip(states, [None, 0, 1, 2, 1], strict=True):
            for cases in forms:
                happens = any(state.holds(named(closed(one, [X])), {X: x}) for one in cases)
                assert happens == state.holds(formula, {X: x}), formula


def test_a_phrased_case_reads_back_as_forbidding_it():
    for formula, states in samples(2):
        if (case := case_of([formula])) != NEVER:
            texts = [show_claim(constraint) for constraint in merged(phrased(case))]
            constraints = [parse_claim(formulas.SCHEMA, text) for text in texts]
            for state in states:
                assert all(map(state.satisfies, constraints)) != state.holds(And(case)), texts


@pytest.mark.parametrize(
    ("claims", "expected"),
    [
        (["R(x, y, _), R(x, z, _) -> y = z"], "R: a -> b"),
        (["R: a -> b", "R: b -> c"], "R: a -> b, c; R: b -> c"),
        (["R(x, y, _) -> S(y, x), R(x, _, _)"], "R[a, b] <= S[b, a]"),
        (["R(_, _, null) -> false"], "R(_, _, c) -> c is not null"),
        (["R(x, _, _), x < 0 -> false", "R(_, y, _) -> y in (1, 2)"], "R(a, b, _) -> a >= 0, b in (1, 2)"),
        (["R(_, _, z), z < 0 -> false"], "R(_, _, c) -> not (c < 0)"),
        (["R[c] - {null} <= S[a]"], "R(_, _, c), c is not null -> S(c, _)"),
        (["R[a] & S[b] <= empty"], "R(a, _, _), S(_, a) -> false"),
    ],
)
def test_constraints_are_phrased_as_a_person_would(claims, expected):
    schema = parse("relation R(a: int, b: int, c: int?) relation S(a: int, b: int)")
    cases = [case_of([violation(d)]) for claim in claims for d in dependencies(parse_claim(schema, claim))]
    assert "; ".join(map(show_claim, merged(c for case in cases for c in phrased(case)))) == expected
