"""What clients of PostgreSQL expect, and whose rights the triggers use."""

import os

import psycopg
import pytest
import sqlalchemy
from psycopg import errors
from sqlalchemy import orm

from tests.writable import database, script

PEOPLE = """
    CREATE TYPE mood AS ENUM ('calm', 'cross');
    CREATE TABLE person (
      id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, name varchar(8) NOT NULL, mood mood NOT NULL DEFAULT 'calm');
    CREATE TABLE detail (
      id int PRIMARY KEY REFERENCES person, pay numeric(6, 2) NOT NULL DEFAULT 1,
      notes json, since timestamptz DEFAULT now());
    CREATE VIEW people AS SELECT p.id, name, mood, pay, notes, since
      FROM person p JOIN detail d ON p.id = d.id;
    CREATE VIEW bare AS SELECT id, name, mood
      FROM person p WHERE NOT EXISTS (SELECT 1 FROM detail d WHERE d.id = p.id);"""


@pytest.fixture
def db():
    with database("postgres") as opened:
        yield opened


@pytest.fixture
def role(db):
    name = f"role_{os.getpid()}"
    db.execute(f"CREATE ROLE {name}")
    yield name
    db.run(["RESET ROLE", f"DROP OWNED BY {name} CASCADE", f"DROP ROLE {name}"])


def test_row_counts_defaults_and_returning(db):
    run = db.adopt(PEOPLE).connection.execute
    returned = run("INSERT INTO people (name, pay) VALUES ('a', 1.005), ('b', DEFAULT) RETURNING *")
    assert (returned.rowcount, returned.fetchall()) == (2, run("SELECT * FROM people ORDER BY id").fetchall())
    assert run("SELECT id, mood, pay::text FROM people ORDER BY id").fetchall() == [
        (1, "calm", "1.01"),
        (2, "calm", "1.00"),
    ]
    assert run("""UPDATE people SET notes = '{"a":  1}', mood = 'cross'""").rowcount == 2
    assert run("""UPDATE people SET notes = '{"a": 1}' WHERE id = 1""").rowcount == 1
    assert run("UPDATE people SET pay = pay WHERE id = 3").rowcount == 0
    assert run("DELETE FROM people WHERE id = 2 RETURNING name").fetchall() == [("b",)]
    assert db.rows("SELECT id, notes::text FROM detail") == [(1, '{"a": 1}')]


def test_copy(db):
    with db.adopt(PEOPLE).connection.cursor() as cursor:
        with cursor.copy("COPY people (name) FROM STDIN") as copy:
            copy.write("a\nb\n")
        assert cursor.rowcount == 2
        with pytest.raises(errors.CheckViolation), cursor.copy("COPY bare (id, name) FROM STDIN") as copy:
            copy.write("7\tc\n1\td\n")
    assert db.table("person") == [(1, "a", "calm"), (2, "b", "calm")]


def test_sqlalchemy_adds_changes_and_deletes(db):
    class Base(orm.DeclarativeBase):
        pass

    class Person(Base):
        __tablename__ = "people"
        id = orm.mapped_column(sqlalchemy.Integer, primary_key=True)
        name = orm.mapped_column(sqlalchemy.String)
        pay = orm.mapped_column(sqlalchemy.Numeric, server_default=sqlalchemy.FetchedValue())

    db.adopt(PEOPLE)
    engine = sqlalchemy.create_engine("postgresql+psycopg://", creator=lambda: psycopg.connect(db.url))
    with orm.Session(engine) as session:
        session.add_all(people := [Person(name=name) for name in "abc"])
        session.commit()
        assert [(person.id, person.pay) for person in people] == [(1, 1), (2, 1), (3, 1)]
        people[0].name, people[0].pay, people[2].pay = "z", 5, 6
        session.delete(people[1])
        session.commit()
    engine.dispose()
    assert db.rows("SELECT id, name, pay FROM person JOIN detail USING (id) ORDER BY id") == [(1, "z", 5), (3, "c", 6)]


def test_one_statement_may_write_several_views(db):
    db.adopt(PEOPLE).execute("INSERT INTO bare (name) VALUES ('a')")
    db.execute("WITH moved AS (DELETE FROM bare RETURNING *) INSERT INTO people (id, name) SELECT id, name FROM moved")
    assert db.rows("SELECT id, name FROM people") == [(1, "a")]


def test_constraints_can_be_deferred_and_made_immediate_in_turn(db):
    db.adopt(PEOPLE).deferred(
        "INSERT INTO bare (name) VALUES ('a')",
        "SAVEPOINT s",
        "SET CONSTRAINTS ALL IMMEDIATE",
        "ROLLBACK TO s",
        "RESET ALL",
        "INSERT INTO bare (name) VALUES ('b')",
        "SET CONSTRAINTS ALL IMMEDIATE",
        "INSERT INTO bare (name) SELECT count(*) FROM person",
        db.defer,
        "DELETE FROM bare WHERE name = 'b'",
        "RESET ALL",
    )
    assert db.table("person") == [(1, "a", "calm"), (3, "2", "calm")]


def test_long_text_is_no_obstacle(db):
    db.adopt("CREATE TABLE t (a text, b text NOT NULL); CREATE VIEW v AS SELECT a, b FROM t;")
    long = "(SELECT string_agg(md5(i::text), '') FROM generate_series(1, 900) i)"
    db.deferred(f"INSERT INTO v VALUES (NULL, {long})", "UPDATE v SET a = b")
    assert db.rows("SELECT length(a), length(b) FROM t") == [(28800, 28800)]


@pytest.mark.parametrize("level", ["REPEATABLE READ", "SERIALIZABLE"])
def test_levels_with_an_old_snapshot_are_refused(db, level):
    db.adopt(PEOPLE).run([f"BEGIN ISOLATION LEVEL {level}", "INSERT INTO person (name) VALUES ('a')"])
    assert db.rows("SELECT name FROM bare") == [("a",)]
    with pytest.raises(errors.FeatureNotSupported, match=f"bare cannot be written under {level}"):
        db.execute("DELETE FROM bare")
    db.execute("ROLLBACK")


def test_a_role_can_do_what_it_was_granted_on_the_view_and_no_more(db, role):
    db.script(PEOPLE)
    db.run([f"GRANT INSERT ON bare TO {role}", f"ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO {role}"])
    db.install(PEOPLE, sql=True).run([f"SET ROLE {role}", "INSERT INTO bare (name) VALUES ('a')"])
    db.execute("CREATE TEMP VIEW own AS SELECT 9 AS id, 'x' AS name, 'calm'::mood AS mood")
    for statement in (
        "SELECT * FROM bare",
        "DELETE FROM bare",
        "INSERT INTO people (name) VALUES ('b')",
        "SELECT * FROM vualg_original_bare",
        "INSERT INTO vualg_held_bare DEFAULT VALUES",
        "INSERT INTO vualg_pending VALUES (1)",
        "SELECT vualg_hold(1)",
        "CREATE TRIGGER t INSTEAD OF INSERT ON own FOR EACH ROW EXECUTE FUNCTION vualg_write_bare()",
    ):
        with pytest.raises(errors.InsufficientPrivilege):
            db.execute(statement)
    with pytest.raises(errors.CheckViolation) as caught:
        db.execute("INSERT INTO bare VALUES (1, 'b')")
    assert caught.value.diag.message_detail == "Inserted into bare: (...)."


def test_the_callers_search_path_does_not_count(db):
    db.adopt(PEOPLE).run(["CREATE TEMP TABLE person (LIKE public.person)", "SET search_path = pg_temp"])
    db.execute("INSERT INTO public.bare (name) VALUES ('a')")
    assert (db.table("public.person"), db.table("pg_temp.person")) == ([(1, "a", "calm")], [])


def test_the_triggers_belong_to_the_owner_of_the_tables(db, role):
    db.run(
        [f"CREATE SCHEMA own AUTHORIZATION {role}", "SET search_path = own", f"SET ROLE {role}", PEOPLE, "RESET ROLE"]
    )
    db.install(PEOPLE, sql=True).execute("INSERT INTO people (name) VALUES ('a')")
    assert db.rows("SELECT DISTINCT proowner::regrole::text FROM pg_proc WHERE proname LIKE 'vualg%'") == [(role,)]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("ALTER VIEW bare OWNER TO {}", "must have one owner"),
        ("GRANT CREATE ON SCHEMA public TO {}", "other roles may create objects in schema public"),
        ("ALTER VIEW bare SET (security_invoker = on)", "security_invoker"),
        ("CREATE RULE r AS ON INSERT TO bare DO INSTEAD NOTHING", "without rules"),
    ],
)
def test_an_installation_that_would_lend_rights_is_refused(db, role, statement, message):
    db.run([PEOPLE, statement.format(role)])
    with pytest.raises(errors.RaiseException, match=message):
        db.script(script(PEOPLE, "postgres", sql=True).text)
    assert db.rows("SELECT relname FROM pg_class WHERE relname LIKE 'vualg%'") == []


def test_options_and_defaults_of_a_view_are_kept_and_restored(db):
    state = (
        "SELECT reloptions, (SELECT count(*) FROM pg_attrdef "
        "WHERE adrelid = c.oid) FROM pg_class c WHERE relname = 'bare'"
    )
    db.run([PEOPLE, "ALTER VIEW bare SET (security_barrier = true)", "ALTER VIEW bare ALTER name SET DEFAULT 'x'"])
    db.install(PEOPLE, sql=True).execute("INSERT INTO bare DEFAULT VALUES")
    assert db.rows(state) == [(["security_barrier=true"], 2)]
    db.remove()
    assert (db.rows(state), db.table("bare")) == ([(["security_barrier=true"], 1)], [(1, "x", "calm")])


def test_plans_made_for_tiny_tables_read_no_more_rows_once_they_are_large(db):
    def rows_read(start):
        db.execute("BEGIN")
        total = (
            "SELECT sum(pg_stat_get_xact_tuples_returned(oid)) "
            "FROM pg_class WHERE relnamespace = 'public'::regnamespace"
        )
        [(before,)] = db.rows(total)
        for i in range(start, start + 20):
            db.execute(f"INSERT INTO people (id, name) VALUES ({i}, 'a')")
            db.execute(f"INSERT INTO bare (id, name) VALUES ({-i}, 'a')")
            db.execute(f"UPDATE people SET pay = 2 WHERE id = {i}")
            db.execute(f"DELETE FROM people WHERE id = {i}")
        [(after,)] = db.rows(total)
        db.execute("COMMIT")
        return after - before

    db.adopt(PEOPLE).run(["INSERT INTO people (id, name) VALUES (0, 'a')", "ANALYZE", "SET enable_seqscan = off"])
    few = rows_read(1)
    db.execute("INSERT INTO people (id, name) SELECT i, 'a' FROM generate_series(1000, 3000) i")
    assert 0 < rows_read(100) <= few + 20
