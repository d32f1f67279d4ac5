"""Incremental forms agree with evaluating before and after, on random expressions, data and changes."""

import itertools
import random

import pytest

from vualg.algebra.differences import Change
from vualg.algebra.evaluation import State
from vualg.algebra.expressions import symbols
from vualg.algebra.formulas import negation
from vualg.algebra.schema import Equality, FunctionalDependency, Inclusion, Schema
from vualg.algebra.terms import Compare, Constant, Join, Project, Select, Symbol, Typed, Values, position
from vualg.algebra.values import Column, Kind, Type

HEADING = (Column("a", Type(Kind.INT, nullable=True)), Column("b", Type(Kind.INT, nullable=True)))
R, S, KEPT = (Symbol(name, HEADING) for name in ("R", "S", "K"))
ROWS = list(itertools.product([0, 1, None], repeat=2))
CHANGE = Change([R, S], ["K"])


def expression(rng, depth):
    if not depth:
        return rng.choice([R, R, S, S, KEPT, Values(2, ((0, None),))])
    left, right = expression(rng, depth - 1), expression(rng, rng.randrange(depth))
    test = Compare(position(0), rng.choice(["=", "<"]), rng.choice([position(1), Constant(1)]))
    return rng.choice(
        [
            left | right,
            left & right,
            left - right,
            left - Typed(Project(right, (0,)), 1, 2),
            Project(Join(left, right, ((1, 0),)), (0, 2)),
            Project(left, rng.choice([(1, 0), (0, 0)])),
            Select(left, rng.choice([test, negation(test)])),
        ]
    )


def states(rng):
    """The state before, with the change beside it, and the state after."""
    before = {symbol.name: frozenset(rng.sample(ROWS, rng.randrange(5))) for symbol in (R, S, KEPT)}
    after = dict(before)
    for name in ("R", "S"):
        after[name] = before[name] ^ frozenset(rng.sample(ROWS, rng.randrange(3)))
        before[CHANGE.inserted[name].name] = after[name] - before[name]
        before[CHANGE.deleted[name].name] = before[name] - after[name]
    return State(Schema(), before), State(Schema(), after)


@pytest.mark.parametrize("seed", range(4))
def test_an_expression_gains_and_loses_exactly_its_incremental_forms(seed):
    rng = random.Random(seed)
    changed = 0
    for _ in range(25):
        expr = expression(rng, 3)
        gained, lost = CHANGE.gained(expr), CHANGE.lost(expr)
        for _ in range(3):
            before, after = states(rng)
            assert before.rows(gained) == after.rows(expr) - before.rows(expr), expr
            assert before.rows(lost) == before.rows(expr) - after.rows(expr), expr
            changed += before.rows(expr) != after.rows(expr)
    assert changed > 10


def test_a_constraint_breaks_exactly_when_a_case_has_a_solution():
    rng = random.Random(0)
    verdicts = []
    for _ in range(120):
        sides = expression(rng, 2), expression(rng, 1)
        constraint = rng.choice([Inclusion(*sides), Equality(*sides), FunctionalDependency(R, (0,), (1,))])
        cases = CHANGE.violations(constraint)
        for _ in range(6):
            before, after = states(rng)
            if before.satisfies(constraint):
                verdicts.append(after.satisfies(constraint))
                assert any(before.holds(case.formula) for case in cases) != verdicts[-1], constraint
    assert min(verdicts.count(True), verdicts.count(False)) > 20


def test_a_key_shortens_the_forms_and_keeps_them_exact():
    rng, key = random.Random(0), FunctionalDependency(R, (0,), (1,))
    keyed = Change([R, S], ["K"], [key])
    assert R in symbols(CHANGE.lost(R["a"])) and R not in symbols(keyed.lost(R["a"]))
    for _ in range(60):
        expr = expression(rng, 2)
        before, after = next(pair for pair in iter(lambda: states(rng), None) if pair[0].satisfies(key))
        assert before.rows(keyed.gained(expr)) == after.rows(expr) - before.rows(expr), expr
        assert before.rows(keyed.lost(expr)) == before.rows(expr) - after.rows(expr), expr


def test_only_changes_that_can_break_an_inclusion_are_cases():
    cases = CHANGE.violations(Inclusion(R["a"], S["b"]))
    assert [case.seed.symbol.name for case in cases] == ["R⁺", "S⁻"]


def test_what_does_not_change_has_no_cases():
    assert CHANGE.gained(KEPT["a"]) == CHANGE.lost(KEPT["a"]) == Values(1)


def test_a_stored_copy_stands_in_for_the_old_rows():
    assert symbols(CHANGE.gained(R | S, stored=KEPT)) == (CHANGE.inserted["R"], KEPT, CHANGE.inserted["S"])


def test_new_symbols_avoid_the_names_in_use():
    assert Change([R], ["R⁺"]).inserted["R"].name == "R⁺⁺"
