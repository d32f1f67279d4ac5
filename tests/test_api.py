import dataclasses
import json
import math
from pathlib import Path

import pytest

import vualg

EMPLOYEES = Path(__file__).parent.parent / "examples" / "employees.ra"


@pytest.fixture(scope="module")
def schema():
    return vualg.load(EMPLOYEES)


def test_the_public_names():
    classes = "Answer Complement EGraph Embedding Hole InputError Judgement OutOfBudget Schema Target"
    others = "Translatability Translation Verification load match parse terms transform walk"
    assert vualg.__all__ == [*classes.split(), *others.split()]
    assert all(getattr(vualg, name).__name__.endswith(name) for name in vualg.__all__)


def test_answers_are_frozen_and_true_only_for_yes(schema):
    answer = schema.rewrite()
    with pytest.raises(dataclasses.FrozenInstanceError):
        answer["R"].verdict = "unknown"
    assert answer and answer["R"] and schema.verify(answer.to_json())
    assert not schema.showing(["V1"]).rewrite()
    assert not schema.showing(["V1"]).verify(answer.to_json())
    assert not schema.prove("V1: emp -> dept")


def test_an_expression_is_a_target(schema):
    reported = []
    [target] = schema.rewrite(schema["R"]["mgr"], progress=reported.append)
    assert (target.name, str(target.rewriting)) == ("R[mgr]", "V2[mgr]")
    assert [one.name for one in reported] == ["R[mgr]"]


@pytest.mark.parametrize(
    "ask",
    [
        lambda s: s.rewrite(s["R"] | s["V1"]),
        lambda s: s.rewrite(vualg.parse("relation R(a)")["R"]),
        lambda s: s.rewrite(vualg.parse("relation R(a)")["R"]["a", "a"]),
        lambda s: s.rewrite("Nothing"),
        lambda s: s.rewrite(timeout=math.nan),
        lambda s: s.prove(vualg.parse("relation R(a, b)  key R(a)").constraints[0]),
    ],
)
def test_bad_questions_are_refused(schema, ask):
    with pytest.raises(vualg.InputError):
        ask(schema)


def test_a_schema_prints_as_what_it_was_read_from(schema):
    assert vualg.parse(str(schema)) == schema


def test_keeping_makes_a_relation_visible(schema):
    assert str(schema.showing([], keep=["R"]).rewrite()["R"].rewriting) == "R"


def test_reals_in_json_are_exact():
    thirds = vualg.parse("relation R(a: real, b: real, c: real)  constraint R(a, b, c) -> 3 * a = 1, b = 0.1, c = 2")
    record = json.loads(json.dumps(thirds.rewrite().to_json()))
    assert [row for side in record["targets"][0]["counterexample"].values() for row in side["R"]] == [["1/3", 0.1, 2]]
    assert thirds.verify(record)
