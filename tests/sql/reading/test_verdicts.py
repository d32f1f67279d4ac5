"""From SQL to a verdict."""

import pytest

from vualg.budget import Deadline
from vualg.determinacy import rewrite
from vualg.sql.reading import read

SPLIT = "CREATE VIEW l AS SELECT id, a FROM t; CREATE VIEW r AS SELECT id, b FROM t;"


def parts(type_, *conditions):
    views = "".join(f"CREATE VIEW v{i} AS SELECT * FROM t WHERE {test};" for i, test in enumerate(conditions))
    return f"CREATE TABLE t (id int PRIMARY KEY, x {type_}); {views}"


@pytest.mark.parametrize(
    ("dialect", "sql", "determined"),
    [
        ("postgres", f"CREATE TABLE t (id text PRIMARY KEY, a int, b int); {SPLIT}", True),
        ("sqlite", f"CREATE TABLE t (id text PRIMARY KEY, a int, b int); {SPLIT}", False),
        ("postgres", f"CREATE TABLE t (id int UNIQUE, a int, b int); {SPLIT}", False),
        ("postgres", parts("int", "x > 0", "NOT x > 0"), False),
        ("postgres", parts("int", "x > 0", "(x > 0) IS NOT TRUE"), True),
        ("postgres", parts("int CHECK (x IN (1, 2))", "x = 1", "x = 2"), False),
        ("postgres", parts("int NOT NULL CHECK (x IN (1, 2))", "x = 1", "x = 2"), True),
        ("postgres", parts("date NOT NULL", "x <= '2019-12-31'", "x >= '2020-01-01'"), True),
        ("postgres", parts("timestamp NOT NULL", "x <= '2019-12-31'", "x >= '2020-01-01'"), False),
        ("postgres", parts("timestamp NOT NULL", "x < '2020-01-01 00:00'", "x >= '2020-01-01'"), True),
        ("postgres", parts("float8 NOT NULL", "x <= 1", "x >= 2"), False),
        ("mysql", parts("int unsigned NOT NULL", "x = 0", "x > 0"), True),
        ("sqlite", parts("BOOLEAN NOT NULL", "x = 1", "x = 0"), False),
        ("sqlite", parts("BOOLEAN NOT NULL CHECK (x IN (0, 1))", "x = 1", "NOT x"), True),
        ("postgres", f"-- vualg: constraint t: id -> a\nCREATE TABLE t (id int, a int, b int); {SPLIT}", True),
        (
            "sqlite",
            """CREATE TABLE p (id INTEGER PRIMARY KEY, n text); CREATE TABLE t (id INTEGER PRIMARY KEY,
            p int NOT NULL REFERENCES p, price real, amount int);
            CREATE VIEW v AS SELECT t.*, n, price * amount AS total FROM p JOIN t ON t.p = p.id;""",
            True,
        ),
    ],
)
def test_verdict(dialect, sql, determined):
    schema = read(sql, dialect=dialect)
    (target,) = rewrite(schema, [schema.symbol["t"]], deadline=Deadline.after(60)).targets
    assert target.verdict == ("determined" if determined else "not_determined")


def test_a_comment_that_no_longer_fits_is_listed():
    schema = read("-- vualg: constraint t: gone -> a\nCREATE TABLE t (a int, b int);\n  -- vualg: key t(a)\n")
    assert [constraint.origin.line for constraint in schema.constraints] == [3]
    (omission,) = schema.catalog.omissions
    assert omission.origin.line == 1
    assert "gone" in omission.reason
