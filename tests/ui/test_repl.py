import io
import re
import shutil
import sqlite3
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from prompt_toolkit.completion import CompleteEvent
from prompt_toolkit.document import Document

import vualg
from vualg.ui import cli
from vualg.ui.output import Output
from vualg.ui.repl import commands
from vualg.ui.repl.completion import Completions, Highlighter
from vualg.ui.repl.loop import inputs
from vualg.ui.repl.session import Session
from vualg.ui.status import Status

ROOT = Path(__file__).parents[2]
EMPLOYEES = """# Who works where.
relation R(emp, dept, mgr)
constraint R: dept -> mgr
view V1 = R[emp, dept]
view V2 = R[dept, mgr]
fact R("e", "d", "m")
update hire(e, d) { insert V1(e, d) }
"""


@pytest.fixture
def say(tmp_path, monkeypatch):
    """Gives inputs to one session, and returns what the last one printed."""
    monkeypatch.chdir(tmp_path)
    Path("employees.ra").write_text(EMPLOYEES)
    shutil.copy(ROOT / "tests/cases/core/boolean_puzzle.ra", "puzzle.ra")
    screen = io.StringIO()

    def say(*texts):
        for text in texts:
            screen.truncate(screen.seek(0))
            assert commands.handle(say.session, text) is not Status.BUG, screen.getvalue()
        return screen.getvalue()

    say.session = Session(Output(stdout=screen, stderr=screen), 30)
    return say


def test_changing_a_constraint_changes_the_answer(say):
    assert "✓ R = V1 ⋈ V2" in say(":load employees.ra", "R")
    assert "Dropped constraint R: dept -> mgr" in say(":drop R: dept -> mgr")
    assert "✗ R" in say("R")
    assert "two databases" in say(":why")
    assert "R = V1 ⋈ V2" in say(":undo", ":rewrite R")


def test_an_expression_is_shown_on_the_facts(say):
    screen = say(":load employees.ra", "R[emp, mgr]")
    assert "π[emp, mgr](V1 ⋈ V2)" in screen
    assert '"e"  "m"' in screen


def test_a_definition_replaces_the_old_unless_something_needs_that(say):
    assert "Replaced V2(mgr), on line 5" in say(":load employees.ra", "view V2 = R[mgr]")
    before = say.session.document
    assert "nothing is changed" in say("relation R(emp)")
    assert "<input>:1:12: R has no column `dep`" in say("view W = R[dep]")
    assert say.session.document is before


def test_an_update_changes_the_facts_undoably(say):
    say(":load employees.ra", ':update hire("f", "d")')
    assert say.session.schema.facts["R"] == {("e", "d", "m"), ("f", "d", "m")}
    assert "Rejected" in say(':update hire("g", "nowhere")')
    assert "hire" in say(":undo")
    assert say.session.schema.facts["R"] == {("e", "d", "m")}


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (":prove V2: dept -> mgr", "holds in every legal database"),
        (":prove V1: emp -> dept --json", '"verdict": "fails"'),
        (":embed", "relation V1(emp, dept)"),
        (":translatable hire", "hire"),
        (":complement", "determine the database"),
        (":check", "chase"),
        (":sql --dialect sqlite --only tables", "CREATE TABLE"),
        (":rewrite --views V1 --brief", "✗ R"),
        (":chase R", "Universal plan\n  V1(e, d), V2(d, m)"),
        (":show V2", "5  view V2 = R[dept, mgr]\n\nV2 │ dept  mgr"),
        (":help rewrite", "--target"),
        ("help", ":graph FILE"),
    ],
)
def test_commands(say, text, shown):
    assert shown in say(":load employees.ra", text)


def test_all_lists_rewritings_with_costs(say):
    lines = say(":load employees.ra", "view Whole = R", ":all R").splitlines()
    assert [line.split() for line in lines[1:]] == [["1.", "Whole", "cost", "1"], ["2.", "V1", "⋈", "V2", "cost", "4"]]


def test_why_finds_a_smallest_set_and_not_only_a_minimal_one(say):
    say("relation A(x) relation B(x) relation C(x) relation R(x) keep C")
    say("constraint R = A constraint A = B constraint B = C", "view Part = R & C", "view Rest = R - C")
    needs = say(":why R").partition("It needs these, and no smaller set does:\n")[2]
    assert [line.split()[1] for line in needs.splitlines()] == ["Part", "Rest"]


def test_the_egraph_is_laid_open(say):
    assert "✓" not in say(":load puzzle.ra", ":class A")
    screen = say(":step")
    assert "Round 1" in screen and "12 → 19 nodes" in screen and "peel" in screen
    assert "A = Either \\ OnlyB" in screen
    assert say(":class A").splitlines()[1].split() == ["✓", "Either", "\\", "OnlyB", "view-only,", "cost", "3"]
    assert say(":laws peel").split()[:2] == ["2", "peel"]
    assert "no view-only term for A, B or C" in say(":off peel", ":step")
    assert say(":laws peel").startswith("off")
    assert "no law adds anything" in say(":off all", ":step 5")
    assert "new, cost 3" in say(":on all", ":step")
    assert "Round 1" in say("view More = A", ":step")


def test_screens_fit_80_columns(say):
    say(f":load {ROOT / 'examples/citizens.ra'}")
    for text in (":help", ":show", ":step 2", ":class Person", ":laws", ":laws split"):
        assert max(map(len, say(text).splitlines())) <= 80


def test_merges_are_shown(say):
    screen = say("relation A(x) relation B(x) view V = A | (A & B)", ":step")
    assert "merged\n    A = V\n" in screen


def test_the_picture_marks_the_extracted_term_and_keeps_names_as_text(say):
    say('relation R(x) view `"]; <b>\\N` = R view Other = R | R[x] - R', ":graph g.dot")
    marked = [line for line in Path("g.dot").read_text().splitlines() if "penwidth=3" in line]
    assert len(marked) == 1 and "<b>" in marked[0]
    if shutil.which("dot"):
        say(":step", ":graph g.svg")
        assert '`"]; <b>\\N`' in [text.text for text in ElementTree.parse("g.svg").iterfind(".//{*}text")]


def test_laws_are_admitted_only_once_proved(say):
    assert "any width" in say("law mine: ?a - (?a - (?a & ?b)) = ?a & ?b")
    assert "only the left side has" in say("law wrong: ?a - (?b - ?c) = ?a - ?b - ?c")
    assert [law.name for law in say.session.schema.laws] == ["mine"]
    assert "Your own law" in say(":laws mine")


def test_save_and_load_give_the_same(say):
    say(":load employees.ra", "view `odd name` = R[mgr]", ':update hire("f", "d")', "law l: ?a | ?a = ?a & ?a")
    assert "Saved" in say(":save my copy.ra")
    before = say.session.schema
    say(":drop R", ":load my copy.ra")
    assert say.session.schema == before == vualg.load("my copy.ra")
    assert Path("my copy.ra").read_text().startswith("# Who works where.")


def test_save_overwrites_nothing_unawares(say):
    assert "--force" in say(":load employees.ra", ":save puzzle.ra")
    Path("employees.ra").write_text("relation S(a)\n")
    assert "has changed" in say(":save")
    assert "1 relation" in say(":reload")
    assert "Saved" in say("view V = S", ":save")
    assert "Saved" in say(":save puzzle.ra --force")
    assert Path("puzzle.ra").read_text() == Path("employees.ra").read_text() == "relation S(a)\nview V = S\n"


def test_an_sql_source_is_never_written_over(say):
    with sqlite3.connect("shop.db") as database:
        database.executescript("CREATE TABLE t (a INT PRIMARY KEY, b TEXT); CREATE VIEW v AS SELECT a, b FROM t")
    database.close()
    assert "✓ t = v" in say(":load shop.db", "t")
    assert "needs more" in say(":save")
    assert "end the name in .ra" in say(":save shop.db --force")


@pytest.mark.parametrize(
    "text",
    [
        *(f":{name}" for name in ("load", "reload", "save", "drop", "undo", "class", "off")),
        *(f":{name}" for name in ("graph", "prove", "update", "why", "all", "chase", "step")),
        *(":", ":nothing", ":r", ":load missing.ra", ":load .", ":load -", ":step x", ":off nolaw", ":undo 2"),
        *(":graph g.png", ":rewrite --nope", ":why R --nope", ":help nothing", "rewrite R", "R", "view", '"', "\0"),
    ],
)
def test_mistakes_are_explained(say, text):
    assert say(text).startswith("error: ")


@pytest.mark.parametrize("block", re.findall(r"```text\n(vualg> .*?)```", (ROOT / "docs/repl.md").read_text(), re.S))
def test_the_sessions_in_the_manual(say, block):
    shutil.copytree(ROOT / "examples", "examples")
    for exchange in block.split("vualg> ")[1:]:
        typed, _, shown = exchange.partition("\n")
        assert re.fullmatch(".*".join(re.escape(part.strip()) for part in shown.split("...")), say(typed).strip(), re.S)


def test_lines_are_joined_into_inputs():
    lines = ["# why", "view V =", "R", "  | S", "view W(a)", "  :- R(a)", "", ":prove V <=", "W", "(R", "", ":show"]
    assert list(inputs(lines)) == ["view V =\nR\n  | S", "view W(a)\n  :- R(a)", ":prove V <=\nW", "(R", ":show"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_piped_input_goes_on_after_an_error(encoding, monkeypatch, capsys):
    script = "relation É(a)\r\nview V = É[b]\r\nview V = É\r\nÉ\r\n:quit\r\nnever read\r\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(script.encode(encoding)))))
    assert cli.main([]) == Status.BAD_INPUT
    captured = capsys.readouterr()
    assert captured.out.endswith("✓ É = V\n")
    assert captured.err.count("error") == 1


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        (":re", [":reload", ":rewrite"]),
        (":rewrite V", ["V1", "V2"]),
        (":rewrite R --br", ["--brief"]),
        (":why `no", ["`non-EU`"]),
        ("no", ["`non-EU`", "not"]),
        ("V2[", ["dept", "mgr"]),
        ("select[mg", ["mgr"]),
        ("constraint V1: em", ["emp", "empty"]),
        ("rel", ["relation"]),
        ("V1 \\cu", ["∪"]),
        ("V1 \\ V", ["V1", "V2"]),
        (":update hi", ["hire"]),
        (":off spl", ["split"]),
        (":load emp", ["loyees.ra"]),
        (":help gr", ["graph"]),
    ],
)
def test_completion(say, typed, offered):
    say(":load employees.ra", "relation `non-EU`(x)")
    assert [c.text for c in Completions(say.session).get_completions(Document(typed), CompleteEvent())] == offered


def test_highlighting_follows_the_grammar():
    line = Highlighter().lex_document(Document('view view(key) :-\n R(key, "'))
    assert [style for style, _ in line(0)[3:6]] == ["class:keyword", "", "class:name"]
    assert line(1)[-1] == ("class:string", '"')
