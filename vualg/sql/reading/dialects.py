"""How the dialects differ in spelling and in naming, and telling which one a file is in."""

from __future__ import annotations

import re
from dataclasses import dataclass

from vualg.algebra.catalog import Dialect
from vualg.errors import InputError


@dataclass(frozen=True)
class Name:
    """An identifier as written."""

    text: str
    quoted: bool = False


@dataclass(frozen=True)
class Rules:
    name: Dialect
    title: str
    name_quotes: str  # the characters that open a quoted name
    default_schema: str = ""
    backslashes: bool = False  # escapes in strings; `"` then opens a string too
    nested_comments: bool = True
    dollar_quotes: bool = False

    def stored(self, name: Name) -> str:
        """The name as the database keeps it."""
        if self.name != "postgres":
            return name.text
        text = name.text if name.quoted else _ascii_lower(name.text)
        return text.encode(errors="replace")[:63].decode(errors="ignore")

    def key(self, stored: str) -> str:
        """What two stored names share exactly if they name the same thing."""
        if self.name == "postgres":
            return stored
        return _ascii_lower(stored) if self.name in ("sqlite", "duckdb") else stored.lower()


def _ascii_lower(text: str) -> str:
    return text.encode(errors="surrogateescape").lower().decode(errors="surrogateescape")


RULES: dict[str, Rules] = {
    rules.name: rules
    for rules in (
        Rules("postgres", "PostgreSQL", '"', "public", dollar_quotes=True),
        Rules("mysql", "MySQL", "`", backslashes=True, nested_comments=False),
        Rules("sqlite", "SQLite", '"`[', "main", nested_comments=False),
        Rules("tsql", "SQL Server", '"[', "dbo"),
        Rules("duckdb", "DuckDB", '"', "main", dollar_quotes=True),
        Rules("spark", "Spark", "`", "default", backslashes=True),
    )
}
_ALSO_CALLED = {"postgresql": "postgres", "mariadb": "mysql", "sqlite3": "sqlite", "mssql": "tsql", "sqlserver": "tsql"}


def named(dialect: str) -> Rules:
    if rules := RULES.get(_ALSO_CALLED.get(dialect.lower(), dialect.lower())):
        return rules
    raise InputError(f"there is no SQL dialect {dialect!r}", hint=f"choose from {', '.join(RULES)}")


# What a tool writes at the top of its output settles the matter.
_HEADERS = {
    "postgres": r"-- (PostgreSQL database (cluster )?dump|For PostgreSQL\b)",
    "mysql": r"-- (MySQL dump|MariaDB dump|phpMyAdmin SQL Dump|MySQL Script|For MySQL\b)",
    "sqlite": r"-- For SQLite\b",
    "tsql": r"-- For SQL Server\b",
    "duckdb": r"-- For DuckDB\b",
    "spark": r"-- For Spark\b",
}
# Otherwise spellings count, each once: (weight, pattern). A tie goes to the first, being nearest to the standard.
_SPELLINGS: dict[str, tuple[tuple[int, str], ...]] = {
    "postgres": (
        (3, r"\b(?:create (?:extension|domain)|owner to|search_path|plpgsql|alter table only|inherits|from stdin)\b"),
        (3, r"\w (?:(?:big|small)?serial|jsonb|bytea|timestamptz|citext)\b"),
        (2, r"[\w')]::\w|\$\$|^\\\w"),
    ),
    "mysql": (
        (4, r"\w auto_increment\b|\) ?engine ?=|^ ?delimiter [^\w\s']+$|default charset\b|create algorithm\b|/\*!\d"),
        (3, r"int(?:\(\d+\))? unsigned\b|(?<!\bas) enum ?\(|\b(?:longtext|mediumtext|unique key|collate utf8)"),
        (1, r"`"),
    ),
    "sqlite": (
        (4, r"\b(?:key autoincrement|without rowid|collate (?:nocase|rtrim)|sqlite_sequence|create virtual)\b"),
        (4, r"\) ?strict\b|\braise ?\(|\bdatetime ?\( ?'|\bstrftime ?\(|(?:\A|;)\s*(?:\.[a-z]|pragma\b)"),
        (2, r"\bcreate trigger\b[^;$]{0,500}?\bbegin\b"),
        (2, r"\b(?:table|view|exists) ?\["),
        (1, r"\w blob\b|\btypeof ?\("),
    ),
    "tsql": (
        (6, r"^ ?go ?$"),
        (4, r"\b(?:(?:key|unique|create) (?:non)?clustered|getdate|ansi_nulls|uniqueidentifier|datetime2)\b"),
        (3, r"(?:int\]?|null|key) identity\b|\[dbo\]|char\]? ?\(max\)"),
        (1, r"\b(?:table|view) ?\[|\bnvarchar\b|\bdbo\."),
    ),
    "duckdb": ((4, r"\b(?:u?hugeint|ubigint|uinteger|create macro)\b"),),
    "spark": ((4, r"\busing (?:parquet|delta|orc|iceberg)\b|\btblproperties\b"),),
}
_PROSE = re.compile(r"--[^\n]*|/\*(?!!)(?:.*?\*/|.*)|'[^']*'|\"[^\"\n]*\"|(?<=stdin;)\n(?:.*?^\\\.$|.*)", re.S | re.M)


def detect(head: str) -> Rules:
    """The dialect of the file that starts so."""
    for dialect, header in _HEADERS.items():
        if re.search(f"^{header}", head[:2000], re.M):
            return RULES[dialect]
    code = _PROSE.sub(lambda prose: {"'": "''", '"': "x"}.get(prose[0][0], " "), head).lower()
    code = re.sub(r"[ \t]+", " ", code)
    scores = {
        dialect: sum(weight for weight, pattern in spellings if re.search(pattern, code, re.M))
        for dialect, spellings in _SPELLINGS.items()
    }
    return RULES[max(scores, key=scores.__getitem__)]
