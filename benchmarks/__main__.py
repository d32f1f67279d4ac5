"""Runs the benchmarks, and rewrites their sections of docs/performance.md."""

from __future__ import annotations

import argparse
import importlib
import os
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks.harness import ROOT, Section

PAGE = ROOT / "docs" / "performance.md"
_FIRST = ("scale", "provers", "startup")
_INTRODUCTION = """# Performance

`make bench` measures everything here and writes this page; `python -m benchmarks NAME` does so for one section. Goals
are ratios to a baseline from the same run. Times are on the wall. Memory is the peak of a process with all its
children, sampled at least every 50 ms.
"""


def available() -> list[str]:
    files = sorted(Path(__file__).parent.glob("*.py"))
    names = [file.stem for file in files if re.search(r"^def run\(\)", file.read_text("utf-8"), re.MULTILINE)]
    return sorted(names, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST))


def machine() -> str:
    processors = Path("/proc/cpuinfo")
    model = re.search(r"^model name\s*: (.+)", processors.read_text() if processors.exists() else "", re.MULTILINE)
    memory = round(psutil.virtual_memory().total / 2**30)
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {memory} GB; {platform.system()}, "
        f"Python {platform.python_version()}, egglog {version('egglog')}, z3 {version('z3-solver')}"
    )


def markdown(name: str, section: Section) -> str:
    source = f"From `python -m benchmarks {name}` on {machine()}."
    return "\n\n".join([f"## {section.title}", *(block.strip() for block in section.blocks), source]) + "\n"


def with_section(page: str, name: str, text: str) -> str:
    parts = re.split(r"\n<!-- (\w+) -->\n", page)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True)) | {name: text}
    return _INTRODUCTION + "".join(f"\n<!-- {n} -->\n{sections[n]}" for n in available() if n in sections)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(available())}; by default all")
    parser.add_argument("--quick", action="store_true", help="run at small sizes, and leave the page as it is")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in available()]:
        parser.error(f"there is no benchmark {unknown[0]}")
    if options.quick:
        os.environ["VUALG_BENCH_QUICK"] = "1"
    missed = []
    for name in options.names or available():
        section = importlib.import_module(f"benchmarks.{name}").run()
        print(text := markdown(name, section), flush=True)
        missed += section.missed
        if not options.quick:
            PAGE.write_text(with_section(PAGE.read_text("utf-8") if PAGE.exists() else "", name, text), "utf-8")
    for description in missed:
        print(f"missed: {description}", file=sys.stderr)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
