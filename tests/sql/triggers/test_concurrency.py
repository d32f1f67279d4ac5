"""Several writers on PostgreSQL."""

import random
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
from psycopg import errors

from tests.writable import database

STAFF = """
    relation r(emp: int, dept: int, budget: int)  constraint r: dept -> budget
    view staff = r[emp, dept]  view depts = r[dept, budget]"""
RETRY = (errors.SerializationFailure, errors.DeadlockDetected)


@pytest.fixture
def db():
    with database("postgres") as opened:
        opened.install(STAFF).execute("INSERT INTO r VALUES (1, 1, 0), (2, 1, 0), (3, 2, 0), (4, 2, 0)")
        yield opened


def race(db, first, second):
    """Starts the second while the first is still open, sees it wait, and lets the first commit."""
    with (
        psycopg.connect(db.url) as one,
        psycopg.connect(db.url, autocommit=True) as other,
        ThreadPoolExecutor() as pool,
    ):
        one.execute(first)
        waiting = pool.submit(other.execute, second)
        while not waiting.done() and db.rows(f"SELECT pg_blocking_pids({other.info.backend_pid}) = '{{}}'") == [
            (True,)
        ]:
            db.execute("SELECT pg_sleep(0.005)")
        one.commit()
        return waiting.exception()


def test_two_writers_cannot_each_remove_the_last_but_one(db):
    error = race(db, "DELETE FROM staff WHERE emp = 1", "DELETE FROM staff WHERE emp = 2")
    assert isinstance(error, errors.CheckViolation)
    assert db.rows("SELECT emp FROM r WHERE dept = 1") == [(2,)]


def test_a_writer_of_a_stale_row_must_retry(db):
    increment = "UPDATE depts SET budget = budget + 1 WHERE dept = 1"
    assert isinstance(race(db, increment, increment), errors.SerializationFailure)


@pytest.mark.parametrize("table", ["depts", "r"])
def test_a_translation_rests_on_what_was_committed_meanwhile(db, table):
    assert race(db, f"UPDATE {table} SET budget = 7 WHERE dept = 1", "INSERT INTO staff VALUES (5, 1)") is None
    assert db.rows("SELECT DISTINCT budget FROM r WHERE dept = 1") == [(7,)]


def test_a_deferred_writer_is_judged_on_the_state_at_its_commit(db):
    with psycopg.connect(db.url) as late:
        late.execute("SET CONSTRAINTS ALL DEFERRED; UPDATE depts SET budget = budget + 1 WHERE dept = 1")
        db.execute("UPDATE depts SET budget = budget + 1 WHERE dept = 1")
        with pytest.raises(errors.SerializationFailure):
            late.commit()


def test_unrelated_writers_do_not_wait(db):
    with psycopg.connect(db.url) as one:
        one.execute("INSERT INTO staff VALUES (5, 1)")
        db.run(["SET lock_timeout = '1s'", "INSERT INTO staff VALUES (6, 2)"])
    assert len(db.table("r")) == 6


def test_four_writers_and_one_killed(db):
    def write(seed):
        rng, increments = random.Random(seed), 0
        with psycopg.connect(db.url, autocommit=True) as connection:
            connection.execute("SET deadlock_timeout = '20ms'")
            for _ in range(80):
                emp, dept = rng.randint(1, 5), rng.randint(1, 2)
                other = rng.choice(
                    [
                        f"INSERT INTO staff VALUES ({emp}, {dept})",
                        f"DELETE FROM staff WHERE dept = {dept} AND emp <> {emp}",
                        f"UPDATE staff SET dept = 3 - dept WHERE emp = {emp}",
                    ]
                )
                try:
                    with connection.transaction():
                        connection.execute(f"SET CONSTRAINTS ALL {rng.choice(['DEFERRED', 'IMMEDIATE'])}")
                        connection.execute(other)
                        assert (
                            connection.execute(f"UPDATE depts SET budget = budget + 1 WHERE dept = {dept}").rowcount
                            == 1
                        )
                    increments += 1
                except (*RETRY, errors.CheckViolation):
                    pass
        return increments

    victim = psycopg.connect(db.url)
    victim.execute("UPDATE depts SET budget = budget + 1000")
    victim.execute("SET CONSTRAINTS ALL DEFERRED; DELETE FROM staff")
    with ThreadPoolExecutor(4) as pool:
        counts = pool.map(write, range(4))
        db.execute(f"SELECT pg_sleep(0.1), pg_terminate_backend({victim.info.backend_pid})")
        increments = sum(counts)
    victim.close()
    depts = db.rows("SELECT DISTINCT dept, budget FROM r ORDER BY dept")
    assert [dept for dept, _ in depts] == [1, 2]
    assert sum(budget for _, budget in depts) == increments > 20
