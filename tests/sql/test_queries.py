"""What the generated queries look like, and how they treat types and names."""

from collections import Counter

import pytest
import sqlglot

from vualg.algebra.evaluation import State
from vualg.sql.dialects import quoted
from vualg.sql.queries import select
from vualg.sql.tables import Layout
from vualg.syntax.reader import parse, parse_expression

SCHEMA = parse(r"""
relation V(emp, dept) relation W(dept, mgr?) relation X(mgr?, n: int?) relation K(id, tag) key K(id)
view KV(id, tag, dept) :- K(id, tag), V(id, dept) view KK(id, tag, up) :- K(id, tag), K(tag, up)
relation T(day: date?, word: text, n: int, r: real?, b: bool)
fact V("1", "a") fact V("x", "2020-01-01")
fact T("2020-01-01", "2020-01-01", 1, 0.25, true) fact T(null, "B", 2, null, false)
fact T("2021-01-01", "a", 3, 3, true)
""")


@pytest.mark.parametrize(
    ("algebra", "sql"),
    [
        ("V join W", "SELECT V.emp, V.dept, W.mgr FROM V JOIN W ON V.dept = W.dept"),
        ("W join X", "SELECT W.dept, W.mgr, X.n FROM W JOIN X ON W.mgr IS X.mgr"),
        ("V[dept]", "SELECT DISTINCT dept FROM V"),
        ("K[id]", "SELECT id FROM K"),
        ("KK[id, up]", "SELECT id, up FROM KK"),
        ("KK[tag, up]", "SELECT DISTINCT tag, up FROM KK"),
        ("KV[id, tag]", "SELECT DISTINCT id, tag FROM KV"),
        ("V | K", "SELECT emp, dept FROM V UNION SELECT id, tag FROM K"),
        ("V & typed[2/2](W[dept])", "SELECT V.emp, V.dept FROM V WHERE EXISTS(SELECT 1 FROM W WHERE W.dept = V.dept)"),
        ('select[mgr != "m" and dept != "d"](W)', "SELECT dept, mgr FROM W WHERE mgr IS NOT 'm' AND dept <> 'd'"),
        ("select[not n < 3](X)", "SELECT mgr, n FROM X WHERE n >= 3 OR n IS NULL"),
        ("select[n in (1, 2)](X)", "SELECT mgr, n FROM X WHERE n IN (1, 2)"),
        ("rename[emp -> Dept](V)", "SELECT emp AS Dept, dept AS dept_2 FROM V"),
    ],
)
def test_a_query_reads_as_a_person_would_write_it(algebra, sql):
    assert select(parse_expression(SCHEMA, algebra), "sqlite", Layout(SCHEMA, "sqlite")) == sql


MIXED = [
    'select[day in ("2020-01-01", null)](T)',
    'select[not day >= "2020-06-01" and b = false](T)',
    "T[n] | T[r]",
    'T[word] & {"2020-01-01"} & V[dept]',
    'T[day, b] | {(null, null), ("1999-01-01", true)}',
    "{(null, 1)} | {(null, 2)} | T[r, n]",
    "select[2 * (r - 1) < n - (1 - 0.5)](T)",
    "T[r] - T[n]",
    r"""{"it's", "back\\slash", "${x}", "\"", "line\nbreak", "%s ?", "é😀"}""",
    "T[b] - T[b] | empty",
]


def test_columns_of_different_types_meet(engine):
    layout = Layout(SCHEMA, engine.dialect)
    for name, rows in SCHEMA.facts.items():
        engine.hold(layout, SCHEMA.symbol[name], rows)
    for text in MIXED:
        expr = parse_expression(SCHEMA, text)
        assert Counter(engine.rows(select(expr, engine.dialect))) == Counter(State(SCHEMA, SCHEMA.facts).rows(expr)), (
            text
        )


def test_every_keyword_can_be_a_name(engine):
    dialect = engine.dialect
    own = {
        "postgres": "SELECT word FROM pg_get_keywords()",
        "duckdb": "SELECT keyword_name FROM duckdb_keywords()",
        "spark": "SELECT lower(keyword) FROM sql_keywords()",
    }
    words = {word.lower() for word in sqlglot.Dialect.get_or_raise(dialect).tokenizer_class.KEYWORDS if word.isalpha()}
    words |= {word for (word,) in engine.rows(own[dialect])} if dialect in own else set()
    names = [name for word in sorted(words) if (name := quoted(word, dialect)) == word]
    for start in range(0, len(names), 50):
        selects = (
            f"SELECT {n}, {n}.{n} AS x FROM (SELECT 1 AS {n}) AS {n} WHERE {n} = 1" for n in names[start : start + 50]
        )
        sql = " UNION ".join(selects)
        assert engine.rows(sql) == [(1, 1)]
        assert len(list(sqlglot.parse_one(sql, dialect=dialect).find_all(sqlglot.exp.Column))) == 3 * sql.count("WHERE")
