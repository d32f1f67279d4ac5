"""What could not be read may hold data, so the answer about the whole database is no yes."""

import json

import pytest

import vualg
from vualg.sql.reading import read
from vualg.ui import cli

WHOLE = "CREATE TABLE t (a int PRIMARY KEY, b int); CREATE VIEW v AS SELECT a, b FROM t;\n"


def answer(more):
    return vualg.Schema.of(read(WHOLE + more, dialect="postgres")).rewrite()


@pytest.mark.parametrize(
    "more",
    [
        "CREATE FOREIGN TABLE u (a int) SERVER s;",
        "WITH x AS (SELECT 1 a) SELECT * INTO u FROM x;",
        "DO $$ BEGIN CREATE TYPE e AS ENUM ('a'); CREATE TABLE u (a e); END $$;",
        "DO $$ BEGIN ALTER TABLE t ADD c int; END $$;",
        "DO $$ BEGIN ALTER TABLE t ADD c int, ADD CONSTRAINT k UNIQUE (c); END $$;",
        "DO $$ BEGIN ALTER TABLE t ADD CONSTRAINT k UNIQUE (a, b), ADD c int; END $$;",
        "CALL migrate();",
        "CREAT TABLE u (a int);",
        "\\i more.sql\n",
    ],
)
def test_what_may_hold_data_makes_the_answer_unknown(more):
    found = answer(more)
    assert (found.verdict, found["t"].verdict, bool(found)) == ("unknown", "determined", False)


@pytest.mark.parametrize(
    "more",
    [
        "DO $$ BEGIN CREATE TYPE e AS ENUM ('a'); EXCEPTION WHEN duplicate_object THEN null; END $$;",
        "DO $$ BEGIN ALTER TABLE t ADD CONSTRAINT k FOREIGN KEY (b) REFERENCES t; END $$;",
        "WITH x AS (SELECT 1 a) INSERT INTO t SELECT a, a FROM x;",
    ],
)
def test_what_holds_no_data_does_not(more):
    assert answer(more).verdict == "determined"


def test_statuses(tmp_path, capsys):
    file, saved = tmp_path / "s.sql", tmp_path / "saved.json"
    file.write_text(WHOLE + "CREATE FOREIGN TABLE u (a int) SERVER s;")
    assert cli.main(["rewrite", str(file), "--json"]) == 3
    saved.write_text(capsys.readouterr().out)
    assert json.loads(saved.read_text())["verdict"] == "unknown"
    assert cli.main(["verify", str(file), str(saved)]) == 0
    assert cli.main(["rewrite", str(file), "--target", "t"]) == 0
    assert cli.main(["sql", str(file), "--dialect", "postgres", "--only", "inverse"]) == 3
    assert cli.main(["complement", str(file)]) == 3
    assert "determine the database" not in capsys.readouterr().out
