"""The workloads as files, and the three tools that are timed on them."""

from __future__ import annotations

import functools
import json
import random
import re
import shutil
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import vualg
from benchmarks.harness import VUALG, Run, measure
from benchmarks.smtlib import smtlib
from benchmarks.workloads import FAMILIES
from vualg.syntax.tptp import tptp

E = shutil.which("eprover")
Z3 = shutil.which("z3", path=Path(sys.executable).parent) or shutil.which("z3")
_KEYWORDS = "relation key constraint view select typed empty and or not in int _"


@dataclass(frozen=True)
class Result:
    run: Run
    determined: bool | None  # None without an answer


def disguised(text: str) -> str:
    """The same problem under other names, in another order, and beside a table that has nothing to do with it."""
    chance, keywords = random.Random(0), _KEYWORDS.split()
    words = [word for word in dict.fromkeys(re.findall(r'"[^"]*"|[^\W\d]\w*', text)) if word not in keywords]
    new = {word: f"w{number:x}" for word, number in zip(words, chance.sample(range(1 << 24), len(words)), strict=True)}
    new |= {word: f'"{name}"' for word, name in new.items() if word.startswith('"')}
    lines = re.sub(r'"[^"]*"|[^\W\d]\w*', lambda found: new.get(found[0], found[0]), text).splitlines()
    lines += ["relation Note(id: int, body: text?)", "key Note(id)", "view Notes = Note"]
    chance.shuffle(lines)
    return "\n".join(lines)


def workload(family: str, size: int) -> str:
    return "\n".join(FAMILIES[family](size))


def _measure_on(text: str, suffix: str, command: list[str], limit: float) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "problem" + suffix)).write_text(text, encoding="utf-8")
        return measure([*command, path], limit=limit)


@functools.cache
def by_vualg(text: str, limit: float = 60) -> Result:
    run = _measure_on(text, ".ra", [*VUALG, "rewrite", "--json", "--timeout", str(limit)], limit + 30)
    settled = run.status in (0, 1) and all(t["verdict"] != "unknown" for t in json.loads(run.output)["targets"])
    return Result(run, run.status == 0 if settled else None)


@functools.cache
def by_e(text: str, limit: float) -> Result:
    schema = vualg.parse(text)
    run = _measure_on(tptp(schema, schema.targets), ".p", [str(E), "--auto", "--silent"], limit)
    status = re.search(r"SZS status (\w+)", run.output)
    return Result(run, {"Theorem": True, "CounterSatisfiable": False}.get(status[1] if status else ""))


def by_z3(text: str, limit: float) -> Result:
    run = _measure_on(smtlib(vualg.parse(text)), ".smt2", [str(Z3)], limit)
    return Result(run, {"unsat": True, "sat": False}.get(run.output.strip()))
