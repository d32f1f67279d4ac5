"""The worked example of docs/triggers.md, step by step, through the command line and psql."""

import subprocess
from pathlib import Path

from tests.engines import postgres_server
from tests.writable import database
from vualg.ui import cli

EXAMPLE = Path(__file__).parents[3] / "examples" / "live_split"


def test_split_write_and_go_back(tmp_path, capsys):
    def generate(name, *arguments):
        assert cli.main(["sql", *map(str, arguments), "--dialect", "postgres"]) == 0
        (tmp_path / name).write_text(capsys.readouterr().out)
        return tmp_path / name

    def psql(*files):
        command = [postgres_server().bin_path / "psql", db.url, "-X", "-v", "ON_ERROR_STOP=1", "-1"]
        subprocess.run([*command, *(f"--file={file}" for file in files)], check=True, capture_output=True)

    (tmp_path / "after.sql").write_text((EXAMPLE / "table.sql").read_text() + (EXAMPLE / "split.sql").read_text())
    with database("postgres") as db:
        psql(EXAMPLE / "table.sql")
        psql(EXAMPLE / "split.sql", generate("triggers.sql", tmp_path / "after.sql"))
        assert db.rows("INSERT INTO customer (name, phone) VALUES ('cy', '555-0103') RETURNING *") == [
            (3, "cy", "free", "555-0103")
        ]
        db.execute("UPDATE customer SET phone = NULL WHERE name = 'ada'")
        assert db.table("phone") == [(3, "555-0103")]
        rows = db.table("customer")

        psql(EXAMPLE / "back.sql", generate("drop.sql", db.url, "--only", "drop"))
        db.run(["DROP VIEW retired", "DROP TABLE phone"])
        assert db.table("customer") == rows
        assert db.rows(
            "SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind = 'r'"
        ) == [("customer",)]
