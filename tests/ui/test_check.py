"""`vualg check`."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from benchmarks.workloads import FAMILIES
from vualg.budget import Deadline
from vualg.diagnosis import diagnose, suspects
from vualg.syntax.reader import parse
from vualg.ui import cli

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def check(tmp_path, capsys):
    def run(text, *arguments):
        (tmp_path / "a.ra").write_text(text, encoding="utf-8")
        return cli.main(["check", str(tmp_path / "a.ra"), *map(str, arguments)]), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("name", "settings", "ends"),
    [
        ("employees", ["conjunctive"], True),
        ("conjunctive", ["conjunctive"], True),
        ("horizontal", ["horizontal"], True),
        ("null_gap", ["horizontal"], True),
        ("citizens", ["type_ra"], True),
        ("orders", [], True),
        ("inclusion_and_arithmetic", [], None),
        ("bosses", ["conjunctive"], None),
    ],
)
def test_the_examples(check, name, settings, ends):
    status, out, err = check((EXAMPLES / f"{name}.ra").read_text(encoding="utf-8"), "--json")
    record = json.loads(out)
    assert (status, err, record["settings"], record["chase"]["ends"], record["empty"]) == (0, "", settings, ends, [])


@pytest.mark.parametrize(
    ("views", "settings"),
    [
        ("view V = R", ["conjunctive", "horizontal", "type_ra"]),
        ("view V = R let Unused = R - R[b, a]", ["conjunctive", "horizontal", "type_ra"]),
        ("view V(a, b) :- R(a, b), a > b view W = select[a = 1](V)", ["horizontal"]),
        ("view V = R - R[b, a]", []),
        ("view V = select[a > 1](R) | R[b, a]", []),
        ("view V = R[a] constraint R[b] <= V", ["conjunctive", "type_ra"]),
    ],
)
def test_settings(check, views, settings):
    assert json.loads(check(f"relation R(a: int, b: int) {views}", "--json")[1])["settings"] == settings


def test_the_graph_of_figure_2(check, tmp_path):
    check((EXAMPLES / "conjunctive.ra").read_text(encoding="utf-8"), "--graph", tmp_path / "g.dot")
    edges = {
        (*line.split()[:3:2], "dashed" in line)
        for line in (tmp_path / "g.dot").read_text().splitlines()
        if "tooltip" in line
    }
    copies = {("n0_2", "n1_0", False), ("n1_0", "n0_2", False)}
    assert edges == copies | {("n0_2", f"n1_{i}", True) for i in (1, 2)} | {("n1_0", f"n0_{i}", True) for i in (0, 1)}


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_names_stay_text_in_the_picture(check, tmp_path):
    names = ['"]; x -> y [', "\\N", "<b>&amp;</b>", *"abcdefghijkl"]
    columns = ", ".join(f"`{name}`" for name in names)
    text = f"relation `R\\`({columns}) constraint `R\\`[1, 2, 3, 4, 5, 6, 7] <= `R\\`[9, 10, 11, 12, 13, 14, 15]"
    assert check(text, "--graph", tmp_path / "g.svg")[0] == 0
    shown = {node.text for node in ElementTree.parse(tmp_path / "g.svg").iter("{http://www.w3.org/2000/svg}text")}
    assert shown >= {"R\\", *names}


@pytest.mark.parametrize(
    ("name", "message"), [("g.png", ".svg or .dot"), ("no/g.dot", "no folder"), ("g.svg", "Graphviz")]
)
def test_a_graph_that_cannot_be_written(check, tmp_path, monkeypatch, name, message):
    monkeypatch.setenv("PATH", str(tmp_path))
    status, out, err = check("relation R(a)", "--graph", tmp_path / name)
    assert (status, out) == (2, "")
    assert message in err


def test_a_relation_that_must_be_empty_is_reported_with_its_lines(check):
    text = (
        "relation A(x: int) relation B(x: int)\nconstraint A(x) -> x > 3\nconstraint B(x) -> x < 2\nconstraint A <= B"
    )
    status, _, err = check(text)
    assert (status, err) == (
        0,
        "warning: the constraints force A to be empty (lines 2, 3, 4), which is usually a mistake\n",
    )


@pytest.mark.parametrize(
    ("constraints", "empty"),
    [
        ("constraint A(x) -> x > 1, x < 2", ["A"]),
        ("constraint A(x) -> x > 1, x < 3", []),
        ("constraint A <= B constraint A & B = empty constraint C <= A", ["A", "C"]),
        ("view V = A - B constraint V = A constraint B <= A", ["B"]),
        ("constraint A(_), B(_) -> false", []),
    ],
)
def test_forced_emptiness(constraints, empty):
    schema = parse(f"relation A(x: int) relation B(x: int) relation C(x: int) {constraints}")
    assert [found.symbol.name for found in diagnose(schema, Deadline.after(60)).empty] == empty


@pytest.mark.parametrize("family", ["columns", "snowflake", "ranges"])
def test_ordinary_schemas_need_no_search(family):
    assert suspects(parse("\n".join(FAMILIES[family](40)))) == []


def test_a_quick_search_tries_only_the_relations_of_the_odd_constraint():
    schema = parse("\n".join([*FAMILIES["snowflake"](40), 'constraint T9[a] <= {"x"} & {"y"}']))
    assert [symbol.name for symbol in suspects(schema, thorough=False)] == ["T9"]
    assert [found.symbol.name for found in diagnose(schema, Deadline.after(60)).empty] == ["T9", "T28", "T29", "T30"]
