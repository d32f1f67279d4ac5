"""Imported views and constraints against the real engines, on random data with nulls."""

import itertools
from contextlib import contextmanager
from random import Random

import pytest

from tests.engines import Engine, open_engine, postgres_database
from tests.sql.reading.random_sql import TABLES, Generator, create_table, insert, row
from vualg.algebra.evaluation import State
from vualg.sql.connections import connect
from vualg.sql.reading import load, read
from vualg.sql.reading.listing import listing
from vualg.syntax.reader import parse

ENGINES = ["sqlite", "postgres", "duckdb"]


@contextmanager
def opened(dialect):
    """An engine, and a function that reads a script as text, through its printed form, and from the server."""

    def as_text(statements):
        schema = read(";\n".join(statements) + ";", dialect=dialect)
        return [schema, parse(listing(schema))]

    if dialect != "postgres":
        with open_engine(dialect) as engine:
            yield engine, as_text
        return
    with postgres_database() as url, connect(url, write=True) as connection:
        connection.execute("SET jit = off")
        yield Engine(dialect, connection.execute), lambda statements: [*as_text(statements), load(url)]


def stored(rows, dialect):
    return frozenset(tuple(int(c) if isinstance(c, bool) and dialect == "sqlite" else c for c in r) for r in rows)


def assert_same_views(dialect, views, seed, rounds):
    """Returns how many columns were compared."""
    random, statements = Random(seed), [*map(create_table, TABLES), *views]
    with opened(dialect) as (engine, readings):
        engine.run(statements)
        schemas = readings(statements)
        for _ in range(rounds):
            database = {name: [row(random, name) for _ in range(random.randint(0, 4))] for name in TABLES}
            for name, rows in database.items():
                engine.run([f"DELETE FROM {name}", *[insert(name, rows)] * bool(rows)])
            for schema in schemas:
                state = State(schema, {name: stored(rows, dialect) for name, rows in database.items()})
                for view in schema.visible:
                    columns = ", ".join(f'"{name}"' for name in view.names)
                    expected = set(engine.rows(f"SELECT {columns} FROM {view.name}"))
                    assert state.rows(view) == expected, (schema.definition_of[view.name], database)
    return schemas


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("dialect", ENGINES)
def test_random_views_have_the_engines_rows(dialect, seed):
    generator = Generator(Random(seed), dialect)
    schemas = assert_same_views(dialect, [generator.view(f"v{i}") for i in range(25)], seed, rounds=4)
    assert all(len(schema.visible) >= 23 for schema in schemas)


# A query, the columns of it that are understood, and the engines that run it if not all.
VIEWS = [
    ("SELECT * FROM r NATURAL JOIN u", "id s a f"),
    ("SELECT * FROM r LEFT JOIN t USING (a)", "a id s b d"),
    ("SELECT * FROM r RIGHT JOIN t USING (a)", "a id s b d"),
    ("SELECT * FROM r FULL JOIN t USING (a)", "a id s b d"),
    ("SELECT a, r.a AS ours, t.a AS theirs FROM r FULL JOIN t USING (a) WHERE a > 0", "a ours theirs"),
    ("SELECT x, y FROM (SELECT 1) z, r RIGHT JOIN (SELECT a AS x, b AS y FROM t) q ON x = id", "x y"),
    ("SELECT u.id, b FROM u, r RIGHT JOIN t ON r.a = t.a", "id b"),
    ("SELECT COALESCE(r.id, u.id) AS id, a, f FROM r FULL JOIN u ON r.id = u.id", "id a f"),
    ("SELECT id, k FROM r LEFT JOIN (SELECT a, 7 AS k FROM t) q ON q.a = r.a", "id k"),
    ("SELECT id FROM r WHERE a NOT IN (SELECT a FROM t)", "id"),
    ("SELECT id FROM r WHERE (id, a) NOT IN (SELECT b, a FROM t)", "id", "sqlite postgres"),
    ("SELECT id FROM r WHERE (id, a) <> (1, 1)", "id", "sqlite postgres"),
    ("SELECT id FROM r WHERE EXISTS (SELECT * FROM t WHERE t.a = r.a LIMIT 1)", "id"),
    ("SELECT id, NULL AS n, -1 AS m FROM r WHERE a < 1.5 AND id <> 0.5", "id n m"),
    ("SELECT a FROM r UNION SELECT a FROM t INTERSECT SELECT id FROM u", "a"),
    ("SELECT a FROM r EXCEPT SELECT a FROM t EXCEPT SELECT id FROM u", "a"),
    ("SELECT id, a * id AS product, upper(s) AS loud FROM r", "id"),
    ("SELECT a, count(*) AS n FROM t GROUP BY a HAVING a > 0", "a"),
    ("SELECT a AS k, max(b) AS m FROM t GROUP BY 1", "k"),
    ("SELECT id, row_number() OVER (ORDER BY a) AS n, sum(a) OVER () AS total FROM r", "id"),
    (
        "SELECT id, n FROM r LEFT JOIN (SELECT a, count(*) AS n FROM t GROUP BY a HAVING count(*) > 1) q ON q.a = r.a",
        "id",
    ),
    ("SELECT r.id, f FROM r LEFT JOIN u ON upper(r.s) = u.s", "id"),
    ("WITH r AS (SELECT b AS id FROM t), w AS (SELECT * FROM r) SELECT id FROM w", "id"),
    ("SELECT id FROM r WHERE id IN (VALUES (1), (2))", "id"),
    (
        "SELECT id, y FROM r LEFT JOIN LATERAL (SELECT b AS y FROM t WHERE t.a = r.a) q ON true",
        "id y",
        "postgres duckdb",
    ),
    ("SELECT id, n FROM r JOIN (VALUES (1, 'one'), (2, 'two')) q(k, n) ON k = a", "id n", "postgres duckdb"),
    ("SELECT id FROM r WHERE s COLLATE \"C\" < 'a'", "id", "postgres"),
    ("SELECT id FROM r WHERE a = '1' OR s = 1 OR s = \"b'c\" OR a IS 2", "id", "sqlite"),
    ("SELECT id FROM r WHERE (a IS NULL) + (s IS NULL) = 1", "id", "sqlite"),
]


@pytest.mark.parametrize("dialect", ENGINES)
def test_each_form_of_query_has_the_engines_rows(dialect):
    views = [(query, set(columns.split())) for query, columns, *only in VIEWS if not only or dialect in only[0]]
    statements = [f"CREATE VIEW v{i} AS {query}" for i, (query, _) in enumerate(views)]
    for schema in assert_same_views(dialect, statements, seed=0, rounds=8):
        understood = [
            set(schema.symbol[f"v{i}"].names) if f"v{i}" in schema.symbol else None for i in range(len(views))
        ]
        assert list(zip(views, understood, strict=True)) == [(view, view[1]) for view in views]


@pytest.mark.parametrize("dialect", ENGINES)
def test_a_star_has_the_engines_order(dialect):
    joins = ["r NATURAL JOIN u", "t JOIN r USING (a)", "u RIGHT JOIN r USING (s, id)", "u FULL JOIN r USING (s)"]
    statements = [
        *map(create_table, TABLES),
        *(f"CREATE VIEW v{i} AS SELECT * FROM {j}" for i, j in enumerate(joins[:3])),
    ]
    with opened(dialect) as (engine, readings):
        engine.run(
            [*statements, insert("r", [(1, 2, "a")]), insert("t", [(2, 3, None)]), insert("u", [(1, "a", None)])]
        )
        state = State(
            schema := readings(statements)[0],
            {name: frozenset(engine.rows(f"SELECT * FROM {name}")) for name in TABLES},
        )
        for view in schema.visible:
            assert state.rows(view) == set(engine.rows(f"SELECT * FROM {view.name}"))


def assert_same_rows_accepted(dialect, statements, attempts):
    """Inserts rows one by one. Returns the engine's verdicts."""
    verdicts = []
    with opened(dialect) as (engine, readings):
        engine.run(["PRAGMA foreign_keys = ON"] * (dialect == "sqlite") + statements)
        schemas, database = readings(statements), {}
        assert not schemas[0].catalog.omissions
        for name, new in attempts:
            if stored([new], dialect) <= database.get(name, frozenset()):
                continue  # sets cannot tell a duplicate
            after = {**database, name: database.get(name, frozenset()) | stored([new], dialect)}
            try:
                engine.execute(insert(name, [new]))
                accepted = True
            except Exception:
                accepted = False
            for schema in schemas:
                assert State(schema, after).is_legal() == accepted, (statements, after, new)
            database = after if accepted else database
            verdicts.append(accepted)
    return verdicts


@pytest.mark.parametrize("dialect", ENGINES)
def test_random_checks_accept_the_engines_rows(dialect):
    random, statements, attempts = Random(0), [], []
    generator = Generator(random, dialect)
    for number, name in zip(range(24), itertools.cycle(TABLES)):
        check = f"CHECK ({generator.condition(list(TABLES[name].items()))})"
        statements.append(create_table(name, check).replace(f"TABLE {name}", f"TABLE c{number}"))
        attempts += [(f"c{number}", row(random, name)) for _ in range(6)]
    assert set(assert_same_rows_accepted(dialect, statements, attempts)) == {True, False}


KEYS = [
    (["PRIMARY KEY (a)"], [], "sqlite postgres duckdb"),
    (["UNIQUE (a, s)"], ["FOREIGN KEY (id, s) REFERENCES r (a, s)"], "sqlite postgres duckdb"),
    (["PRIMARY KEY (id)", "UNIQUE (s)"], ["FOREIGN KEY (id) REFERENCES r", "UNIQUE (s)"], "sqlite postgres"),
    (["UNIQUE NULLS NOT DISTINCT (a, s)"], ["FOREIGN KEY (id, s) REFERENCES r (a, s) MATCH FULL"], "postgres"),
    (["UNIQUE (a, s)"], ["FOREIGN KEY (id, s) REFERENCES r (a, s) MATCH FULL"], "sqlite"),
]


@pytest.mark.parametrize(
    ("dialect", "parent", "child"), [(d, p, c) for p, c, dialects in KEYS for d in dialects.split()]
)
def test_keys_accept_the_engines_rows(dialect, parent, child):
    random = Random(1)
    statements = [create_table("r", *parent).replace("a integer", "a int"), create_table("u", *child)]
    attempts = [(name, row(random, name)) for name in random.choices("ru", k=60)]
    assert set(assert_same_rows_accepted(dialect, statements, attempts)) == {True, False}


@pytest.mark.parametrize("dialect", ["sqlite", "postgres"])
def test_a_partial_unique_index_accepts_the_engines_rows(dialect):
    random = Random(2)
    statements = [create_table("r"), "CREATE UNIQUE INDEX once ON r (s) WHERE NOT a > 1"]
    attempts = [("r", row(random, "r")) for _ in range(40)]
    assert set(assert_same_rows_accepted(dialect, statements, attempts)) == {True, False}


def test_domains_and_enums_accept_the_engines_rows():
    statements = [
        "CREATE DOMAIN small AS integer CHECK (VALUE < 2)",
        "CREATE DOMAIN tiny AS small NOT NULL CHECK (VALUE <> 0)",
        "CREATE TYPE letter AS ENUM ('b''c')",
        "ALTER TYPE letter ADD VALUE 'a' BEFORE 'b''c'",
        "ALTER TYPE letter ADD VALUE 'z'",
        "CREATE TABLE r (id small, a tiny, s letter CHECK (s <= 'b''c'))",
    ]
    attempts = [("r", new) for new in itertools.product([0, 2, None], [0, 1, 2, None], ["a", "A", "b'c", "z", None])]
    assert set(assert_same_rows_accepted("postgres", statements, attempts)) == {True, False}


@pytest.mark.parametrize(
    ("key", "bounds"),
    [
        ("RANGE (a)", ["FOR VALUES FROM (MINVALUE) TO (1)", "FOR VALUES FROM (1) TO (2)"]),
        ("RANGE (id, a)", ["FOR VALUES FROM (0, 1) TO (1, MAXVALUE)", "FOR VALUES FROM (2, 0) TO (2, 2)"]),
        ("LIST (s)", ["FOR VALUES IN ('a', NULL)", "FOR VALUES IN ('A')"]),
        ("LIST (s)", ["FOR VALUES IN ('a')", "DEFAULT"]),
    ],
)
def test_partitions_accept_the_engines_rows(key, bounds):
    random = Random(3)
    statements = [f"{create_table('r')} PARTITION BY {key}"]
    statements += [f"CREATE TABLE p{i} PARTITION OF r {bound}" for i, bound in enumerate(bounds)]
    statements.append("ALTER TABLE p1 ADD UNIQUE (id)")
    attempts = [("r", row(random, "r")) for _ in range(40)]
    assert set(assert_same_rows_accepted("postgres", statements, attempts)) == {True, False}
