"""The inverse, the audit and the triggers on columns whose types PostgreSQL does not mix or compare."""

from tests.writable import database
from vualg.ui import cli

SCHEMA = """
CREATE DOMAIN document AS json;
CREATE TABLE member (id int PRIMARY KEY, left_at timestamptz, doc json, docs json[], own document, home point);
CREATE TABLE card (member int PRIMARY KEY REFERENCES member, code uuid);
CREATE VIEW present AS SELECT id, doc, docs, own, home, c.* FROM member m LEFT JOIN card c ON c.member = m.id
  WHERE left_at IS NULL;
CREATE VIEW gone AS SELECT * FROM member m LEFT JOIN card c ON c.member = m.id WHERE left_at IS NOT NULL;
"""
ROWS = """INSERT INTO member VALUES (1, NULL, '{"a":  1}', '{1}', '2', '(1,2)'), (2, now(), NULL, NULL, NULL, NULL)"""


def script(part, url, capsys):
    assert cli.main(["sql", url, "--dialect", "postgres", "--only", part]) == 0
    return capsys.readouterr().out


def test_inverse_and_audit(postgres, postgres_url, capsys):
    postgres.execute(f"{SCHEMA} {ROWS}")
    inverse, audit = (script(part, postgres_url, capsys) for part in ("inverse", "audit"))
    assert not any(result.fetchall() for result in postgres.execute(audit).results())
    assert cli.main(["update", postgres_url, "delete present(1, _, _, _, _, _, _)"]) == 0
    postgres.execute("ALTER TABLE member RENAME TO stored; ALTER TABLE card RENAME TO stored_card")
    postgres.execute(inverse)
    rebuilt, stored = (postgres.execute(f"SELECT * FROM {name} ORDER BY id") for name in ("member", "stored"))
    assert rebuilt.fetchall() == stored.fetchall()
    assert [column.type_code for column in rebuilt.description] == [column.type_code for column in stored.description]


def test_a_null_is_not_taken_from_a_column_of_another_type():
    with database("postgres") as db:
        db.adopt(SCHEMA).execute("INSERT INTO present (id, doc) VALUES (1, '[1]')")
        assert db.rows("SELECT id, left_at, doc::text FROM member") == [(1, None, "[1]")]
