"""How long an answer takes once the REPL is up."""

from __future__ import annotations

import os
import tempfile
from functools import partial

import pexpect

from benchmarks.harness import ROOT, VUALG, Section, import_baseline, quick, seconds, table, timed

EXAMPLES = ("employees", "conjunctive", "horizontal", "citizens", "inclusion_and_arithmetic")
_READY = "\x1b[?2004h"  # the prompt reads keys again


def _ask(repl: pexpect.spawn, text: str, answer: str) -> None:
    repl.send(text + "\r")
    repl.expect_exact(answer)
    repl.expect_exact(_READY)


def run() -> Section:
    section, baseline, rows = Section("The REPL"), import_baseline().seconds, []
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"TERM": "xterm", "XDG_STATE_HOME": folder, "PROMPT_TOOLKIT_NO_CPR": "1"}
        program, *arguments = map(str, VUALG)
        with pexpect.spawn(program, arguments, cwd=ROOT, env=environment, encoding="utf-8", timeout=120) as repl:
            repl.delaybeforesend = None
            repl.expect_exact(_READY)
            for name in EXAMPLES[: 2 if quick() else None]:
                _ask(repl, f":load examples/{name}.ra", "Loaded")
                took = timed(partial(_ask, repl, ":rewrite", "The views"))
                met = section.goal(took < baseline, f"the REPL answers {name}.ra in less time than the imports take")
                rows.append((f"{name}.ra", seconds(took), f"{took / baseline:.2f}", met))
    return section.add(
        "`:rewrite` on the paper's examples in a pseudo-terminal, from the key to the next prompt; the best of three, "
        f'each a whole search. The goal is less than `python -c "import egglog, z3"`, which took {seconds(baseline)}.',
        table(("example", "time", "ratio", "goal"), rows),
    )
