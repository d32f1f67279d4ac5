import pytest

import vualg
from vualg.answers import Counterexample
from vualg.rendering.look import Look
from vualg.rendering.losses import Losses

ROW = ("x", "y", 1)


@pytest.mark.parametrize(
    ("views", "left", "right", "said"),
    [
        ("view V = S", [ROW], [], "is in no view"),
        ("view V = R[a]", [ROW], [("x", "z", 1)], "loses columns b and c"),
        ("let L = R  view V(a) :- L(a, b, _), S(b)", [ROW], [], "loses column c; rows, such as one with no match in S"),
        ("view V = select[c > 5](R)", [ROW], [], "loses rows, such as one with c = 1"),
        ("view V = select[c is not null](R)", [("x", "y", None)], [], "loses rows, such as one with c = null"),
        # A column that is only tested is read, so nothing but the counterexample may call it lost.
        ("view V = select[c > 5](R)[a]", [ROW], [], "loses column b; rows, such as one with c = 1"),
        ("view V = select[c > 0](R)[a, b]", [ROW], [("x", "y", 2)], "loses column c"),
        ("view V = (R - R)[a]", [ROW], [], "loses some rows"),
        (
            "view V = R[a, c]  view W = R[b, c]",
            [ROW, ("p", "q", 1)],
            [("x", "q", 1), ("p", "y", 1)],
            "loses which values go together",
        ),
    ],
)
def test_what_is_said_to_be_lost(views, left, right, said):
    schema = vualg.parse(f"relation R(a, b, c: int?)  relation S(b)  {views}")
    example = Counterexample({"R": frozenset(left)}, {"R": frozenset(right)})
    assert Losses(schema).of("R", example).predicate(Look()) == said
