"""`vualg sql`, run on real engines."""

import io
import random
import sqlite3
from collections import Counter
from contextlib import closing
from functools import cache

import pytest

import vualg
from tests.engines import open_engine
from vualg.algebra.evaluation import State
from vualg.algebra.notation import show_claim
from vualg.sql import reading, scripts
from vualg.sql.dialects import quoted, type_name
from vualg.sql.tables import Layout
from vualg.ui import cli
from vualg.ui.output import Output

QUOTES = r"""
relation `Staff "all"`(`it's`: int, `order`, `a``b`: date?, `Order`: real, `on "duty"`: bool)
relation `select`(`x;y`, boss?)
key `Staff "all"`(`it's`)
key `select`(`x;y`)
constraint `Staff "all"`[`order`] <= `select`[`x;y`]
constraint `Staff "all"`(_, "o'b\\", _, pay, _) -> pay >= 0.5
view `V'early`(id, unit, day, pay, duty) :- `Staff "all"`(id, unit, day, pay, duty), day < "2020-01-01"
view `V"late`(id, unit, day, pay, duty) :- `Staff "all"`(id, unit, day, pay, duty), not day < "2020-01-01"
view led(unit, boss) :- `select`(unit, boss), boss != "\"${x}' -- %s"
view LED(unit) :- `select`(unit, "\"${x}' -- %s")
fact `Staff "all"`(1, "o'b\\", "2019-12-31", 0.5, true)
fact `Staff "all"`(2, "o'b\\", null, 2, false)
fact `Staff "all"`(3, "a\nb", "2020-01-01", -1.25, true)
fact `select`("o'b\\", null)
fact `select`("a\nb", "\"${x}' -- %s")
"""


@cache
def quotes():
    schema = vualg.parse(QUOTES)
    return schema, schema.embed(timeout=120)


def command(text, *arguments):
    """The status, the script and the warnings."""
    output = Output(stdout=io.StringIO(), stderr=io.StringIO())
    schema = vualg.parse(text) if isinstance(text, str) else text
    status = cli.reporting(lambda: cli.execute("sql", arguments, schema, output), output)
    return status, output.stdout.getvalue(), output.stderr.getvalue()


def broken(engine, audit):
    return {row[0] for query in audit for row in engine.rows(query)}


def rows(engine, layout, symbol):
    return Counter(engine.rows(f"SELECT * FROM {layout.table(symbol).sql(engine.dialect)}"))


def test_the_views_show_the_rows_of_the_algebra(engine):
    schema, _ = quotes()
    layout = Layout(schema, engine.dialect)
    engine.run(scripts.creation(layout, tables=True, views=True, existing=False)[0])
    for symbol in reversed(schema.base):
        engine.insert(layout.table(symbol), schema.facts[symbol.name])
    for view in schema.visible:
        assert rows(engine, layout, view) == Counter(State(schema, schema.facts).rows(view))


def test_the_inverse_rebuilds_the_tables_and_the_audit_finds_what_is_wrong(engine):
    schema, embedding = quotes()
    layout, state = Layout(schema, engine.dialect), State(schema, schema.facts)
    views = Layout(embedding.schema, engine.dialect)
    for view in schema.visible:
        table = views.table(view)
        types = (type_name(column.type.kind, engine.dialect) for column in view.heading)
        columns = ", ".join(f"{quoted(n, engine.dialect)} {t}" for n, t in zip(table.columns, types, strict=True))
        engine.execute(f"CREATE TABLE {table.sql(engine.dialect)} ({columns})")
        engine.insert(table, state.rows(view))
    engine.run(scripts.inverse(layout, embedding.inverse, beside_tables=False))
    for symbol in schema.base:
        assert rows(engine, layout, symbol) == Counter(schema.facts[symbol.name])
    of_tables, of_views = scripts.audit_of_tables(layout), scripts.audit_of_views(layout, embedding.constraints)
    assert not broken(engine, [*of_tables, *of_views])

    early = layout.table(schema.visible[0])
    engine.insert(early, [(2, "nowhere", "2000-01-01", 1, True), (4, "o'b\\", "2000-01-01", 0, True)])
    assert broken(engine, of_tables) == {show_claim(schema.constraints[i]) for i in (0, 2, 3)}
    assert broken(engine, of_views)
    engine.insert(layout.table(schema["LED"]), [("a\nb",), (None,)])
    assert {"LED has nulls only where allowed", "LED has no row twice"} <= broken(engine, of_views)


CONSTRAINTS = [
    "key R(a)",
    "key R(b)",
    "constraint R: b -> c",
    "constraint R(a, b, _) -> b > a",
    "constraint R(1, b, c) -> b is null or b = c",
    "constraint R(a, a, _) -> false",
    "constraint R <= select[b in (1, 2)](R)",
    "constraint R[c] <= {1, 2}",
    "key S(x) constraint R[a] <= S[x]",
    "key S(x) constraint R(_, b, _), b is not null -> S(b, _)",
    "key S(x) constraint R[b] <= S[x]",
    "constraint R[b] = S[y]",
    "constraint R(a, _, _), S(a, y) -> R(_, y, _)",
    "let T = R[b, c] - S constraint T <= typed[2/2](S[x])",
]


@pytest.mark.parametrize("dialect", ["sqlite", "postgres", "duckdb"])
def test_tables_refuse_only_illegal_data_and_the_audit_finds_the_rest(dialect):
    dice = random.Random(0)
    with open_engine(dialect) as engine:
        for text in CONSTRAINTS:
            schema = vualg.parse(f"relation R(a: int, b: int?, c: int) relation S(x: int, y: int?) {text}")
            layout = Layout(schema, dialect)
            tables, unsaid = scripts.creation(layout, tables=True, views=False, existing=False)
            audit = scripts.audit_of_tables(layout)
            for _ in range(12 if dialect == "sqlite" else 3):
                data = {
                    s.name: {
                        tuple(dice.choice([1, 2, None if c.type.nullable else 3]) for c in s.heading) for _ in "12"
                    }
                    for s in schema.base
                }
                legal = State(schema, data).is_legal()
                for symbol in schema.base:
                    engine.hold(layout, symbol, data[symbol.name])
                assert legal != bool(broken(engine, audit)), (text, data)
                drop = [f"DROP TABLE {layout.table(symbol).sql(dialect)}" for symbol in schema.base]
                engine.run([*drop, *tables])
                try:
                    for symbol in reversed(schema.base):
                        engine.insert(layout.table(symbol), data[symbol.name])
                except Exception as error:
                    assert not legal, (text, data, error)
                else:
                    assert legal or unsaid, (text, data)
                engine.run(drop)


def test_the_tables_state_what_they_can_and_name_the_rest():
    text = """relation Emp(id: int, dept, boss: int?, pay: int) relation Dept(name, head: int, floor: int)
        key Emp(id) key Dept(name) constraint Emp[dept] <= Dept[name] constraint Dept[head] <= Emp[id]
        constraint Emp(_, _, _, p) -> p >= 0 constraint Dept: head -> floor keep Dept"""
    assert command(text, "--dialect", "postgres", "--only", "tables")[1] == (
        """-- For PostgreSQL.
--
-- The SQL below does not state these; `vualg import` reads them from here.
-- vualg: constraint Dept: head -> floor
-- vualg: keep Dept

CREATE TABLE "Dept" (
  name TEXT NOT NULL,
  head BIGINT NOT NULL,
  floor BIGINT NOT NULL,
  PRIMARY KEY (name)
);

CREATE TABLE "Emp" (
  id BIGINT NOT NULL,
  dept TEXT NOT NULL,
  boss BIGINT,
  pay BIGINT NOT NULL,
  PRIMARY KEY (id),
  CHECK (pay >= 0),
  FOREIGN KEY (dept) REFERENCES "Dept" (name) DEFERRABLE
);

ALTER TABLE "Dept" ADD FOREIGN KEY (head) REFERENCES "Emp" (id) DEFERRABLE;
"""
    )


LOSSY = "relation R(a, b) relation S(a) view V = R[a] view W = S"


def test_the_inverse_of_lossy_views_is_partial_and_says_so():
    status, script, warnings = command(LOSSY, "--dialect", "duckdb", "--only", "inverse")
    assert status == 1
    assert "CREATE VIEW S AS" in script
    assert "CREATE VIEW R" not in script
    assert "the views do not determine R" in warnings


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--dialect", "sqlite"], "--only tables,views"),
        (["--dialect", "spark", "--only", "triggers"], "Spark has no triggers"),
        (["--dialect", "sqlite", "--only", "drop,tables"], "goes with no other part"),
        (["--dialect", "sqlite", "--only", "table"], "there is no part `table`"),
        (["--dialect", "oracle"], "oracle"),
    ],
)
def test_what_cannot_be_generated_prints_no_sql(arguments, message):
    status, script, warnings = command(LOSSY, *arguments)
    assert (status, script) == (2, "")
    assert message in warnings


def test_all_parts_run_in_one_script():
    text = "relation R(a: int, b) view V = select[a > 0](R) view W = select[a <= 0](R)"
    status, script, _ = command(text, "--dialect", "sqlite", "--only", "tables,views,triggers,inverse,audit")
    assert status == 0
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as connection:
        connection.executescript(f"PRAGMA foreign_keys = ON; {script} INSERT INTO V VALUES (1, 'x')")
        assert connection.execute("SELECT * FROM R_rebuilt").fetchall() == [(1, "x")]


def test_for_sql_input_real_names_are_used_and_views_may_repeat_rows(postgres):
    source = """CREATE SCHEMA hr; CREATE TABLE hr.emp (id int PRIMARY KEY, hired timestamp NOT NULL, dept varchar(9));
        CREATE TABLE hr.tag (emp int REFERENCES hr.emp);
        CREATE VIEW hr.dates AS SELECT id, hired FROM hr.emp;
        CREATE VIEW hr.depts AS SELECT e.id, e.dept FROM hr.emp e LEFT JOIN hr.tag t ON t.emp = e.id;"""
    schema = reading.read(source, dialect="postgres")
    postgres.execute(source + "INSERT INTO hr.emp VALUES (1, '2020-01-01', 'a'); INSERT INTO hr.tag VALUES (1), (1)")
    script = command(schema, "--dialect", "postgres", "--only", "inverse")[1]
    postgres.execute(script.replace("CREATE VIEW hr.emp", "CREATE VIEW rebuilt"))
    assert postgres.execute("TABLE rebuilt").fetchall() == postgres.execute("TABLE hr.emp").fetchall()
    script = command(schema, "--dialect", "postgres", "--only", "tables,views")[1]
    postgres.execute("DROP SCHEMA hr CASCADE;" + script)
    assert "dept varchar(9)" in script
