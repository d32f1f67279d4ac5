"""Updates on databases that have rules and types of their own."""

import sqlite3
import threading
from contextlib import contextmanager
from fractions import Fraction
from functools import cache

import pytest

import vualg
from tests.stores import empty_database
from vualg.budget import Deadline
from vualg.errors import InputError
from vualg.sql.connections import connect
from vualg.syntax.reader import parse_actions
from vualg.updates.data import databases, update_data
from vualg.updates.embedding import embed

STAFF = """
relation Dept(id: int, name)
relation Emp(id: int, dept: int, pay: real?)
key Dept(id)
key Dept(name)
key Emp(id)
constraint Emp[dept] <= Dept[id]
view D = Dept
view E = Emp
"""
SPLIT = "relation R(emp, dept, mgr) constraint R: dept -> mgr view V1 = R[emp, dept] view V2 = R[dept, mgr]"


@cache
def embedding_of(text):
    return embed(vualg.parse(text), Deadline.after(60))


class Site:
    def __init__(self, source, connection):
        self.source, self.execute, self.dialect = source, connection.execute, connection.dialect

    def run(self, script):
        for statement in script.split(";\n"):
            self.execute(statement)

    def staff(self, action=""):
        self.run(f"""CREATE TABLE dept (id INT PRIMARY KEY, name TEXT UNIQUE, note TEXT DEFAULT 'new');
            CREATE TABLE emp (id INT PRIMARY KEY, dept INT REFERENCES dept {action}, pay NUMERIC(6, 2));
            CREATE TABLE badge (emp INT REFERENCES emp ON DELETE CASCADE ON UPDATE CASCADE);
            INSERT INTO dept VALUES (1, 'a', 'first'), (2, 'b', 'second');
            INSERT INTO emp VALUES (10, 1, 0.2), (20, 2, NULL);
            INSERT INTO badge VALUES (10), (20)""")

    def update(self, actions, schema=STAFF, apply=True, audit=True):
        embedding = embedding_of(schema)
        return update_data(embedding, parse_actions(embedding.source, actions), self.source, apply=apply, audit=audit)

    def table(self, name):
        return self.execute(f"SELECT * FROM {name} ORDER BY 1")

    def everything(self):
        return [self.table(name) for name in ("dept", "emp", "badge")]


@pytest.fixture(params=["sqlite", "postgres"])
def site(request, tmp_path):
    with empty_database(request.param, tmp_path) as opened:
        yield Site(*opened)


def test_nothing_is_written_without_apply(site):
    site.staff()
    before = site.everything()
    found = site.update("replace E(e, 1, p) with E(e, 1, p + 0.1)", apply=False)
    assert found.insert == {"Emp": {(10, 1, Fraction(3, 10))}}
    assert found.delete == {"Emp": {(10, 1, Fraction(1, 5))}}
    assert site.everything() == before


def test_a_changed_row_keeps_its_other_columns_and_what_refers_to_it(site):
    site.staff("ON DELETE CASCADE")
    site.update('delete D(1, _) insert D(1, "z") insert D(3, "c") replace E(20, _, p) with E(20, 3, p) delete D(2, _)')
    assert site.table("dept") == [(1, "z", "first"), (3, "c", "new")]
    assert [row[:2] for row in site.table("emp")] == [(10, 1), (20, 3)]
    assert site.table("badge") == [(10,), (20,)]


@pytest.mark.parametrize("action", ["", "ON UPDATE CASCADE ON DELETE CASCADE", "ON UPDATE RESTRICT"])
def test_a_key_that_is_replaced_is_updated_in_place(site, action):
    site.staff(action)
    site.update("replace D(1, n) with D(7, n) replace E(e, 1, p) with E(e + 1, 7, p)")
    assert site.table("dept") == [(2, "b", "second"), (7, "a", "first")]
    assert site.table("badge") == [(11,), (20,)]


def test_an_unrelated_new_row_does_not_inherit(site):
    site.staff()
    site.update("delete E(20, _, _) insert E(21, 2, null)")
    assert site.table("badge") == [(10,)]


def test_unique_values_change_hands(site):
    site.staff("ON DELETE CASCADE")
    site.update('delete D(_, _) insert D(1, "b") insert D(2, "a")')
    assert site.table("dept") == [(1, "b", "first"), (2, "a", "second")]
    site.update('delete E(_, 2, _) delete D(_, _) insert D(1, "a") insert D(3, "b")')
    assert site.table("dept") == [(1, "a", "first"), (3, "b", "new")]
    assert site.table("badge") == [(10,)]


def test_a_cascade_that_the_schema_does_not_know_is_refused(site):
    site.staff("ON DELETE CASCADE")
    before = site.everything()
    with pytest.raises(InputError, match="nothing was written: other rows of Emp would change too"):
        site.update("delete D(1, _)", STAFF.replace("constraint Emp[dept] <= Dept[id]", ""))
    assert site.everything() == before


def test_a_failure_in_the_last_table_undoes_the_first(site):
    site.staff()
    site.execute("CREATE UNIQUE INDEX one_each ON emp (dept) WHERE id > 0")
    before = site.everything()
    with pytest.raises(InputError, match=r"(?i)unique"):
        site.update('replace D(1, _) with D(1, "z") insert E(30, 1, 5)')
    assert site.everything() == before


def test_a_value_that_would_be_rounded_is_refused(site):
    site.staff()
    with pytest.raises(InputError, match=r"cannot hold E\(30, 1, 0.12345678901234567891\) exactly"):
        site.update("insert E(30, 1, 0.12345678901234567891)")


def test_a_rejection_names_the_rows(site):
    site.staff()
    (violation,) = site.update("delete D(1, _)").violations
    assert violation.rows == {"E": {(10, 1, Fraction(1, 5))}}
    assert len(site.table("dept")) == 2


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("('bo', 'd', 'n')", r'already breaks R: dept -> mgr\n  R\("al", "d", "m"\)\n  R\("bo", "d", "n"\)'),
        ("('bo', 'e', NULL)", r'already breaks .*null\n  R\("bo", "e", null\)'),
    ],
)
def test_illegal_data_is_reported_as_that(site, row, message):
    site.run(f"CREATE TABLE r (emp TEXT, dept TEXT, mgr TEXT);\nINSERT INTO r VALUES ('al', 'd', 'm'), {row}")
    with pytest.raises(InputError, match=message):
        site.update('insert V1("cy", "d")', SPLIT)
    assert site.update('insert V1("cy", "x") insert V2("x", "y")', SPLIT, audit=False).accepted


def test_a_repeated_row_counts_once_and_goes_wholly(site):
    site.run("""CREATE TABLE r (emp TEXT, dept TEXT, mgr TEXT);
        INSERT INTO r VALUES ('al', '7', 'm'), ('al', '7', 'm'), ('bo', '7', 'm')""")
    assert site.update('delete V1("al", _) insert V1("cy", 7)', SPLIT).delete == {"R": {("al", "7", "m")}}
    assert site.table("r") == [("bo", "7", "m"), ("cy", "7", "m")]


def test_missing_tables_and_columns(site):
    with pytest.raises(InputError, match="the database has no table R"):
        site.update("delete V1(_, _)", SPLIT)
    site.execute("CREATE TABLE r (emp TEXT, depts TEXT, mgr TEXT)")
    with pytest.raises(InputError, match="has no column `dept`\n  is it `depts`"):
        site.update("delete V1(_, _)", SPLIT)


def test_names_and_values_full_of_quotes(site):
    schema = 'relation `a"b%s`(`x\'?`, s, t) key `a"b%s`(`x\'?`) view V = `a"b%s`'
    site.execute('CREATE TABLE "a""b%s" ("x\'?" TEXT PRIMARY KEY, s TEXT, t TEXT)')
    site.update(r"""insert V("'); --", "\\N\t\\", "") insert V("%s", "?", "\"")""", schema)
    site.update(r"""replace V("%s", _, t) with V("%s", "\n", t)""", schema)
    assert set(site.table('"a""b%s"')) == {("'); --", "\\N\t\\", ""), ("%s", "\n", '"')}


def test_two_updates_that_are_legal_only_alone(site, monkeypatch):
    """The second starts while the first is about to write, and must see what that one wrote."""
    site.execute("CREATE TABLE r (emp TEXT, dept TEXT, mgr TEXT)")
    embedding_of(SPLIT)
    outcomes, write = [], databases.write
    rival = threading.Thread(
        target=lambda: outcomes.append(site.update('insert V1("b", "d") insert V2("d", "n")', SPLIT))
    )

    def late(*arguments):
        if threading.current_thread() is not rival:
            rival.start()
            rival.join(0.5)
        write(*arguments)

    monkeypatch.setattr(databases, "write", late)
    assert site.update('insert V1("a", "d") insert V2("d", "m")', SPLIT).accepted
    rival.join()
    assert not outcomes[0].accepted
    assert site.table("r") == [("a", "d", "m")]


def test_an_interruption_before_the_commit_changes_nothing(site, monkeypatch):
    site.staff()
    before, write = site.everything(), databases.write

    def interrupted(*arguments):
        write(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(databases, "write", interrupted)
    with pytest.raises(KeyboardInterrupt):
        site.update("delete E(_, _, _) delete D(_, _)")
    assert site.everything() == before


@pytest.mark.parametrize("cell", ["'ten'", "1.5", "x'00'"])
def test_sqlite_may_hold_values_of_the_wrong_type(tmp_path, cell):
    with empty_database("sqlite", tmp_path) as opened:
        site = Site(*opened)
        site.run(f"CREATE TABLE t (n INT, d DATE);\nINSERT INTO t VALUES (1, '2024-02-29'), ({cell}, '2024-01-01')")
        schema = "relation T(n: int, d: date) view V = T"
        with pytest.raises(InputError, match="already breaks the rule that column n of T is int"):
            site.update("delete V(_, _)", schema)
        site.execute("UPDATE t SET n = 2, d = '2023-02-29' WHERE n IS NOT 1")
        with pytest.raises(InputError, match="column d of T is date"):
            site.update("delete V(_, _)", schema)


def test_the_types_of_a_real_schema(postgres, postgres_url):
    postgres.execute("""CREATE SCHEMA shop; CREATE TYPE mood AS ENUM ('ok', 'sad');
        CREATE TABLE shop.item (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, at timestamp, token uuid, doc json,
            code char(4), mood mood, weight float8, tags text[], zone int NOT NULL);
        CREATE VIEW near AS SELECT * FROM shop.item WHERE zone < 5;
        CREATE VIEW far AS SELECT * FROM shop.item WHERE zone >= 5;
        INSERT INTO shop.item (at, token, doc, code, mood, weight, tags, zone)
        VALUES ('2020-01-02 03:04:05.5', gen_random_uuid(), '{"a":  1}', 'ab', 'sad', 0.1 + 0.2::float8, '{x,y}', 1)""")
    query = "SELECT id, at, token, doc::text, code, mood, weight, tags, zone FROM shop.item ORDER BY id"
    (before,) = postgres.execute(query).fetchall()
    schema, cells = vualg.load(postgres_url), "a, t, d, c, m, w, g"
    assert schema.update(f"replace near(1, {cells}, _) with far(1, {cells}, 9)", postgres_url, apply=True).accepted
    assert schema.update(f"replace far(1, {cells}, z) with near(2, {cells}, 0)", postgres_url).accepted
    assert postgres.execute(query).fetchall() == [(*before[:-1], 9)]


def test_a_row_moves_to_another_partition(postgres, postgres_url):
    postgres.execute("""CREATE TABLE t (id int, zone int) PARTITION BY LIST (zone);
        CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1); CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2);
        INSERT INTO t VALUES (5, 1)""")
    schema = vualg.parse("relation t(id: int, zone: int) key t(id) view V = t")
    schema.update("replace V(i, 1) with V(i, 2)", postgres_url, apply=True)
    assert postgres.execute("SELECT * FROM t2").fetchall() == [(5, 2)]


WIDE = "relation R(id: int, a: int, b: int, c: int, d: int, e: int) key R(id) " + " ".join(
    f"view {name.upper()} = R[id, {name}]" for name in "abcde"
)
SHAPES = {
    "join": (
        "relation R(id: int, a: int, b: int) constraint R: a -> b view V = R[id, a] view W = R[a, b]",
        "insert V(0, 5) replace W(6, _) with W(6, 1) delete V(7, _) delete W(7, _)",
    ),
    "union": (
        "relation R(id: int, a: int) key R(id) view V = select[a < 50](R) view W = select[a >= 50](R)",
        "replace V(3, _) with W(3, 60) if not W(70, 1) { insert V(0, 0) }",
    ),
    "many views": (WIDE, " ".join(f"insert {name}(0, 1) delete {name}(9, _)" for name in "ABCDE")),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_an_update_reads_no_more_of_a_larger_table(site, shape, monkeypatch):
    text, actions = SHAPES[shape]
    names = embedding_of(text).source.base[0].names
    site.execute(f"CREATE TABLE r ({', '.join(f'{name} BIGINT NOT NULL' for name in names)}, PRIMARY KEY (id))")
    site.execute("CREATE INDEX by_a ON r (a)")
    work = []

    @contextmanager
    def counting(source, write):
        with connect(source, write=write) as connection:
            work.append(0)
            if isinstance(connection.driver, sqlite3.Connection):
                connection.driver.set_progress_handler(lambda: work.append(work.pop() + 1), 1)
            else:
                monkeypatch.setattr(databases, "write", lambda *arguments: read(connection, *arguments))
            yield connection

    def read(connection, *arguments):
        write(*arguments)
        ((work[-1],),) = connection.execute(
            "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = 'r'"
        )

    write = databases.write
    monkeypatch.setattr(databases, "connect", counting)
    for size in (3000, 12000):
        numbers = f"WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {size})"
        site.run(f"DELETE FROM r;\nINSERT INTO r {numbers} SELECT {', '.join('i' * len(names))} FROM n;\nANALYZE r")
        assert site.update(actions, text, audit=False).insert
    assert work[1] <= work[0] + 1000


def test_numbers_in_columns_that_sqlite_does_not_type_stay_as_they_are(tmp_path):
    with empty_database("sqlite", tmp_path) as opened:
        site = Site(*opened)
        site.run("""CREATE TABLE t (id INTEGER PRIMARY KEY, name TEXT, made DATETIME, misc);
            CREATE VIEW l AS SELECT id, name, made FROM t;
            CREATE VIEW r AS SELECT id, misc FROM t;
            INSERT INTO t VALUES (1, 'a', 1700000000, 2.5), (2, 'b', 2460000.5, x'00'), (3, 'c', '2024-01-01', 3)""")
        before = site.table("t")
        actions = 'replace l(i, _, m) with l(i + 10, "z", m); replace r(i, x) with r(i + 10, x)'
        assert vualg.load(site.source).update(actions, site.source, apply=True).accepted
        assert site.table("t") == [(row[0] + 10, "z", *row[2:]) for row in before]


def test_values_that_the_engine_takes_for_equal_are_told_apart(site):
    sqlite = site.dialect == "sqlite"
    type_, one, other = ("TEXT COLLATE NOCASE", "a", "A") if sqlite else ("interval", "1 day", "24:00:00")
    text = "relation T(id: int, x: text) view V = T"
    site.run(f"CREATE TABLE t (id INT, x {type_});\nINSERT INTO t VALUES (1, '{one}'), (2, '{one}'), (2, '{other}')")
    assert site.update(f'replace V(1, _) with V(1, "{other}"); delete V(2, "{other}")', text).accepted
    assert site.execute("SELECT id, CAST(x AS text) FROM t ORDER BY 1") == [(1, other), (2, one)]
