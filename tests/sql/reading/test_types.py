"""No condition is translated whose meaning in the engine could differ from the algebra's."""

import sqlite3

import duckdb
import pytest

from tests.engines import postgres, postgres_url  # noqa: F401
from vualg.algebra.formulas import conjuncts
from vualg.algebra.notation import show
from vualg.sql.reading import read

PRELUDE = """CREATE TYPE mood AS ENUM ('sad', 'ok', 'glad'); CREATE TYPE pair AS (x int, y int);
    CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false);"""
NO = None
# The type of columns x and y, a condition, and its translation.
CONDITIONS = [
    ("postgres", "timestamp", "x <= '2020-01-01'", 'x <= "2020-01-01 00:00:00"'),
    (
        "postgres",
        "timestamp",
        "x = '2020-01-01T10:00:00.50'::timestamp without time zone",
        'x = "2020-01-01 10:00:00.5"',
    ),
    ("postgres", "timestamptz", "x < '2020-01-01 01:00+01'", 'x < "2020-01-01 00:00:00+00"'),
    ("postgres", "timestamptz", "x < '2020-01-01 01:00+01' AND x > '2019-01-01'", NO),
    ("postgres", "timestamp", "x::date = '2020-01-01'", NO),
    ("postgres", "timestamp", "x < 'tomorrow'", NO),
    ("tsql", "datetime", "x <= '2020-01-01 23:59:59.999'", NO),
    ("postgres", "date", "x < DATE '2020-01-01'", 'x < "2020-01-01"'),
    ("postgres", "date", "x < '01/02/2020'", NO),
    ("postgres", "date", "x <= '9999-12-31'", NO),
    ("postgres", "date", "x + 1 > y", NO),
    ("sqlite", "datetime", "x < '2020-01-01'", 'x < "2020-01-01"'),
    ("sqlite", "datetime", "x < '2020'", NO),
    ("postgres", "float8", "x < (0.1)::double precision", "x < 0.1"),
    ("postgres", "float8", "x < 0.10000000000000000001", NO),
    ("postgres", "float8", "x + 1 > y", NO),
    ("postgres", "real", "x < 0.5", "x < 0.5"),
    ("postgres", "real", "x < '0.1'", NO),
    ("sqlite", "decimal(5, 2)", "x * 3 = y", NO),
    ("sqlite", "int", "x * 0.1 < y", NO),
    ("postgres", "numeric", "x * 0.1 < y", "x * 0.1 < y"),
    ("postgres", "numeric", "x::int = 1", NO),
    ("postgres", "numeric", "x = 1.25::numeric(3, 1)", NO),
    ("postgres", "int", "(x)::numeric > '-1.5'::numeric", "x > -1.5"),
    ("postgres", "int", "x / 2 = 1", NO),
    ("mysql", "int", "x = '1'", NO),
    ("sqlite", "text", "x = 0", 'x = "0"'),
    ("sqlite", "text", "x < 'm'", 'x < "m"'),
    ("sqlite", "text COLLATE NOCASE", "x = y", NO),
    ("sqlite", "text COLLATE NOCASE", "x = 'a' COLLATE BINARY", 'x = "a"'),
    ("sqlite", "text", "'a' COLLATE NOCASE = x COLLATE BINARY", NO),
    ("postgres", "varchar(3)", "(x)::text = ANY ((ARRAY['a'::varchar, 'b'::varchar])::text[])", 'x in ("a", "b")'),
    ("postgres", "text", "x = 'abc'::varchar(2)", NO),
    ("postgres", "text", "x < 'm'", NO),
    ("postgres", 'text COLLATE "C"', "x < 'm'::text", 'x < "m"'),
    ("postgres", "text COLLATE loose", "x = 'a'", NO),
    ("postgres", "citext", "x = y", NO),
    ("postgres", "char(3)", "x = 'a  '::bpchar", 'x = "a"'),
    ("mysql", "varchar(3)", "x = 'a'", NO),
    ("mysql", "varchar(3) COLLATE utf8mb4_bin", "x = 'a'", NO),
    ("mysql", "varchar(3) COLLATE utf8mb4_0900_bin", "x = 'a'", 'x = "a"'),
    ("mysql", "enum('a', 'b')", "x = 'a'", 'x = "a"'),
    ("mysql", "enum('a', 'b')", "x = 'A'", NO),
    ("mysql", "enum('1', '0')", "x = 1", NO),
    ("tsql", "nvarchar(3)", "x = N'a'", NO),
    ("tsql", "int", "x <> NULL", NO),
    ("postgres", "mood", "x > 'sad'::public.mood", 'x in ("ok", "glad")'),
    ("postgres", "mood", "x < y", NO),
    ("postgres", "uuid", "x <> y", "x != y"),
    ("postgres", "jsonb", "x = y", NO),
    ("postgres", "interval", "x = y", NO),
    ("postgres", "int[]", "x = y", NO),
    ("postgres", "pair", "x IS NULL", NO),
]


@pytest.mark.parametrize(("dialect", "type_", "condition", "expected"), CONDITIONS)
def test_conditions(dialect, type_, condition, expected):
    table = f"CREATE TABLE t (x {type_} NOT NULL, y {type_} NOT NULL);"
    schema = read(
        f"{PRELUDE * (dialect == 'postgres')}{table} CREATE VIEW v AS SELECT * FROM t WHERE {condition};",
        dialect=dialect,
    )
    assert schema.catalog.views["v"].understood == ("full" if expected else "none")
    assert [show(conjuncts(view.expr.body)[1]) for view in schema.definitions] == ([expected] if expected else [])


@pytest.mark.parametrize(
    ("query", "understood"),
    [
        ("SELECT DISTINCT n, s FROM t", "n"),
        ("SELECT DISTINCT id, s FROM t", "id s"),
        ("SELECT n, s FROM t GROUP BY n, s", "n"),
        ("SELECT n, s FROM t GROUP BY id", "n s"),
        ("SELECT id, n FROM t GROUP BY n", "n"),
        ("SELECT n, s, 'x' AS k FROM t UNION SELECT id, s, 'y' FROM t", "n k"),
        ("SELECT n, 'x' AS k FROM t UNION SELECT id, 'X' FROM t", "n"),
        ("SELECT n, s FROM t UNION ALL SELECT s, s FROM t", "s"),
        ("SELECT n, s FROM t EXCEPT SELECT id, s FROM t", ""),
        ("SELECT n FROM t EXCEPT ALL SELECT id FROM t", ""),
        ("SELECT n FROM t GROUP BY n WITH ROLLUP", ""),
        ("SELECT n FROM t GROUP BY n HAVING count(*) > 1", ""),
        ("SELECT id, max(n) FROM t", ""),
        ("SELECT id, mystery(n) FROM t", ""),
        ("SELECT id FROM t LIMIT 5", ""),
        ("WITH RECURSIVE t AS (SELECT 1 AS id UNION SELECT id FROM t) SELECT id FROM t", ""),
    ],
)
def test_what_merges_or_drops_rows_is_left_out(query, understood):
    table = "CREATE TABLE t (id int PRIMARY KEY, n int, s varchar(9));"
    schema = read(f"{table} CREATE VIEW v AS {query};", dialect="mysql")
    assert [name for view in schema.visible for name in view.names] == understood.split()
    assert bool(schema.catalog.omissions) == (schema.catalog.views["v"].understood != "full")


def test_a_foreign_key_under_a_loose_collation_is_no_inclusion():
    sql = "CREATE TABLE p (a char(2) PRIMARY KEY); CREATE TABLE c (a char(2), FOREIGN KEY (a) REFERENCES p (a));"
    assert len(read(sql, dialect="postgres").constraints) == 1
    assert len(read(sql, dialect="mysql").constraints) == 0


def understood_beside(dialect, functions):
    """Those of the functions that are taken to leave a query's rows as they are."""
    calls = [f"{name}({', '.join('a' * count)})" for name, count in sorted(set(functions)) if name.isidentifier()]
    assert len(calls) > 10
    views = "".join(f"CREATE VIEW v{i} AS SELECT a, {call} FROM t;" for i, call in enumerate(calls))
    schema = read(f"CREATE TABLE t (a int); {views}", dialect=dialect)
    return [calls[int(view.name[1:])] for view in schema.visible]


def test_no_function_of_postgres_hides_a_change_of_rows(postgres):  # noqa: F811
    query = """SELECT proname, pronargs FROM pg_proc
        WHERE proretset OR oid IN (SELECT aggfnoid FROM pg_aggregate WHERE aggkind = 'n')"""
    assert understood_beside("postgres", postgres.execute(query).fetchall()) == []


def test_no_function_of_sqlite_hides_a_change_of_rows():
    functions = sqlite3.connect(":memory:").execute(
        "SELECT name, narg FROM pragma_function_list WHERE type <> 's' AND name <> 'row_number'"
    )
    assert understood_beside("sqlite", functions) == []


def test_no_function_of_duckdb_hides_a_change_of_rows():
    query = "SELECT function_name, len(parameters) FROM duckdb_functions() WHERE function_type = 'aggregate'"
    functions = [(name, count) for name, count in duckdb.connect().execute(query).fetchall()]
    assert understood_beside("duckdb", [*functions, ("unnest", 1), ("unlist", 1)]) == []


@pytest.mark.parametrize(
    ("dialect", "table", "condition", "warning"),
    [
        ("sqlite", "(id INTEGER PRIMARY KEY, x int)", "x < 3", "t.x is taken to hold only whole numbers"),
        ("sqlite", "(id INTEGER PRIMARY KEY, x int) STRICT", "x < 3", None),
        ("sqlite", "(id INTEGER PRIMARY KEY, x int)", "id < 3 AND x = 1", None),
        ("postgres", "(id int PRIMARY KEY, x numeric)", "x - 1 < id", "t.x is taken to hold no NaN"),
        ("postgres", "(id int UNIQUE, x int)", "true", "t has no key"),
        ("sqlite", "(id text PRIMARY KEY, x int)", "true", "t has a key that allows null"),
    ],
)
def test_assumptions_stand_beside_the_verdict(dialect, table, condition, warning):
    schema = read(f"CREATE TABLE t {table}; CREATE VIEW v AS SELECT * FROM t WHERE {condition};", dialect=dialect)
    assert [text[: len(warning or "")] for text in schema.catalog.warnings("t")] == ([warning] if warning else [])


@pytest.mark.parametrize(
    ("type_", "constant", "listed"),
    [
        ("numeric(5, 2)", "1.99", True),
        ("numeric", "1.99", False),
        ("timestamp(0)", "'2020-01-01'", True),
        ("timestamp", "'2020-01-01'", False),
        ("timestamp", "'2020-01-01 23:59:59.999999'", True),
    ],
)
def test_a_precision_that_could_close_a_gap_is_listed(type_, constant, listed):
    schema = read(f"CREATE TABLE t (x {type_}); CREATE VIEW v AS SELECT * FROM t WHERE x <= {constant};")
    assert [omission.kind for omission in schema.catalog.bearing_on("t")] == ["type"] * listed
