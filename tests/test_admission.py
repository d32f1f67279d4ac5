import json

import pytest

import vualg
from vualg.admission import admit
from vualg.algebra.matching import match
from vualg.algebra.terms import Hole
from vualg.budget import Deadline
from vualg.errors import InputError
from vualg.exploration import EGraph
from vualg.syntax.reader import parse
from vualg.ui import cli


def admitted(equation, name="mine"):
    return admit(parse(f"law {name}: {equation}").laws[0], Deadline.after(60))


@pytest.mark.parametrize(
    ("equation", "widest"),
    [
        ("?a - (?b & ?c) = (?a - ?b) | (?a - ?c)", None),
        ("?a[1] & (?a | ?b)[1] = ?a[1]", None),
        ("select[$1 > 3](select[$1 > 5](?a)) = select[$1 > 5](?a)", None),
        ("typed[1/2](?a) - typed[1/2](?b) = typed[1/2](?a - ?b)", None),
        ("(?a * ?b) & (?a * ?b) = ?a * ?b", 3),
    ],
)
def test_true_laws_are_admitted(equation, widest):
    assert admitted(equation).widest == widest


@pytest.mark.parametrize(
    ("equation", "cause"),
    [
        ("?a - ?b = ?b - ?a", "only the (left|right) side has"),
        ("(?a & ?b)[1] = ?a[1] & ?b[1]", "is false"),  # though true of single columns
        ("select[$1 > 3](?a) | select[$1 <= 3](?a) = ?a", r"\?a = \{null\}"),
        ("select[$1 > 3](?a) = select[$1 >= 4](?a)", "is false"),  # though true of integers
        ("?a * ?b = ?b * ?a", "is false"),
        ("typed[1/2](?a) = typed[2/2](?a)", "is false"),
        ("?a * ?b = ?a", "fits no relations"),
        ("?a[9] = ?a[9]", "8 columns"),
        ("?a | ?b | ?c | ?d | ?e | ?f = ?a", "5 variables"),
    ],
)
def test_other_laws_are_refused(equation, cause):
    with pytest.raises(InputError, match=cause):
        admitted(equation)


def test_a_law_cannot_take_the_name_of_a_built_in_one():
    with pytest.raises(InputError, match="built-in"):
        admitted("?a | ?a = ?a", "split")


ABSORBING = """
    relation R(a: int, b)
    view V = select[a > 5](R)
    query Q = select[a > 3](select[a > 5](R))
    law stronger: select[$1 > 3](select[$1 > 5](?a)) = select[$1 > 5](?a)
"""


def test_a_derivation_by_a_users_law_verifies_even_without_the_law():
    answer = vualg.parse(ABSORBING).rewrite("Q")
    assert (answer["Q"].method, str(answer["Q"].rewriting)) == ("saturation", "V")
    assert vualg.parse(ABSORBING.partition("law")[0]).verify(json.dumps(answer.to_json())).verdict == "verified"


def test_a_false_law_in_a_file_stops_the_search():
    with pytest.raises(InputError, match="is false"):
        vualg.parse("relation R(a) view V = R law wrong: ?a | ?b = ?a").rewrite()


def test_check_refuses_a_false_law(tmp_path, capsys):
    (path := tmp_path / "wrong.ra").write_text("relation R(a)\nlaw regroup: ?a - (?b - ?c) = ?a - ?b - ?c\n")
    assert cli.main(["check", str(path)]) == 2
    assert "wrong.ra:2: the law `regroup` is false\n  with ?a = " in capsys.readouterr().err


def test_a_law_is_applied_only_where_it_was_proved():
    law = "law any: ?a[1] = select[$1 = true or $1 = false or $1 is null](?a)[1]"
    for kind, fired in [(": bool", True), ("", False)]:
        graph = EGraph(parse(f"relation R(a{kind}, b) view V = R[a] {law}"), ["any"])
        assert bool(graph.step().fired) == fired


def test_an_egraph_takes_chosen_laws_and_costs():
    schema = vualg.parse("relation R(a) relation S(a) view In = R & S view Out = R - S view Whole = R")
    graph = EGraph(schema, ["split"])
    assert graph.saturate()[-1].stopped
    assert set(graph.counts) == {"split"}
    assert graph.best(schema["R"]) == schema["Whole"]
    assert graph.best(schema["R"], {"Whole": 10}) == schema["In"] | schema["Out"]
    with pytest.raises(InputError, match="negative"):
        graph.best(schema["R"], {"Whole": -1})
    with pytest.raises(InputError, match="did you mean `split`"):
        EGraph(schema, ["spilt"])


def test_matching():
    r, s, t = vualg.parse("relation R(a) relation S(a) relation T(a)").base
    a, b = Hole("a"), Hole("b")
    assert match((a & b) | (a - b), (r - s) | (s & r)) == {"a": r, "b": s}
    assert match(a | (a - b), r | t | ((t | r) - s)) == {"a": t | r, "b": s}
    assert match(a - a, r - s) is None
    assert match(r[1], s[1]) is None
