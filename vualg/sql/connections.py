"""Connections to SQLite and PostgreSQL. No message from here holds a password."""

from __future__ import annotations

import os
import re
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal
from urllib.parse import unquote

from vualg.errors import InputError, Origin

PATIENCE = 10  # seconds to wait for a server to answer, or for an SQLite file to be unlocked
_SQLITE_MAGIC = b"SQLite format 3\0"
_USER_PASSWORD = re.compile(r"^[^:]*://[^:]*:(.*)@", re.DOTALL)
_OPTION_PASSWORD = re.compile(r"password=(.*?)(?=&\w+=|\Z)", re.DOTALL | re.IGNORECASE)


@dataclass(frozen=True)
class Connection:
    """In autocommit mode: a transaction starts with an explicit BEGIN, and is rolled back unless it is committed."""

    dialect: Literal["sqlite", "postgres"]
    name: str  # fit to print
    driver: Any  # an sqlite3 or a psycopg connection

    def execute(self, statement: str, parameters: Sequence[object] | None = None) -> list[tuple[Any, ...]]:
        """The rows that the statement returns. Parameters are marked as the driver wants: `?` or `%s`."""
        cursor = self.driver.execute(statement, parameters) if parameters else self.driver.execute(statement)
        return list(cursor.fetchall()) if cursor.description else []


def is_url(source: str) -> bool:
    return source.lower().startswith(("postgresql://", "postgres://"))


def is_sqlite(source: str) -> bool:
    try:
        if not Path(source).is_file():
            return False
        with open(source, "rb") as file:
            return file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC
    except (OSError, ValueError):
        return False


def shown(source: str) -> str:
    """A path as it is, or a URL of any scheme with its password hidden."""
    if "://" not in source:
        return source
    # Where a password holds an `@`, the two patterns overlap: hide whatever either of them takes for one.
    hidden = {i for match in _passwords(source) for i in range(*match.span(1))}
    return "".join(c if i not in hidden else "" if i - 1 in hidden else "***" for i, c in enumerate(source))


def connect(source: str, *, write: bool = False) -> AbstractContextManager[Connection]:
    """Opens an SQLite file or a postgresql:// URL. An error of the database, also later on, becomes an InputError."""
    if is_url(source):
        return _postgres(source, write)
    if "://" in source:
        raise InputError("this kind of URL is not supported", Origin(shown(source)), "it must start with postgresql://")
    return _sqlite(source, write)


@contextmanager
def _sqlite(source: str, write: bool) -> Iterator[Connection]:
    if not os.path.isfile(source):
        raise InputError("there is no such database file", Origin(source))
    address = f"{Path(source).resolve().as_uri()}?mode={'rw' if write else 'ro'}"
    try:
        with closing(sqlite3.connect(address, uri=True, isolation_level=None, timeout=PATIENCE)) as driver:
            driver.execute("SELECT count(*) FROM sqlite_master").fetchall()  # opening alone reads nothing
            driver.execute("PRAGMA foreign_keys = ON")
            yield Connection("sqlite", source, driver)
    except sqlite3.Error as error:
        raise InputError(f"SQLite says: {error}", Origin(source)) from None


@contextmanager
def _postgres(url: str, write: bool) -> Iterator[Connection]:
    place = Origin(shown(url))
    try:
        import psycopg
    except ImportError:
        raise InputError("PostgreSQL needs psycopg", place, "run: pip install 'vualg[postgres]'") from None
    # libpq would take a part of such a password for the host or the port, and quote it in its message.
    malformed = InputError("the URL is malformed", place, "in a password, write @ as %40, / as %2F and % as %25")
    if (match := _USER_PASSWORD.match(url)) and re.search("[@/]", match[1]):
        raise malformed
    scheme, _, rest = url.partition(":")
    try:
        options: dict[str, Any] = psycopg.conninfo.conninfo_to_dict(f"{scheme.lower()}:{rest}")
    except (psycopg.Error, ValueError):
        raise malformed from None
    options.setdefault("connect_timeout", os.environ.get("PGCONNECT_TIMEOUT", PATIENCE))
    options["client_encoding"] = "utf8"
    try:
        driver = psycopg.connect(**options, autocommit=True, prepare_threshold=None)
    except (psycopg.Error, ValueError) as error:
        cause = _without(_passwords(url), str(error).partition("\n")[0].removeprefix("connection failed: "))
        raise InputError(f"cannot connect: {cause}", place, "check the URL, and that the server is running") from None
    try:
        with closing(driver):
            driver.execute("SET standard_conforming_strings = on")
            if not write:
                driver.execute("SET default_transaction_read_only = on")
            yield Connection("postgres", place.file, driver)
    except psycopg.Error as error:
        cause = error.diag.message_primary or str(error).partition("\n")[0]
        raise InputError(f"PostgreSQL says: {cause}", place, error.diag.message_detail or "") from None


def _passwords(url: str) -> list[re.Match[str]]:
    return [*_USER_PASSWORD.finditer(url), *_OPTION_PASSWORD.finditer(url)]


def _without(passwords: Iterable[re.Match[str]], message: str) -> str:
    for match in passwords:
        for spelling in filter(None, (match[1], unquote(match[1]))):
            message = re.sub(rf"(?<!\w){re.escape(spelling)}(?!\w)", "***", message)
    return message
