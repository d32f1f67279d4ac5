import os
import sys
from pathlib import Path

import pytest

pexpect = pytest.importorskip("pexpect")
pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs a pseudo-terminal")

ROOT = Path(__file__).parents[2]
READY = "\x1b[?2004h"  # prompt_toolkit switches bracketed paste on once it reads keys
# Determined in finite databases only, so that neither a proof nor a counterexample is ever found.
ENDLESS = "relation R(a, b) key R(a) constraint R[a] <= R[b] view V = R[a] query Q = R[b]"


class Terminal:
    def __init__(self, folder, *arguments):
        environment = os.environ | {
            "TERM": "xterm",
            "XDG_STATE_HOME": str(folder),
            "NO_COLOR": "1",
            "PROMPT_TOOLKIT_NO_CPR": "1",
            "PYTHONUTF8": "1",
            "PYTHONPATH": str(ROOT),
        }
        command = ["-c", "import sys; from vualg.ui.cli import main; sys.exit(main())", *arguments]
        self.child = pexpect.spawn(
            sys.executable, command, cwd=folder, env=environment, encoding="utf-8", dimensions=(40, 80), timeout=60
        )
        self.see(READY, "vualg>")

    def see(self, *texts):
        for text in texts:
            self.child.expect_exact(text)

    def press(self, keys, *then):
        self.child.send(keys)
        self.see(*then)

    def enter(self, keys, *then):
        self.press(keys + "\r", *then, READY)

    def leave(self):
        self.child.sendeof()
        self.child.expect(pexpect.EOF)
        return self.child.wait()


@pytest.fixture
def start(tmp_path):
    started = []

    def start(*arguments):
        started.append(Terminal(tmp_path, *arguments))
        return started[-1]

    yield start
    for terminal in started:
        terminal.child.close(force=True)


def test_completion_mistakes_and_several_lines(start):
    terminal = start()
    terminal.enter("relation Staff(name, salary: int)", "Added Staff(name, salary)")
    terminal.enter("view Low = select[salery < 5](Staff)", "did you mean `salary`?")
    terminal.press("view Low = select[sal\t", "ary")
    terminal.press(" < 5](Sta\t", "ff")
    terminal.enter(")", "Added Low")
    terminal.press("view High = Staff -\r", "...>")
    terminal.enter("Low", "Added High")
    terminal.press("query Q = Low \\cup\t", "∪")
    terminal.enter(" High", "Added Q")
    terminal.press(":rew\t", "rite")
    terminal.enter(" Staff", "Staff = Low ∪ High")
    terminal.press("(Staff\r", "...>")
    terminal.enter("", "error")
    terminal.press("never mind\x03", READY)
    terminal.press("\x04", "not saved", READY)
    assert terminal.leave() == 0


def test_ctrl_c_stops_a_search_and_keeps_the_state(start):
    terminal = start("repl", "--timeout", "600")
    terminal.enter(ENDLESS, "Added 5 statements")
    terminal.press("Q\r", "Ctrl-C stops")
    terminal.press("\x03", "Interrupted", READY)
    terminal.enter("R[a]", "= V")


def test_save_load_and_history_across_runs(start, tmp_path):
    first = start()
    first.press("relation R(a)\x1b\r", "...>")
    first.enter("view V = R", "Added 2 statements")
    first.enter(":save mine.ra", "Saved 2 statements")
    first.enter(":load mysql://me:secret@nowhere/db", "error")
    first.enter(":load mine.ra", "Loaded")
    assert first.leave() == 0
    assert "secret" not in (tmp_path / "vualg/history").read_text()

    second = start()
    second.press("\x12load", "mine.ra")  # Ctrl-R searches the history
    second.enter("\r", "Loaded mine.ra: 1 relation and 1 view.")
    second.enter("R", "R = V")
    assert second.leave() == 0
