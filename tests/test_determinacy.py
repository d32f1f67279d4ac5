import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import vualg
from benchmarks import workloads
from tests.evidence import assert_minimal_counterexample, assert_right_rewriting
from tests.sampling import legal_databases
from vualg.algebra.expressions import symbols
from vualg.algebra.schema import Equality
from vualg.egraph.costs import cost
from vualg.methods import Methods
from vualg.proof.steps import Lemma

CASES = sorted(Path(__file__).parent.glob("cases/*/*.ra"))


def answered(text):
    """The answer, once its evidence has been run on data and replayed from JSON."""
    schema = vualg.parse(text)
    answer, databases = schema.rewrite(timeout=120), legal_databases(schema, 12)
    for symbol, target in zip(schema.targets, answer.targets, strict=True):
        assert target.verdict != "unknown", target.reason
        if target.verdict == "determined":
            assert_right_rewriting(schema, symbol, target.rewriting, databases)
        else:
            assert_minimal_counterexample(schema, symbol, target.counterexample)
    assert schema.verify(json.dumps(answer.to_json())).verdict == "verified"
    return answer


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_known_answers(path):
    text = path.read_text("utf-8")
    answer = answered(text)
    for name, rewriting in re.findall(r"^# expect `?([^`\s]+)`? (?:= (.+)|not determined)$", text, re.MULTILINE):
        assert answer[name].verdict == ("determined" if rewriting else "not_determined")
        if rewriting:
            assert len(symbols(answer[name].rewriting)) <= len(symbols(answer.schema.expression(rewriting)))


TENS = [f"x >= {10 * i} and x < {10 * i + 10}" for i in range(8)]
REWRITINGS = {
    "a boolean is split by cases": (
        "relation R(id, f: bool) view Yes(id) :- R(id, true) view No(id) :- R(id, false)",
        {"Yes", "No"},
    ),
    "so is a nullable one": (
        "relation R(id, f: bool?) view Y(i) :- R(i, true) view N(i) :- R(i, false) view U(i) :- R(i, null)",
        {"Y", "N", "U"},
    ),
    "so is a short range": (
        "relation R(id, n: int) constraint R(_, n) -> n > 0, n < 3 view A(i) :- R(i, 1) view B(i) :- R(i, 2)",
        {"A", "B"},
    ),
    "a range of one is a constant": ("relation R(id, n: int) view V = R[id] constraint R(_, n) -> 6 < n, n < 8", {"V"}),
    "a redundant shard is left out": (
        "relation R(x: int) view A = select[x < 9](R) view B = select[x < 2](R) view C = select[x > 3](R)",
        {"A", "C"},
    ),
    "neither below nor above": (
        "relation R(x: real, y: real) view A = select[x < y](R) view B = select[x > y](R) view C = select[x = y](R)",
        {"A", "B", "C"},
    ),
    "parity needs the solver": (
        "relation R(x: int, y: int) view V = select[2 * x != 2 * y + 1](R)",
        {"V"},
    ),
    "text in order": ('relation R(t: text) view A = select[t < "m"](R) view B = select[t >= "g"](R)', {"A", "B"}),
    "the rest, as a conjunction of disjunctions": (
        "relation R(id, x: int?)"
        + "".join(f" view V{i} = select[{ten}](R)" for i, ten in enumerate(TENS))
        + f" keep K = select[{' and '.join(f'not ({ten})' for ten in TENS)}](R)",
        {"K", *(f"V{i}" for i in range(8))},
    ),
    "a value differs from one that is null": (
        "relation R(id, up, m: int?) key R(id) view V = R[id, up]"
        " view A = select[m < 0](R)[id, m] view B = select[m >= 0](R)[id, m]",
        {"V", "A", "B"},
    ),
    "the calendar ends": (
        'relation R(d: date) view Past = select[d < "9999-12-31"](R) view Open = select[d = "9999-12-31"](R)',
        {"Past", "Open"},
    ),
    "text begins": ('relation R(t: text) view V = select[t >= ""](R)', {"V"}),
    "shards of nothing": (
        "relation R(f: bool) constraint R(f) -> f != true, f != false view V = select[f = true](R)",
        set(),
    ),
    "the one number that no shard shows": (
        "relation R(id, m: int, t) constraint R: id -> m view V = R[id, t]"
        " view A = select[m < 0](R)[id, m] view B = select[m > 0](R)[id, m]",
        {"V", "A", "B"},
    ),
    "a column repeats another": ("relation R(a, b) constraint R(a, b) -> a = b view V = R[a]", {"V"}),
    "always empty": ("relation R(a: int) relation S(a) constraint R(a) -> a < 0, a > 0 view V = S", set()),
    "a condition travels along a key": (
        "relation R(k, n: int) relation S(n: int) constraint R[n] <= S constraint S(n) -> n > 5"
        " view V = select[n >= 6](R) view W = S",
        {"V"},
    ),
}


@pytest.mark.parametrize("name", REWRITINGS)
def test_rewritings_use_just_the_views_they_need(name):
    text, views = REWRITINGS[name]
    assert {symbol.name for symbol in symbols(answered(text)["R"].rewriting)} == views


@pytest.mark.parametrize("family", workloads.FAMILIES)
def test_workloads(family):
    answer = answered("\n".join(workloads.FAMILIES[family](8)))
    assert answer.verdict == ("not_determined" if family == "gap" else "determined")


def test_many_targets_are_shared_between_processes_and_keep_their_order():
    schema = vualg.parse("".join(f"relation R{i}(a, b) view V{i} = R{i}[b{', a' * (i % 3 > 0)}] " for i in range(30)))
    found = [(target.name, target.verdict) for target in schema.rewrite(timeout=120).targets]
    assert found == [(f"R{i}", "determined" if i % 3 else "not_determined") for i in range(30)]


def test_wholes_are_composed_from_parts_that_two_processes_proved():
    schema = vualg.parse("\n".join(workloads.taxonomy(26)))
    answer = schema.rewrite(timeout=120)
    assert (answer.verdict, answer["C1"].method) == ("determined", "saturation")
    assert len(symbols(answer["C1"].rewriting)) == 52
    assert schema.verify(json.dumps(answer.to_json())).verdict == "verified"


def test_alternatives_are_different_minimal_and_cheapest_first():
    schema = vualg.parse("\n".join(workloads.columns(2)) + " view All = Wide")
    found = schema.rewrite(alternatives=9, timeout=120)["Wide"].alternatives
    assert sorted(sorted(symbol.name for symbol in symbols(expr)) for expr in found) == [
        ["All"],
        ["By_c0", "By_c1"],
        ["By_c0", "Of_c1"],
        ["By_c1", "Of_c0"],
        ["Of_c0", "Of_c1"],
    ]
    assert list(map(cost, found)) == sorted(map(cost, found))
    for expr in found:
        assert_right_rewriting(schema, schema["Wide"], expr, legal_databases(schema, 5))
    assert schema.rewrite(alternatives=2, timeout=120)["Wide"].alternatives[0] == schema["All"]


# Determined, but only since databases are finite: a key and an inclusion in a cycle make the inclusion an equality.
FINITE_ONLY = """
    relation S(x)  view W = S
    relation R(a, b)  key R(a)  constraint R[a] <= R[b]
    view V = R[b]  query Q = R[a]
"""


def test_the_time_limit_keeps_what_was_found_and_guesses_nothing():
    answer = vualg.parse(FINITE_ONLY).rewrite("S", "Q", timeout=8)
    assert (answer["S"].verdict, answer["Q"].verdict, answer.verdict) == ("determined", "unknown", "unknown")
    assert re.search("time limit|no counterexample", answer["Q"].reason)


def test_a_proposal_that_fails_its_check_is_reported_as_a_bug(monkeypatch):
    def wrong(self, target, level):
        self.prover.lemmas.add(Lemma(Equality(target, self.schema["V"]), None))
        return self.schema["V"]

    monkeypatch.setattr(Methods, "arithmetic", wrong)
    target = vualg.parse("relation R(x: int) view V = select[x > 0](R)").rewrite()["R"]
    assert target.verdict == "unknown"
    assert "a bug in vualg" in target.reason


@pytest.mark.parametrize("name", ["nullable_foreign_key", "type_ra_deep", "queries_over_views", "paper_7_horizontal"])
def test_the_output_does_not_depend_on_the_hash_seed(name):
    [path] = (path for path in CASES if path.stem == name)
    command = [sys.executable, "-m", "vualg", "rewrite", "--json", str(path)]
    runs = [subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12"]
    assert json.loads(runs[0].stdout)["targets"]
    assert runs[0].stdout == runs[1].stdout
