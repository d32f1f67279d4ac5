import json
import random

import pytest

import vualg
from tests.sampling import legal_databases
from vualg.algebra.evaluation import State

SCHEMA = vualg.parse("""
    relation Emp(id, boss, dept, pay: int, bonus: int?)  key Emp(id)
    relation Dept(dept, budget: real, open: bool)  key Dept(dept)
    constraint Emp[boss] <= Emp[id]
    constraint Emp(_, _, d, p, _) -> Dept(d, b, true), p <= b
    constraint Emp(_, _, _, p, _) -> p > 0
    view Staffed = Dept join Emp[dept]
""")


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("Emp: id -> dept", "holds"),
        ("Emp: boss -> dept", "fails"),
        ("Staffed(_, b, o) -> b >= 1, o = true", "holds"),
        ("Staffed(_, b, _) -> b > 1", "fails"),
        ("Staffed[dept] = Emp[dept]", "holds"),
        ("Staffed = Dept", "fails"),
        ("Emp(_, b, _, _, _) -> Emp(b, c, _, _, _), Emp(c, _, d, _, _), Staffed(d, _, _)", "holds"),
        ("Emp(_, _, _, _, b) -> b < 5 or b >= 5", "fails"),
        ("Emp(_, _, _, _, b) -> b < 5 or b >= 5 or b is null", "holds"),
        ("Emp(_, _, _, p, b), b = p + 1 -> b > 1", "holds"),
        ("Dept(_, _, a), Dept(_, _, b), Dept(_, _, c) -> a = b or b = c or a = c", "holds"),
        ("Emp(i, b, _, _, _), Emp(b, c, _, _, _), Emp(c, i, _, _, _) -> i = b", "fails"),
        ('{"hq"} <= Dept[dept]', "fails"),
    ],
)
def test_claims_are_judged_with_evidence_that_replays(claim, verdict):
    judgement = SCHEMA.prove(claim, timeout=120)
    assert judgement.verdict == verdict
    assert SCHEMA.verify(json.dumps(judgement.to_json())).verdict == "verified"
    if verdict == "fails":
        state = State(SCHEMA, judgement.counterexample)
        assert state.is_legal()
        assert not state.satisfies(judgement.claim)


def test_what_holds_only_in_finite_databases_is_unknown():
    judgement = vualg.parse("relation R(a, b) key R(a) constraint R[a] <= R[b]").prove("R[b] <= R[a]", timeout=2)
    assert judgement.verdict == "unknown"
    assert judgement.reason


def test_random_conditions_are_always_decided_and_agree_with_the_data():
    schema = vualg.parse("relation R(i: int, j: int?, r: real, f: bool?)")
    states = [State(schema, database) for database in legal_databases(schema, 20)]
    rng, verdicts = random.Random(7), set()

    def condition():
        one, other = rng.sample(["i", "j", "r", "i + j", "2 * i", "r - 1", "1", "2"], 2)
        plain = f"{one} {rng.choice(['=', '!=', '<', '<=', '>', '>='])} {other}"
        return "not " * rng.randint(0, 1) + rng.choice([plain] * 5 + ["j is null", "f = true", "f = false"])

    for _ in range(60):
        claim = f"R(i, j, r, f), {', '.join(condition() for _ in range(5))} -> {condition()} or {condition()}"
        judgement = schema.prove(claim, timeout=120)
        verdicts.add(judgement.verdict)
        assert judgement.verdict == "fails" or all(state.satisfies(judgement.claim) for state in states), claim
        assert schema.verify(json.dumps(judgement.to_json())).verdict == "verified", claim
    assert verdicts == {"holds", "fails"}
