"""Reading SQL: dumps full of data, and a real schema, whose path is given in VUALG_BENCH_SCHEMA."""

from __future__ import annotations

import json
import os
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.harness import MEGABYTE, VUALG, Section, import_baseline, measure, quick, seconds, table

TABLE = "CREATE TABLE t (id int PRIMARY KEY, note text, price numeric);\n"
VIEW = "CREATE VIEW v AS SELECT * FROM t;\n"
VALUES = "(1234567,'it''s a note; with a semicolon and (brackets)',-12.50)"
# What comes before the rows, a row, and what comes after them.
DATA = {
    "`COPY`": ("COPY t FROM stdin;\n", "1234567\tit's a note; with a semicolon and (brackets)\t-12.50\n", "\\.\n"),
    "one `INSERT`": ("INSERT INTO t VALUES ", f"{VALUES},", f"{VALUES};\n"),
    "an `INSERT` a row": ("", f"INSERT INTO t VALUES{VALUES};\n", ""),
}


def run() -> Section:
    section = Section("Reading SQL")
    _dumps(section, megabytes=5 if quick() else 100)
    if path := os.environ.get("VUALG_BENCH_SCHEMA"):
        _schema(section, Path(path))
    else:
        section.add("To time a real schema too, set `VUALG_BENCH_SCHEMA` to the path of its file.")
    return section


def _dumps(section: Section, megabytes: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "dump.sql")
        path.write_text(TABLE + VIEW)
        empty = measure([*VUALG, "import", path], repeat=3)
        rows = [["none", seconds(empty.seconds), f"{empty.megabytes:.0f} MB", ""]]
        for name, (start, row, end) in DATA.items():
            with path.open("w") as dump:
                dump.writelines([TABLE, start, *[row * (MEGABYTE // len(row) + 1)] * megabytes, end, VIEW])
            full = measure([*VUALG, "import", path], limit=300)
            met = "view v" in full.output and full.megabytes < empty.megabytes + 25
            goal = section.goal(met, f"{megabytes} MB of data as {name} adds under 25 MB of memory")
            rows.append([name, seconds(full.seconds), f"{full.megabytes:.0f} MB", goal])
    section.add(
        f"`vualg import` on a dump with {megabytes} MB of data.",
        table(["data", "time", "memory", "under 25 MB more than with none"], rows),
    )


def _schema(section: Section, path: Path) -> None:
    baseline = import_baseline()
    answer = measure([*VUALG, "rewrite", path, "--json", "--timeout", "100"], repeat=2)
    verdicts = Counter(target["verdict"] for target in json.loads(answer.output or "{}").get("targets", ()))
    ratio = answer.seconds / baseline.seconds
    met = bool(verdicts) and "unknown" not in verdicts and ratio <= 30 and answer.megabytes < 1024
    row = [
        f"`{path.name}`",
        ", ".join(f"{count} {verdict.replace('_', ' ')}" for verdict, count in sorted(verdicts.items())),
        seconds(answer.seconds),
        f"{ratio:.1f}",
        f"{answer.megabytes:.0f} MB",
        section.goal(met, f"{path.name} is answered in 30 times the baseline, under 1 GB"),
    ]
    section.add(
        "`vualg rewrite --json` on the schema at `VUALG_BENCH_SCHEMA`. "
        f'The baseline is `python -c "import egglog, z3"`: {seconds(baseline.seconds)}.',
        table(["schema", "tables", "time", "times the baseline", "memory", "at most 30, under 1 GB"], [row]),
    )
