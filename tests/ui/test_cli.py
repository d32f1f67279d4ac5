import io
import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pexpect
import pytest

import vualg
from vualg.ui import cli
from vualg.ui.output import Output

EXAMPLES = Path(__file__).parents[2] / "examples"
EMPLOYEES, LOSSY = str(EXAMPLES / "employees.ra"), str(EXAMPLES / "lossy.ra")
VUALG = [sys.executable, "-m", "vualg"]
# Known is answered at once. Q is empty only in finite databases, so its search never ends.
ENDLESS = """
relation Known(a)  view Seen = Known
relation R(a, b)  key R(a)  constraint R[a] <= R[b]
query Q = R[b] - R[a]
"""


def write(folder, name, text):
    (folder / name).write_text(text, "utf-8")
    return str(folder / name)


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_every_command_has_help(name, capsys):
    assert cli.main([name, "--help"]) == 0
    assert capsys.readouterr().out.startswith(f"usage: vualg {name}")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rewrit", EMPLOYEES], "did you mean `rewrite`?"),
        ([EMPLOYEES], "is a file, and no command"),
        (["--json", "rewrite", EMPLOYEES], "the command comes before its options"),
        (["rewrite"], "required: FILE"),
        (["rewrite", EMPLOYEES[:-1]], "employees.ra`?"),
        (["rewrite", str(EXAMPLES)], "this is a folder"),
        (["rewrite", "-", "-"], "only once"),
        (["rewrite", EMPLOYEES, "more.sql"], "only the first source can be SQL"),
        (["rewrite", EMPLOYEES, "--timeout", "nan"], "not a positive number"),
        (["rewrite", EMPLOYEES, "--all", "0"], "not a number of rewritings"),
        (["rewrite", EMPLOYEES, "--target", "r"], "did you mean `R`?"),
        (["rewrite", EMPLOYEES, "--views", "R"], "there is no view `R`"),
        (["rewrite", EMPLOYEES, "--keep", "Nothing"], "there is no relation `Nothing`"),
        (["rewrite", EMPLOYEES, "--export", "proof.pdf"], ".svg, .html or .tex"),
        (["rewrite", EMPLOYEES, "--export", "no/such/proof.svg"], "there is no folder"),
        (["rewrite", EMPLOYEES, "--dialect", "cobol"], "there is no SQL dialect"),
        (["prove", EMPLOYEES], "CLAIM"),
        (["prove", EMPLOYEES, "V1 <="], "<claim>:1:"),
        (["verify", EMPLOYEES, EMPLOYEES], "this is not JSON"),
    ],
)
def test_bad_input_is_named(arguments, message, capsys):
    assert cli.main(arguments) == 2
    shown, errors = capsys.readouterr()
    assert shown == ""
    assert message in errors


@pytest.mark.parametrize(
    "before", [[], ["rewrite", EMPLOYEES, "--data"], ["rewrite", EMPLOYEES], ["verify", EMPLOYEES]]
)
def test_a_misplaced_url_keeps_its_password(before, tmp_path, capsys):
    assert cli.main([*before, f"postgresql://me:hunter2@/db?host={tmp_path}"]) == 2
    assert "hunter2" not in capsys.readouterr().err


@pytest.mark.parametrize("error", [KeyError("boom"), SystemExit(0), RecursionError()])
def test_a_bug_is_neither_yes_nor_no(error, monkeypatch, capsys):
    def fail(*_, **__):
        raise error

    monkeypatch.delenv("VUALG_DEBUG", raising=False)
    monkeypatch.setattr(vualg.Schema, "rewrite", fail)
    assert cli.main(["rewrite", EMPLOYEES]) == 70
    errors = capsys.readouterr().err
    assert "a bug in vualg" in errors
    assert "Traceback" not in errors


def test_further_files_add_to_a_database(tmp_path, capsys):
    database = str(tmp_path / "company")
    with closing(sqlite3.connect(database)) as connection:
        connection.executescript(
            "CREATE TABLE r (emp TEXT NOT NULL, dept TEXT NOT NULL, mgr TEXT NOT NULL);"
            "CREATE VIEW v1 AS SELECT emp, dept FROM r; CREATE VIEW v2 AS SELECT dept, mgr FROM r;"
        )
    assert cli.main(["rewrite", database, "--json"]) == 1
    [target] = json.loads(capsys.readouterr().out)["targets"]
    assert target["ignoring"] == []
    assert "no key" in target["warnings"][0]
    assert cli.main(["rewrite", database, write(tmp_path, "more.ra", "constraint r: dept -> mgr")]) == 0
    assert "more.ra:1" in capsys.readouterr().out


def test_a_table_that_was_not_read_is_never_passed_over(tmp_path, capsys):
    text = "CREATE TABLE t (a int PRIMARY KEY); CREATE VIEW v AS SELECT * FROM t; CREATE TABLE u OF pair;"
    arguments = ["rewrite", write(tmp_path, "s.sql", text), "--dialect", "postgres"]
    assert cli.main(arguments) == 3
    shown, errors = capsys.readouterr()
    assert shown.startswith("? The views determine the tables that could be read, but")
    assert errors.startswith("warning: left out: line 1: table u")
    cli.main([*arguments, "--json"])
    assert "table u" in json.loads(capsys.readouterr().out)["unread"][0]


def test_options_may_stand_between_the_arguments(capsys):
    assert cli.main(["prove", EMPLOYEES, "--json", "V2: dept -> mgr"]) == 0
    assert json.loads(capsys.readouterr().out)["verdict"] == "holds"


def test_standard_input_is_sql_with_a_dialect(monkeypatch):
    text = "CREATE TABLE t (a int PRIMARY KEY); CREATE VIEW v AS SELECT a FROM t"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    assert cli.main(["rewrite", "-", "--dialect", "sqlite"]) == 0


def test_a_timeout_keeps_what_was_answered(tmp_path, capsys):
    assert cli.main(["rewrite", write(tmp_path, "s.ra", ENDLESS), "--target", "Q", "--timeout", "0.3", "--json"]) == 3
    assert "0.3 s" in json.loads(capsys.readouterr().out)["targets"][0]["reason"]


def test_ctrl_c_ends_the_progress_line_and_keeps_the_answers(tmp_path):
    arguments = ["rewrite", write(tmp_path, "s.ra", ENDLESS), "--target", "Known", "--target", "Q", "--timeout", "300"]
    environment = {**os.environ, "TERM": "xterm", "NO_COLOR": "1"}
    child = pexpect.spawn(VUALG[0], [*VUALG[1:], *arguments], encoding="utf-8", env=environment, timeout=60)
    child.expect_exact("1 of 2 targets answered")
    child.sendintr()
    shown = child.read().split("\x1b[K")[-1]
    assert child.wait() == 3
    assert "Known = Seen" in shown
    assert "Q is unknown: the search was interrupted" in shown
    assert "\x1b" not in shown


def test_colour_is_for_terminals(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    def shown(stream):
        output = Output(stdout=stream, stderr=stream)
        output.show(vualg.load(EMPLOYEES).prove("V1 <= V1").render(output.look))
        output.warn("mind")
        return stream.getvalue()

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    assert "\x1b[" in shown(Terminal())
    assert "\x1b" not in shown(io.StringIO())
    monkeypatch.setenv("NO_COLOR", "1")
    assert "\x1b" not in shown(Terminal())


def test_a_terminal_without_utf8_gets_ascii(tmp_path):
    file = write(tmp_path, "s.ra", "relation 表(a, b)  view V = 表[a]")
    done = subprocess.run(
        [*VUALG, "rewrite", file], capture_output=True, env={**os.environ, "PYTHONIOENCODING": "ascii"}
    )
    assert (done.returncode, done.stderr) == (1, b"")
    assert done.stdout.startswith(b"NO The views do not determine \\u8868.")


def test_piped_source_is_utf8_whatever_the_locale():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    Output(stdout=stream).write("SELECT 'é'")
    assert stream.buffer.getvalue() == "SELECT 'é'\n".encode()


def test_a_broken_pipe_is_silent():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*VUALG, "rewrite", LOSSY], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (128 + signal.SIGPIPE, b"")


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"egglog", "z3", "rich", "sqlglot", "lark"}),
        (["rewrite", EMPLOYEES], {"sqlglot"}),
        (["rewrite", EMPLOYEES, "--json"], {"rich"}),
    ],
)
def test_only_what_is_needed_is_imported(arguments, unwanted):
    code = "import sys, vualg.ui.cli as cli; assert not cli.main(sys.argv[1:]); print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True)
    assert unwanted.isdisjoint(done.stderr.split())


def test_a_claim_that_holds_only_by_a_slip_is_warned_of(capsys):
    assert cli.main(["prove", EMPLOYEES, "V1(e, d) -> d = sales"]) == 0
    assert capsys.readouterr().err.startswith("warning: <claim>:1:17: `sales` is used only here")


def test_the_timeout_also_stops_reading_and_replaying(tmp_path, monkeypatch, capsys):
    numbers = range(3000)  # each of the two checks would look at all their triples
    text = "relation R(a: int) constraint R(a), R(b), R(c) -> a + b + c >= 0\n"
    saved = {"format": 1, "claim": "R <= empty", "verdict": "fails", "counterexample": {"R": [[n] for n in numbers]}}
    for doing, arguments in {
        "reading": ["rewrite", write(tmp_path, "facts.ra", text + "".join(f"fact R({n})" for n in numbers))],
        "replaying": ["verify", write(tmp_path, "r.ra", text), write(tmp_path, "r.json", json.dumps(saved))],
    }.items():
        assert cli.main([*arguments, "--timeout", "0.1", "--json"]) == 3
        record = json.loads(capsys.readouterr().out)
        assert (record["verdict"], record["reason"]) == ("unknown", f"the time limit of 0.1 s ran out while {doing}")
    monkeypatch.setattr("vualg.budget.MEMORY_LIMIT", -1)
    assert cli.main(arguments) == 3
    assert capsys.readouterr().err == "Unknown: memory ran out while replaying.\n"


def test_a_report_gives_each_reason_once(tmp_path, capsys):
    file = write(tmp_path, "many.ra", "".join(f"relation R{n}(a)\n" for n in range(9)))
    assert cli.main(["rewrite", file, "--timeout", "0.000001"]) == 3
    assert "? R0, R1, R2, R3, R4, R5, R6, R7 and R8: the time limit" in capsys.readouterr().out
