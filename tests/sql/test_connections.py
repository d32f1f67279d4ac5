import sqlite3
from contextlib import closing

import pytest

from vualg.errors import InputError
from vualg.sql.connections import connect, shown


@pytest.mark.parametrize(
    ("source", "wanted"),
    [
        ("postgresql://me:s3cret@host/db", "postgresql://me:***@host/db"),
        ("postgresql://me:s3@cr/et@host/db", "postgresql://me:***@host/db"),
        ("postgresql://host:5432/db?password=s3&cret&user=me", "postgresql://host:5432/db?password=***&user=me"),
        ("postgresql://host:5432/db?password=s3@cret", "postgresql://host:***"),
        ("postgresql://me@host:5432/db", "postgresql://me@host:5432/db"),
        ("a:b@c.db", "a:b@c.db"),
    ],
)
def test_a_password_is_hidden(source, wanted):
    assert shown(source) == wanted


@pytest.mark.parametrize(
    ("password", "cause"), [("s3cret", "cannot connect"), ("s3@cret", "malformed"), ("s3%zzcret", "malformed")]
)
def test_a_server_that_is_not_there(tmp_path, password, cause):
    url = f"postgresql://me:{password}@/db?host={tmp_path}"
    with pytest.raises(InputError, match=cause) as caught, connect(url):
        pass
    assert "cret" not in str(caught.value)


def test_postgres_is_read_only_unless_asked(postgres_url):
    with pytest.raises(InputError, match="read-only"), connect(postgres_url) as connection:
        connection.execute("CREATE TABLE t (x int)")
    with connect(postgres_url, write=True) as connection:
        connection.execute("CREATE TABLE t (x int)")
        assert connection.execute("SELECT '100%' FROM t UNION SELECT '%s'") == [("%s",)]


def test_sqlite_is_read_only_unless_asked_and_is_never_created(tmp_path):
    path = tmp_path / "what? 100%.db"
    with pytest.raises(InputError, match="no such database file"), connect(str(path), write=True):
        pass
    assert not path.exists()
    with closing(sqlite3.connect(path)) as made:
        made.execute("CREATE TABLE t (x)")
    with pytest.raises(InputError, match="readonly"), connect(str(path)) as connection:
        connection.execute("INSERT INTO t VALUES (1)")
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(InputError, match="SQLite says"), connect(str(path)):
        pass
