from fractions import Fraction

import pytest

from tests.evidence import assert_minimal_counterexample
from vualg.answers import Counterexample
from vualg.models.shrinking import confirmed, confirmed_against
from vualg.syntax.reader import parse, parse_claim

SCHEMA = parse(
    """relation R(id: int, name, ok: bool) relation Mode(m) key R(id)
    constraint {"on"} <= Mode view Ids = R[id] view Fixed = {"x"} & Mode"""
)
R, ON = SCHEMA.base[0], {"Mode": {("on",)}}
FINE = {"R": {(1, "a", True)}, **ON}


@pytest.mark.parametrize(
    ("left", "right"),
    [
        pytest.param(FINE, FINE, id="the target is the same"),
        pytest.param(FINE, ON, id="a view differs"),
        pytest.param(FINE, {"R": {(1, "b", True), (1, "c", True)}, **ON}, id="a key is broken"),
        pytest.param({"R": {(1, "a", True)}}, {"R": {(1, "b", True)}}, id="a row that must be there is not"),
        pytest.param(FINE, {"R": {(1, None, True)}, **ON}, id="null"),
        pytest.param(FINE, {"R": {(1, "b", 1)}, **ON}, id="a number for a truth value"),
        pytest.param(FINE, {"R": {(True, "b", True)}, **ON}, id="a truth value for a number"),
        pytest.param(FINE, {"R": {(1, "b")}, **ON}, id="too short"),
        pytest.param(FINE, {**ON, "Ids": {(1,)}}, id="a view is given, not computed"),
    ],
)
def test_what_is_no_counterexample_is_refused(left, right):
    assert confirmed(SCHEMA, R, left, right) is None


def test_rows_are_dropped_and_values_renamed():
    junk = {(n, f"junk {n}", False) for n in range(10, 30)}
    found = confirmed(
        SCHEMA, R, {"R": {(99, "?", True), *junk}, **ON}, {"R": {(99, "!", False), *junk}, "Mode": {("on",), ("z",)}}
    )
    assert found == Counterexample({"R": {(1, "name1", True)}, **ON}, {"R": {(1, "name1", False)}, **ON})


def test_a_cycle_of_foreign_keys_goes_as_a_whole():
    schema = parse("relation R(a) relation S(x, y) relation T(x, y) constraint S[y] <= T[x] constraint T[y] <= S[x]")
    cycle = {"S": {("p", "q")}, "T": {("q", "p")}}
    assert confirmed(schema, schema.base[0], {"R": {("z",)}, **cycle}, cycle) == Counterexample({"R": {("a1",)}}, {})


def test_ordered_values_move_toward_the_constants():
    schema = parse(
        """relation R(n: int, r: real, d: date) constraint R(n, r, d) -> n > 1000, r < -50, d < "1990-06-01" """
    )
    found = confirmed(schema, schema.base[0], {"R": {(10**15, Fraction(-(10**9), 7), "0001-01-01")}}, {})
    assert found.left == {"R": {(1001, -51, "1990-05-31")}}
    assert_minimal_counterexample(schema, schema.base[0], found)


def test_values_are_named_after_their_columns():
    schema = parse("relation R(RegionDescription, first_name, c0, `größe`, `?`)")
    found = confirmed(schema, schema.base[0], {"R": {tuple("vwxyz")}}, {})
    assert found.left == {"R": {("description1", "first_name1", "c1", "größe1", "v1")}}


def test_a_claim_keeps_its_constants():
    schema = parse("relation R(a, b) key R(a)")
    claim = parse_claim(schema, 'R(_, b) -> b != "bad"')
    assert confirmed_against(schema, claim, {"R": {("x", "bad"), ("y", "good")}}) == {"R": {("a1", "bad")}}
    assert confirmed_against(schema, claim, {"R": {("y", "good")}}) is None
    assert confirmed_against(schema, claim, {"R": {("x", "bad"), ("x", "good")}}) is None
