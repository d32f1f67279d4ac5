import json
from pathlib import Path

import pytest

import vualg
from vualg.ui import cli

CASES = Path(__file__).parents[1] / "cases" / "core"
EMPLOYEES, LOSSY = str(CASES / "paper_1_employees.ra"), str(CASES / "null_gap.ra")


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = cli.main([*arguments, "--timeout", "300"])
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in arguments else out, err

    return run


def test_an_accepted_update_as_json(run):
    status, record, _ = run("update", EMPLOYEES, 'change_manager("d", "m", "n")', "--json")
    assert status == 0
    assert record == {
        "format": 1,
        "accepted": True,
        "insert": {"R": [["e", "d", "n"]]},
        "delete": {"R": [["e", "d", "m"]]},
        "applied": False,
    }


def test_a_rejected_update_as_json(run):
    status, record, _ = run("update", EMPLOYEES, 'hire("e", "x")', "--json")
    assert (status, record["accepted"]) == (1, False)
    assert record["violations"] == [
        {"constraint": "V1[dept] <= V2[dept]", "rows": {"V1": [["e", "x"]]}, "needs": ['insert V2("x", mgr)']}
    ]


def test_values_stay_text_in_a_diff(run):
    status, out, _ = run("update", EMPLOYEES, r'hire("[red]\u001b[2J", "d")')
    assert status == 0
    assert r'+ R("[red]\u001b[2J", "d", "m")' in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (['insert V9("a")'], "V9"),
        (['insert V1("a")'], "2 columns"),
        (['insert V1("a", true)'], "true"),
        (['insert V1("a", null)'], "null"),
        (['hire("a", null)'], "d of hire cannot be null"),
        (['insert R("a", "b", "c")'], "R is not one"),
        (['insert V2("a", "b")', "--keep", "V2"], "V2 is kept"),
        (['hire("a", "d")', "--apply"], "--data"),
    ],
)
def test_bad_actions_are_bad_input(run, arguments, message):
    status, out, err = run("update", EMPLOYEES, *arguments)
    assert (status, out) == (2, "")
    assert message in err


def test_translatable_as_json(run):
    status, record, _ = run("translatable", EMPLOYEES, "hire", "close_department", "--json")
    hire, close = record["updates"]
    assert (status, hire["verdict"], hire["condition"]) == (1, "not_always", "V2(d, _)")
    assert hire["counterexample"]["database"] == {"R": []}
    assert len(hire["counterexample"]["arguments"]) == 2
    assert close["verdict"] == "always" and close["derivation"]
    assert run("translatable", EMPLOYEES, "close_department")[0] == 0


def test_an_unknown_update_is_bad_input(run):
    status, _, err = run("translatable", EMPLOYEES, "hir")
    assert status == 2 and "hire" in err


@pytest.mark.parametrize("arguments", [["embed"], ["update", "insert Cheap(1, 1)"]])
def test_lossy_views_point_to_the_complement(run, arguments):
    status, out, err = run(arguments[0], LOSSY, *arguments[1:])
    assert (status, out) == (2, "")
    assert "Item" in err and "vualg complement" in err


def test_a_complement_appended_to_the_file_lets_updates_through(run, tmp_path):
    status, statements, _ = run("complement", LOSSY)
    file = tmp_path / "items.ra"
    file.write_text(Path(LOSSY).read_text().rstrip() + statements + "fact Item(1, null)")
    assert status == 0
    assert run("update", str(file), "insert Cheap(2, 5)")[0] == 0
    assert run("update", str(file), "insert Cheap(1, 5)")[0] == 1  # the kept row has this key


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"V1": []}, "no base relation `V1`"),
        ({"R": [("e", "d")]}, "does not fit"),
        ({"R": [("e", "d", 0.5)]}, "does not fit"),
        ({"R": [("e", "d", "m"), ("f", "d", "n")]}, "already breaks R: dept -> mgr"),
    ],
)
def test_rows_given_in_python_are_checked(data, message):
    with pytest.raises(vualg.InputError, match=message):
        vualg.load(EMPLOYEES).update('hire("a", "d")', data)
