from vualg.ui import cli


def test_what_is_not_carried_over_to_another_engine_is_listed(tmp_path, capsys):
    file = tmp_path / "s.sql"
    file.write_text("CREATE TABLE t (a serial PRIMARY KEY); CREATE VIEW v AS SELECT a, abs(a) AS size FROM t;")
    assert cli.main(["sql", str(file), "--dialect", "duckdb"]) == 0
    script, errors = capsys.readouterr()
    assert "-- Left out: line 1: column size of view v: it is computed." in script
    assert "-- Left out: how column a of t gets its value." in script
    assert "not carried over" in errors
