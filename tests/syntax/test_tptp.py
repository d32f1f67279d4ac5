import re
import shutil
import subprocess
from pathlib import Path

import pytest
import z3

from benchmarks.smtlib import smtlib
from vualg.errors import InputError
from vualg.syntax.reader import parse
from vualg.syntax.tptp import tptp
from vualg.ui import cli

CASES = Path(__file__).parents[1] / "cases"
needs_e = pytest.mark.skipif(not shutil.which("eprover"), reason="the E prover is not installed")


def exported(text):
    schema = parse(text)
    return tptp(schema, schema.targets)


def by_e(text, *options):
    command = ["eprover", "--auto", "--silent", "--cpu-limit=20", *options]
    done = subprocess.run(command, input=exported(text), capture_output=True, text=True, check=False)
    assert done.stderr == ""
    return re.search(r"SZS status (\w+)", done.stdout)[1]


def case(name):
    return (CASES / f"{name}.ra").read_text(encoding="utf-8")


SPLIT = "view Yes(a) :- R(a, true)  view No(a) :- R(a, false)"
NAMES = "relation `é'\"`(`x y`) relation `É`(X) view `%\\` = `é'\"` | `É` view `$true` = `É`"


@needs_e
@pytest.mark.parametrize(
    ("text", "determined"),
    [
        (case("core/paper_1_employees"), True),
        (case("core/boolean_puzzle"), True),
        (case("core/paper_10_with_complement"), True),
        (case("beyond/dropped_discriminator"), True),
        (case("beyond/union_views"), True),
        (case("core/paper_10_type_ra"), False),
        (f"relation R(a, b: bool) {SPLIT}", True),
        (f"relation R(a, b: bool?) {SPLIT}", False),
        ("relation R(a) view V = select[a is not null](R)", True),
        ("relation R(a?) view V = select[a is not null](R)", False),
        ('relation R(a) constraint R <= {1} view V = select[a != "1"](R)', True),
        ('relation R(a) constraint R <= {"é\'\\n\\"\\\\"} view V = select[a != "e"](R)', True),
        (NAMES, False),
        (f"{NAMES} constraint `é'\"` & `É` = empty", True),
    ],
    ids=range(14),
)
def test_e_reaches_our_verdict(text, determined):
    assert exported(text).isascii()
    assert by_e(text) == ("Theorem" if determined else "CounterSatisfiable")


@needs_e
@pytest.mark.parametrize("name", ["core/date_partitions", "core/integer_gap"])
def test_e_reads_the_typed_form(name):
    assert by_e(case(name), "--processed-clauses-limit=10") in ("ResourceOut", "GaveUp", "Theorem")


@pytest.mark.parametrize(
    ("columns", "low", "high", "determined"),
    [
        ("v: int", "9", "10", True),
        ("v: real", "9", "10", False),
        ("v: int", "9.5", "9.75", True),
        ("v: date", '"2024-02-29"', '"2024-03-01"', True),
        ("v: date", '"2024-02-28"', '"2024-03-01"', False),
    ],
)
def test_z3_reaches_our_verdict_where_there_is_arithmetic(columns, low, high, determined):
    solver = z3.Solver()
    text = f"relation R({columns}) view Low = select[v <= {low}](R) view High = select[v >= {high}](R)"
    solver.from_string(smtlib(parse(text)))
    assert solver.check() == (z3.unsat if determined else z3.sat)


def test_the_typed_form():
    lines = exported('relation R(n: int, t) view V = select[2 * n > -0.5 and t = "x"](R)').splitlines()
    assert "tff(view_V_type, type, view_V: ($real * $real) > $o)." in lines
    assert "tff(a1, axiom, (! [X1: $real, X2: $real] : (left_R(X1, X2) => $is_int(X1))))." in lines
    assert "$greater($product(2.0, X1), $to_real(-1/2)) & (X2 = 10000000.0)" in lines[-3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [(case("core/null_gap"), "`price` is ordered.* null"), ('relation R(t: text) view V = select[t < "m"](R)', "text")],
    ids=["null", "text"],
)
def test_what_tptp_cannot_say_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        exported(text)


def test_the_command(capsys):
    path = str(CASES / "core" / "boolean_puzzle.ra")
    assert cli.main(["export", path, "--tptp", "--target", "B"]) == 0
    assert capsys.readouterr().out.endswith("conjecture, ((! [X1] : (left_B(X1) => right_B(X1))))).\n")
    assert cli.main(["export", path, "--tptp", "--target", "Eithr"]) == 2
    assert "did you mean `Either`" in capsys.readouterr().err
