"""tests/saved holds answers as format 1 wrote them. They must replay in every later release: never write them again."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import vualg

SAVED = Path(__file__).parent / "saved"


def saved(name):
    return (SAVED / f"{name}.ra").read_text("utf-8"), json.loads((SAVED / f"{name}.json").read_text("utf-8"))


def faults(text, record):
    return [finding.fault for finding in vualg.parse(text).verify(record).findings if finding.fault]


@pytest.mark.parametrize("name", sorted(path.stem for path in SAVED.glob("*.ra")))
def test_saved_answers_replay_even_with_the_lines_moved(name):
    text, record = saved(name)
    assert vualg.parse("\n".join(reversed(text.splitlines()))).verify(record).verdict == "verified"


def test_the_saved_answers_hold_every_kind_of_step():
    everything = "".join(path.read_text("utf-8") for path in SAVED.glob("*.json"))
    kinds = ["apply", "suppose", "sum", "clash", "solver", "chain", "law", "part", "lemma", "definitions", "left"]
    assert [kind for kind in kinds if f'"{kind}"' not in everything] == []


def test_an_altered_rewriting_is_refused():
    text, record = saved("join")
    target = record["targets"][0]
    target["rewriting"] = "(V1 * V2)[1, 2, 4]"
    assert faults(text, record) == ["the derivation ends in another claim"]
    for lemma in target["derivation"]["lemmas"]:
        lemma["claim"] = lemma["claim"].replace("V1 join V2", target["rewriting"])
    assert faults(text, record)[0].startswith("lemma 1, step")


def test_a_number_does_not_pass_for_a_truth_value():
    text = "relation R(a) view V = R query Q(a, flag) = R * {false}"
    record = vualg.parse(text).rewrite("Q").to_json()
    assert faults(text, record) == []
    record["targets"][0]["rewriting"] = record["targets"][0]["rewriting"].replace("false", "0")
    assert faults(text, record) == ["the derivation ends in another claim"]


def test_a_forged_step_is_named():
    text, record = saved("join")
    del record["targets"][0]["derivation"]["lemmas"][1]["steps"][1]
    assert faults(text, record) == ["lemma 2, step 3: it needs a fact that has not been derived"]


def test_a_constraint_that_has_left_the_file_is_named():
    text, record = saved("join")
    [fault] = faults(text.replace("constraint R: dept -> mgr", ""), record)
    assert fault == "lemma 2, step 4: it uses `R: dept -> mgr`, which is not in the file"


def test_a_view_that_has_changed_or_is_hidden_is_noticed():
    text, record = saved("join")
    assert faults(text.replace("R(emp, dept, _)", 'R(emp, dept, "m")'), record)
    assert faults(text.replace("view V1", "let V1"), record) == ["the rewriting uses V1, which is not visible"]


def test_a_counterexample_is_run_again():
    text, record = saved("lossy")
    assert "it breaks `constraint R: dept -> mgr`" in faults(text + "constraint R: dept -> mgr", record)[0]
    assert "differ on W" in faults(text + "view W = R", record)[0]
    pair = record["targets"][0]["counterexample"]
    pair["left"] = pair["right"]
    assert "agree on R" in faults(text, record)[0]


def test_the_verdict_must_be_that_of_the_targets():
    text, record = saved("lossy")
    assert faults(text, record | {"verdict": "determined"}) == ["it is not what the targets add up to"]


def test_verify_loads_no_search_engine():
    script = (
        "import sys; from vualg.ui.cli import main; status = main(sys.argv[1:]);"
        "sys.exit(status or any(name.startswith(('egglog', 'z3', 'vualg.chase')) for name in sys.modules))"
    )
    command = [sys.executable, "-c", script, "verify", str(SAVED / "sets.ra"), str(SAVED / "sets.json")]
    assert subprocess.run(command, capture_output=True).returncode == 0
