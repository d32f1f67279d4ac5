from pathlib import Path

import pytest

import vualg
from tests.updates.problems import views_of
from vualg.algebra.evaluation import State

CASES = Path(__file__).parents[1] / "cases"


def case(name):
    return next(CASES.glob(f"*/{name}.ra")).read_text(encoding="utf-8")


EMPLOYEES = "relation R(emp, dept, mgr) constraint R: dept -> mgr "
PROBLEMS = {
    "null gap": (case("null_gap"), ["keep Item_rest = select[price is null](Item)"]),
    "columns with their determinant": (EMPLOYEES + "view V1 = R[emp, dept]", ["keep R_rest = R[dept, mgr]"]),
    "nothing lost": (case("paper_1_employees"), []),
    "nothing smaller": (case("paper_1_without_fd"), ["keep R"]),
    "gap between reals": (case("integer_gap"), ["keep Measure_rest = select[n > 9 and n < 10](Measure)"]),
    "rows without a partner, and a column": (
        "relation E(id, dept, pay) relation D(dept, floor) key E(id) key D(dept) constraint E[dept] <= D[dept] "
        "view V = (E join D)[id, dept, floor]",
        ["keep E_rest = E[id, pay]", "keep D_rest(dept, floor) :- D(dept, floor), not E(_, dept, _)"],
    ),
    "one relation settles another": (
        "relation Staff(id, name) relation Guest(id, name) constraint Staff[id] & Guest[id] = empty "
        "view Everyone = Staff | Guest",
        ["keep Staff_rest = Staff[id]"],
    ),
    "something is kept already, under the name that would be chosen": (
        "relation R(id, x: int?) view Low = select[x < 0](R) keep R_rest = select[x > 9](R)",
        ["keep R_rest2 = select[not (x < 0) and not (x > 9)](R)"],
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_complement_is_small_suffices_and_has_no_needless_statement(name):
    text, expected = PROBLEMS[name]
    schema = vualg.parse(text)
    found = schema.complement(timeout=300)
    record = found.to_json()
    assert [keep["statement"] for keep in record["keep"]] == expected
    assert found.invertible and found.minimal
    appended = vualg.parse(text + str(found))
    assert appended.rewrite(*appended.base, timeout=300).verdict == "determined"
    for keep in found.keeps:
        sides = keep.counterexample.left, keep.counterexample.right
        left, right = (views_of(appended, side) for side in sides)
        assert all(State(schema, side).is_legal() for side in sides)
        assert [view for view in left if left[view] != right[view]] == [
            getattr(keep.statement, "symbol", keep.statement).name
        ]
