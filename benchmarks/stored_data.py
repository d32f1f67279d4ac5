"""A one-row update on stored data of growing size."""

from __future__ import annotations

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import vualg
from benchmarks.harness import VUALG, Run, Section, measure, quick, seconds, table, timed
from tests.engines import postgres_database
from vualg.budget import Deadline
from vualg.sql.connections import connect
from vualg.syntax.reader import parse_actions
from vualg.updates.data import update_data
from vualg.updates.embedding import embed

SCHEMA = """
relation R(emp: int, dept: int, mgr: int)
key R(emp)
constraint R: dept -> mgr
view V1 = R[emp, dept]
view V2 = R[dept, mgr]
"""
MOVE = "if V1(5, 1) { replace V1(5, _) with V1(5, 2) } else { replace V1(5, _) with V1(5, 1) }"  # always a change


@contextmanager
def _database(engine: str, size: int, folder: Path) -> Iterator[str]:
    numbers = f"WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < {size - 1})"
    statements = [
        "CREATE TABLE r (emp BIGINT NOT NULL PRIMARY KEY, dept BIGINT NOT NULL, mgr BIGINT NOT NULL)",
        f"INSERT INTO r {numbers} SELECT i, i / 10, i / 10 FROM n",
        "CREATE INDEX by_dept ON r (dept, mgr)",
    ]
    if engine == "SQLite":
        with closing(sqlite3.connect(path := folder / f"{size}.db")) as connection:
            connection.executescript(";".join(statements))
        yield str(path)
    else:
        with postgres_database() as url:
            with connect(url, write=True) as server:
                for statement in (*statements, "VACUUM ANALYZE r"):
                    server.execute(statement)
            yield url


def _command(folder: Path, source: str, *flags: str, repeat: int) -> Run:
    found = measure([*VUALG, "update", folder / "r.ra", MOVE, "--data", source, "--apply", *flags], repeat=repeat)
    assert found.status == 0, found.errors
    return found


def run() -> Section:
    section = Section("Updates on stored data")
    small, large = (1_000, 10_000) if quick() else (10_000, 1_000_000)
    schema = vualg.parse(SCHEMA)
    embedding, actions = embed(schema, Deadline.after(60)), parse_actions(schema, MOVE)
    lines, sheets = [], []
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("r.ra").write_text(SCHEMA)
        for engine in ("SQLite", "PostgreSQL"):
            runs, inner = [], []
            for size in (small, large):
                with _database(engine, size, folder) as source:
                    runs.append(_command(folder, source, "--no-audit", repeat=3))
                    inner.append(timed(lambda: update_data(embedding, actions, source, apply=True, audit=False), 5))
                    audited = _command(folder, source, repeat=1)
            ratio, megabytes = runs[1].seconds / runs[0].seconds, max(runs[1].megabytes, audited.megabytes)
            goal = section.goal(ratio <= 2 and megabytes < 400, f"a one-row update on {engine}")
            work = f"{seconds(inner[0])}, {seconds(inner[1])}"
            times = [seconds(found.seconds) for found in runs]
            lines.append([engine, *times, f"{ratio:.2f}", work, seconds(audited.seconds), f"{megabytes:.0f} MB", goal])
        for size in (large // 100, large // 10, large):
            rows = (f"{i},{i // 10},{i // 10}\n" for i in range(size))
            (folder / "R.csv").write_text("emp,dept,mgr\n" + "".join(rows))
            sheets.append((size, _command(folder, name, repeat=1)))
    heading = ["engine", f"{small:,} rows", f"{large:,} rows", "ratio", "on the data", "audited", "memory", "goal"]
    growth = []
    for (size, found), (_, before) in zip(sheets, [sheets[0], *sheets], strict=False):
        ratio = found.seconds / before.seconds
        judged = ["", ""] if found is before else [f"{ratio:.1f}", section.goal(ratio <= 12, f"{size:,} rows of CSV")]
        growth.append([f"{size:,}", seconds(found.seconds), f"{found.megabytes:.0f} MB", *judged])
    return section.add(
        "`vualg update --apply --no-audit` moves one employee of an indexed table to another department. The goal is "
        "a ratio of at most 2, in under 400 MB. The times are of the whole process; *on the data* is the part after "
        "the proofs, at both sizes, and *audited* is the larger run without `--no-audit`.",
        table(heading, lines),
        "The same update on a CSV file, audited. The goal is at most 12 times the time for ten times the rows.",
        table(["rows", "time", "memory", "ratio", "goal"], growth),
    )
