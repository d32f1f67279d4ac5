import random
from itertools import product

import pytest

from vualg.algebra.evaluation import State
from vualg.algebra.patterns import (
    Misfit,
    Pairs,
    Places,
    fit,
    holes,
    instantiate,
    put_together,
    sides_of,
    slots,
)
from vualg.algebra.schema import Relation, Schema
from vualg.algebra.terms import And, Compare, Constant, Not, Or, Symbol, Values, position
from vualg.algebra.values import Column, Kind, Type
from vualg.syntax.laws import built_in

DOMAIN = (0, 1, None)


class Expressions:
    def width(self, expr):
        return expr.arity

    def apply(self, op, parameter, operands):
        return put_together(op, fit(op, parameter, [operand.arity for operand in operands])[0], operands)


def condition(rng, width, depth=1):
    if depth and rng.random() < 0.4:
        parts = (condition(rng, width, 0), condition(rng, width, 0))
        return rng.choice([And(parts), Or(parts), Not(parts[0])])
    right = rng.choice([position(rng.randrange(width)), Constant(0), Constant(1)])
    return Compare(position(rng.randrange(width)), rng.choice(["=", "<", ">="]), right)


def parameter(rng, name):
    width = rng.randint(1, 3)
    if name == "n":
        return width
    if name in "cd":
        return condition(rng, width)
    if name == "j":
        other = rng.randint(1, 2)
        return Pairs(tuple((rng.randrange(width), j) for j in range(other) if rng.random() < 0.6), (width, other))
    return Places(tuple(rng.randrange(width) for _ in range(1 if name == "i" else rng.randint(1, 3))), width)


def trials(sides, count):
    """The rows of both sides, for random values of the variables that fit."""
    rng = random.Random(0)
    while count:
        relations = {n: Symbol(n, (Column("", Type(Kind.INT, True)),) * rng.randint(1, 3)) for n in holes(*sides)}
        values = relations | {name: parameter(rng, name) for name in slots(*sides)}
        try:
            left, right = instantiate(sides, values, Expressions())
        except Misfit:
            continue
        data = {
            name: frozenset(row for row in product(DOMAIN, repeat=symbol.arity) if rng.random() < 0.5)
            for name, symbol in relations.items()
        }
        state = State(Schema(relations=tuple(map(Relation, relations.values()))), data)
        everything = Values(left.arity, tuple(product(DOMAIN, repeat=left.arity)))  # a side may be infinite
        yield state.rows(everything & left), state.rows(everything & right)
        count -= 1


@pytest.mark.parametrize("name", built_in())
def test_each_law_holds_on_random_data(name):
    for left, right in trials(sides_of(built_in()[name]), 40):
        assert left == right


def test_the_trials_would_catch_a_false_law():
    false = sides_of(built_in()["cancel"])[0], sides_of(built_in()["peel"])[1]
    assert any(left != right for left, right in trials(false, 40))


def test_each_law_has_a_reason_and_triggers_that_tell_its_variables():
    for law in built_in().values():
        sides = sides_of(law)
        assert law.reason.endswith(".")
        for trigger in [sides[:1], *law.given]:
            assert {*holes(*trigger), *slots(*trigger)} == {*holes(*sides), *slots(*sides)}, law.name
