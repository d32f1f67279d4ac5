"""What both engines must do alike."""

import sqlite3

import psycopg
import pytest

from tests.writable import ENGINES, REFUSED, database, embedded, script
from vualg.errors import InputError
from vualg.sql import triggers

EMPLOYEES = """
    relation r(emp, dept, mgr)  constraint r: dept -> mgr
    view v1 = r[emp, dept]  view v2 = r[dept, mgr]"""
ITEMS = """
    relation item(id: int, price: int)  key item(id)
    view cheap = select[price < 10](item)  view dear = select[price >= 10](item)"""
NUMBERS = "relation number(n: int)  view numbers = number"
SHOP = """
    CREATE TABLE customer (id int NOT NULL PRIMARY KEY, email text NOT NULL UNIQUE);
    CREATE TABLE purchase (
      id int NOT NULL PRIMARY KEY, customer int NOT NULL REFERENCES customer (id) ON DELETE CASCADE ON UPDATE CASCADE);
    CREATE VIEW customers AS SELECT id, email FROM customer;
    CREATE VIEW purchases AS SELECT id, customer FROM purchase;"""
ERRORS = (sqlite3.Error, psycopg.Error)


@pytest.fixture(params=ENGINES)
def db(request):
    with database(request.param) as opened:
        yield opened


def watch(db, table):
    """Logs what the table's own triggers see."""
    db.execute("CREATE TABLE seen (event text)")
    if db.dialect == "postgres":
        db.script(f"""
            CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql
            AS $$BEGIN INSERT INTO seen VALUES (TG_OP); RETURN NULL; END$$;
            CREATE TRIGGER rows AFTER INSERT OR UPDATE ON {table} FOR EACH ROW EXECUTE FUNCTION note();
            CREATE TRIGGER whole AFTER DELETE ON {table} FOR EACH STATEMENT EXECUTE FUNCTION note()""")
    else:
        for event in ("INSERT", "UPDATE", "DELETE"):
            db.execute(
                f"CREATE TRIGGER on_{event} AFTER {event} ON {table} BEGIN INSERT INTO seen VALUES ('{event}'); END"
            )
    return lambda: [event for (event,) in db.table("seen")]


def objects(db):
    if db.dialect == "sqlite":
        return db.rows("SELECT name, sql FROM sqlite_master WHERE name <> 'sqlite_sequence' ORDER BY 1")
    return db.rows("""
        SELECT relname, pg_get_viewdef(oid), reloptions::text, (SELECT count(*) FROM pg_attrdef WHERE adrelid = c.oid)
        FROM pg_class c WHERE relnamespace = 'public'::regnamespace
        UNION ALL SELECT proname, '', '', 0 FROM pg_proc WHERE pronamespace = 'public'::regnamespace
        UNION ALL SELECT tgname, '', '', 0 FROM pg_trigger ORDER BY 1""")


def test_a_rejection_names_the_constraint_and_changes_nothing(db):
    db.install(EMPLOYEES).execute("INSERT INTO r VALUES ('e', 'd', 'm')")
    with pytest.raises(REFUSED, match=r"v1\[dept\] <= v2\[dept\]") as caught:
        db.execute("INSERT INTO v1 VALUES ('f', 'd'), ('g', 'nowhere')")
    assert db.dialect == "sqlite" or caught.value.diag.message_detail == "Inserted into v1: ('g', 'nowhere')."
    with pytest.raises(REFUSED, match=r"v2\[dept\] <= v1\[dept\]"):
        db.execute("DELETE FROM v1")
    assert db.table("r") == [("e", "d", "m")]


def test_a_deferred_transaction_is_judged_at_commit(db):
    db.install(EMPLOYEES).deferred("INSERT INTO v1 VALUES ('e', 'd')", "INSERT INTO v2 SELECT dept, 'm' FROM v1")
    with pytest.raises(REFUSED):
        db.deferred("INSERT INTO v1 VALUES ('f', 'd')", "DELETE FROM v2")
    assert db.table("r") == [("e", "d", "m")]


@pytest.mark.parametrize(
    ("value", "expected"),
    [("n + 1", [2, 3, 4]), ("n - 1", [0, 1, 2]), ("4 - n", [1, 2, 3]), ("2", [2]), ("n / 2", [0, 1])],
)
def test_an_update_moves_all_rows_at_once(db, value, expected):
    db.install(NUMBERS).run(["INSERT INTO numbers VALUES (1), (2), (3)", f"UPDATE numbers SET n = {value}"])
    assert db.table("number") == [(n,) for n in expected]
    db.execute("UPDATE numbers SET n = n + 10")  # a merge is forgotten when its statement ends
    assert db.table("number") == [(n + 10,) for n in expected]


@pytest.mark.parametrize("change", ["price = 2", "id = 7", "id = 7, price = 2"])
def test_a_changed_row_is_updated_in_place(db, change):
    db.install(ITEMS).execute("INSERT INTO cheap VALUES (1, 1)")
    seen = watch(db, "item")
    db.execute(f"UPDATE cheap SET {change}")
    assert seen() == ["UPDATE"]


def test_so_is_a_row_that_moves_between_views(db):
    db.install(ITEMS).execute("INSERT INTO cheap VALUES (1, 1)")
    seen = watch(db, "item")
    db.deferred("INSERT INTO dear VALUES (1, 99)", "DELETE FROM cheap")
    assert (seen(), db.table("item")) == (["UPDATE"], [(1, 99)])


def test_so_are_rows_without_a_key(db):
    db.install(EMPLOYEES).execute("INSERT INTO r VALUES ('e', 'd', 'm'), ('f', 'd', 'm'), ('g', 'c', 'k')")
    seen = watch(db, "r")
    db.run(["UPDATE v2 SET mgr = 'n' WHERE dept = 'd'", "UPDATE v1 SET dept = 'c' WHERE emp = 'f'"])
    assert seen() == ["UPDATE"] * 3
    assert db.table("r") == [("e", "d", "n"), ("f", "c", "k"), ("g", "c", "k")]


def test_cascades_reach_nothing_that_the_translation_leaves(db):
    db.adopt(SHOP).run(["INSERT INTO customers VALUES (1, 'a'), (2, 'b')", "INSERT INTO purchases VALUES (9, 1)"])
    db.execute("UPDATE customers SET email = 'c' WHERE id = 1")
    with pytest.raises(REFUSED):
        db.execute("DELETE FROM customers WHERE id = 1")
    db.deferred("UPDATE customers SET id = 3 WHERE id = 1", "UPDATE purchases SET customer = 3")
    db.deferred("DELETE FROM customers WHERE id = 3", "UPDATE purchases SET customer = 2")
    assert (db.table("customer"), db.table("purchase")) == ([(2, "b")], [(9, 2)])


def test_rows_trade_a_unique_value_unless_a_cascade_would_follow(db):
    swap = "UPDATE customers SET email = CASE id WHEN 1 THEN 'b' ELSE 'a' END"
    db.adopt(SHOP).run(["INSERT INTO customers VALUES (1, 'a'), (2, 'b')", "INSERT INTO purchases VALUES (9, 1)"])
    with pytest.raises(ERRORS, match="cascading foreign key"):
        db.execute(swap)
    db.remove()
    db.run(["DROP VIEW customers", "DROP VIEW purchases", "DROP TABLE purchase", "DROP TABLE customer"])
    db.adopt(SHOP.replace("CASCADE", "NO ACTION"))
    db.run(["INSERT INTO customers VALUES (1, 'a'), (2, 'b')", "INSERT INTO purchases VALUES (9, 1)", swap])
    assert (db.table("customer"), db.table("purchase")) == ([(1, "b"), (2, "a")], [(9, 1)])


def test_dropping_restores_the_schema_and_keeps_the_rows(db):
    db.script(SHOP)
    before = objects(db)
    db.install(SHOP, sql=True).execute("INSERT INTO customers VALUES (1, 'a')")
    assert db.rows("SELECT DISTINCT format FROM vualg_installation") == [(1,)]
    db.remove()
    assert (objects(db), db.table("customers")) == (before, [(1, "a")])


def test_data_that_breaks_a_constraint_is_refused(db):
    db.install(EMPLOYEES).remove()
    db.execute("INSERT INTO r VALUES ('e', 'd', 'm'), ('f', 'd', 'n')")
    before, embedding = objects(db), db.embedding
    with pytest.raises(ERRORS, match="already breaks `constraint r: dept -> mgr`"):
        db.script(triggers.install(embedding.source, embedding.constraints, embedding.inverse, db.dialect).text)
    assert objects(db) == before


def test_a_value_is_never_rounded_to_fit_the_base(db):
    db.install("""
        relation whole(id: int, n: int)  relation part(id: int, n: real)
        constraint whole(i, _) -> i < 10  constraint part(i, _) -> i >= 10
        view numbers = part | whole""")
    db.execute("INSERT INTO numbers VALUES (1, 2), (11, 2.5)")
    with pytest.raises(ERRORS, match="column n of whole cannot hold"):
        db.execute("INSERT INTO numbers VALUES (2, 2.5)")
    assert db.table("whole") == [(1, 2)]


def test_null_is_refused_by_name(db):
    with pytest.raises(REFUSED, match="column price of cheap cannot be null"):
        db.install(ITEMS).execute("INSERT INTO cheap VALUES (1, NULL)")


def test_a_row_that_a_base_trigger_skips_is_an_error(db):
    db.install(ITEMS)
    if db.dialect == "postgres":
        db.script("""
            CREATE FUNCTION skip() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN RETURN NULL; END$$;
            CREATE TRIGGER skip BEFORE INSERT ON item FOR EACH ROW EXECUTE FUNCTION skip()""")
    else:
        db.execute("CREATE TRIGGER skip BEFORE INSERT ON item BEGIN SELECT RAISE(IGNORE); END")
    with pytest.raises(ERRORS, match="skipped a row"):
        db.execute("INSERT INTO cheap VALUES (1, 1)")


def test_computed_columns_are_shown_but_not_written(db):
    db.adopt("""
        CREATE TABLE t (id int NOT NULL PRIMARY KEY, name text NOT NULL);
        CREATE VIEW v AS SELECT id, upper(name) AS loud, name FROM t;""")
    db.run(["INSERT INTO v (id, name) VALUES (1, 'a')", "UPDATE v SET name = 'b' WHERE loud = 'A'"])
    with pytest.raises(ERRORS, match="column loud of v is computed"):
        db.execute("UPDATE v SET loud = 'C'")
    assert db.table("v") == [(1, "B", "b")]


def test_a_generated_column_must_be_given_the_value_that_it_gets(db):
    db.adopt("""
        CREATE TABLE t (id int NOT NULL PRIMARY KEY, twice int GENERATED ALWAYS AS (id * 2) STORED);
        CREATE VIEW v AS SELECT id, twice FROM t;""")
    db.execute("INSERT INTO v VALUES (1, 2)")
    with pytest.raises(ERRORS, match="generated column of t"):
        db.execute("INSERT INTO v VALUES (2, 5)")
    assert db.table("t") == [(1, 2)]


def test_duplicates_in_a_table_without_a_key_are_one_row(db):
    db.adopt("CREATE TABLE t (n int); CREATE VIEW v AS SELECT n FROM t;")
    db.run(
        [
            "INSERT INTO t VALUES (1), (2), (1), (NULL), (NULL)",
            "UPDATE v SET n = 3 - n",
            "DELETE FROM v WHERE n IS NULL",
        ]
    )
    db.execute("UPDATE v SET n = n + 1")
    assert set(db.table("t")) == {(2,), (3,)}


@pytest.mark.parametrize("dialect", ENGINES)
def test_a_check_without_an_index_is_announced(dialect):
    ordered = "relation r(a: int, b: int)  constraint r(a, b), r(c, d), a < c -> b <= d  view v = r"
    assert any("cannot use an index, and may read all of r" in note for note in script(ordered, dialect).notes)
    assert script(EMPLOYEES, dialect).notes == ()


def test_other_engines_are_refused():
    embedding = embedded(NUMBERS)
    with pytest.raises(InputError, match="duckdb has no triggers"):
        triggers.install(embedding.source, embedding.constraints, embedding.inverse, "duckdb")
