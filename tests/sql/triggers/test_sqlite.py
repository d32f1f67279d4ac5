"""What is peculiar to SQLite."""

import sqlite3

import pytest

from tests.writable import database, script

EMPLOYEES = """
    relation r(emp: int, dept: int, mgr: int)  constraint r: dept -> mgr
    view v1 = r[emp, dept]  view v2 = r[dept, mgr]"""


@pytest.fixture
def db():
    with database("sqlite") as opened:
        yield opened


def work(db, *statements):
    """How many instructions SQLite runs, by the hundred."""
    ticks = []
    db.connection.set_progress_handler(lambda: ticks.append(1), 100)
    db.deferred(*statements)
    return len(ticks)


def count_to(n):
    return f"(WITH RECURSIVE c (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c WHERE i < {n}) SELECT i FROM c)"


def test_without_foreign_keys_nothing_is_written(db):
    db.install(EMPLOYEES).execute("PRAGMA foreign_keys = OFF")
    with pytest.raises(sqlite3.IntegrityError, match="needs PRAGMA foreign_keys = ON"):
        db.execute("INSERT INTO v1 VALUES (1, 1)")


def test_a_failed_commit_can_be_explained_and_mended(db):
    db.install(EMPLOYEES).run(["BEGIN", db.defer, "INSERT INTO v1 VALUES (1, 2)"])
    with pytest.raises(sqlite3.IntegrityError):
        db.execute("COMMIT")
    assert db.rows("SELECT * FROM vualg_violations") == [("v1[dept] <= v2[dept]", "inserted into v1: (1, 2)")]
    with pytest.raises(sqlite3.IntegrityError, match="not yet legal"):
        db.execute("INSERT INTO r VALUES (5, 2, 7)")
    db.run(["INSERT INTO v2 VALUES (2, 3)", "COMMIT"])
    assert db.table("r") == [(1, 2, 3)]


@pytest.mark.parametrize("clause", ["OR IGNORE", "OR REPLACE", "OR FAIL", "OR ROLLBACK"])
def test_a_conflict_clause_does_not_get_past_the_checks(db, clause):
    db.install(EMPLOYEES).execute("INSERT INTO r VALUES (1, 1, 1), (2, 2, 2)")
    for statement in (
        "INSERT {} INTO v1 VALUES (3, 1), (3, 9)",
        "INSERT {} INTO v2 VALUES (1, 5)",
        "UPDATE {} v2 SET dept = 1",
    ):
        with pytest.raises(sqlite3.IntegrityError):
            db.execute(statement.format(clause))
    assert db.table("r") == [(1, 1, 1), (2, 2, 2)]


def test_values_are_converted_as_in_the_base_and_then_checked(db):
    db.install("relation r(n: int, day: date)  view v = r")
    db.run(["INSERT INTO v VALUES ('5', '2024-02-29')", "INSERT INTO v VALUES (5.0, '2024-02-29')"])
    for row in ("5.5, '2024-01-01'", "'five', '2024-01-01'", "5, '2023-02-29'", "5, '2024-01-01 10:00'"):
        with pytest.raises(sqlite3.IntegrityError, match="must be of type"):
            db.execute(f"INSERT INTO v VALUES ({row})")
    assert db.table("r") == [(5, "2024-02-29")]


def test_a_change_of_letter_case_is_written_under_nocase(db):
    db.adopt("""
        CREATE TABLE t (name text COLLATE NOCASE NOT NULL PRIMARY KEY, data blob) WITHOUT ROWID;
        CREATE VIEW v AS SELECT name, data FROM t;""")
    db.run(["INSERT INTO v VALUES ('ann', x'00ff')", "UPDATE v SET name = 'Ann' WHERE name = 'ANN'"])
    assert db.table("t") == [("Ann", b"\0\xff")]


def test_a_shell_that_carries_on_after_an_error_installs_nothing(db):
    db.execute("CREATE TABLE v2 (x)")
    statement, errors = "", []
    for line in script(EMPLOYEES, "sqlite").text.splitlines(keepends=True):
        if sqlite3.complete_statement(statement := statement + line):
            try:
                db.execute(statement)
            except sqlite3.Error as error:
                errors.append(str(error))
            statement = ""
    assert any("nothing was changed" in error for error in errors)
    assert db.rows("SELECT name FROM sqlite_master") == [("v2",)]


@pytest.mark.parametrize(
    ("text", "fill", "writes"),
    [
        (EMPLOYEES, "r SELECT i, i / 4, 0", ["INSERT INTO v1 VALUES (0, 1)", "UPDATE v2 SET mgr = 1 WHERE dept = 2"]),
        (
            "relation a(n: int)  relation b(n: int)  view either = a | b  view only = a - b  view other = b - a",
            "a SELECT i",
            ["DELETE FROM only WHERE n = 5", "DELETE FROM either WHERE n = 5"],
        ),
    ],
)
def test_the_work_for_one_row_does_not_grow_with_the_table(text, fill, writes):
    costs = []
    for size in (100, 5000):
        with database("sqlite") as db:
            db.install(text).execute(f"INSERT INTO {fill} FROM {count_to(size)}")
            costs.append(work(db, *writes))
    assert costs[1] <= costs[0] + 2


def test_the_work_for_a_deferred_load_is_linear():
    costs = []
    for size in (100, 800):
        with database("sqlite") as db:
            rows = count_to(size)
            costs.append(
                work(db.install(EMPLOYEES), *(f"INSERT INTO {v} SELECT i, i FROM {rows}" for v in ("v1", "v2")))
            )
            assert len(db.table("r")) == size
    assert costs[1] < 9 * costs[0]
