"""Importing what `vualg sql` prints gives the verdicts of the original.

With VUALG_ROUNDS above 1, every case goes through every dialect.
"""

import os
import re
from pathlib import Path

import pytest

import vualg
from vualg.api import Schema
from vualg.sql import reading, scripts
from vualg.sql.tables import Layout
from vualg.ui import cli

DIALECTS = ["postgres", "sqlite", "duckdb", "spark"]
CASES = sorted((Path(__file__).parents[1] / "cases").glob("*/*.ra"))
EVERY = int(os.environ.get("VUALG_ROUNDS", 1)) > 1
PAIRS = [(path, d) for n, path in enumerate(CASES) for d in (DIALECTS if EVERY else [DIALECTS[n % 4]])]


@pytest.mark.parametrize(("path", "dialect"), PAIRS, ids=lambda value: getattr(value, "stem", value))
def test_the_verdicts_are_the_same(path, dialect):
    statements, notes = scripts.creation(Layout(vualg.load(path), dialect), tables=True, views=True, existing=False)
    imported = Schema.of(reading.read(scripts.script(dialect, notes, scripts.joined(statements))))
    assert imported.catalog.dialect == dialect
    assert not [str(omission) for omission in imported.catalog.omissions if omission.kind != "type"]
    expected = re.findall(r"^# expect (\S+) (=|not)", path.read_text(encoding="utf-8"), re.MULTILINE)
    wanted = {name.strip("`"): "determined" if sign == "=" else "not_determined" for name, sign in expected}
    answer = imported.rewrite(*wanted, timeout=60)
    assert {target.name: target.verdict for target in answer.targets} == wanted


@pytest.mark.parametrize("dialect", ["postgres", "sqlite"])
@pytest.mark.parametrize("name", ["employees", "orders"])
def test_so_are_those_of_a_script_with_triggers(name, dialect, capsys):
    assert cli.main(["sql", str(Path(__file__).parents[2] / "examples" / f"{name}.ra"), "--dialect", dialect]) == 0
    script = capsys.readouterr().out
    imported = Schema.of(reading.read(script + "CREATE TABLE later (a int PRIMARY KEY);"))
    assert "TRIGGER" in script
    assert [t.name for t in imported.rewrite(timeout=60).targets if t.verdict != "determined"] == ["later"]
