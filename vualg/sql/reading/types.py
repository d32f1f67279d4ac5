"""What can soundly be said of the values of each SQL type.

A type is modelled by a kind that has room for all its values, and an operator is translated only where the kind's
operator gives the engine's answer. Values that compare equal as numbers (1.0 and 1.00, 0 and -0) count as one.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from vualg.algebra.values import Kind
from vualg.sql.reading.draft import Check, Column, Draft, Table, TypeName


@dataclass(frozen=True)
class SqlType:
    kind: Kind
    family: str  # values of one family are compared without a conversion that could change them
    name: str = ""
    loose: str = ""  # why `=` is not identity
    unordered: str = ""  # why `<` is not the kind's order
    linear: bool = False  # sums, and products with constants, are exact
    labels: tuple[str | int, ...] | None = None  # all its values, in order
    unsigned: bool = False
    grain: str = ""  # what keeps two values apart, where the kind has others in between
    fine: bool = False  # so little that it shows only at an edge such as 23:59:59.999999

    @property
    def opaque(self) -> bool:
        return bool(self.loose) or not (self.labels or self.family in ("number", "text", "char", "bool", "date"))


INTEGER = SqlType(Kind.INT, "number", "integer", linear=True)
DECIMAL = SqlType(Kind.REAL, "number", "numeric", linear=True)
BOOLEAN = SqlType(Kind.BOOL, "bool", "boolean", unordered="booleans have no order here")
_DOUBLE = SqlType(Kind.REAL, "float", "double")
_TEXT = SqlType(Kind.TEXT, "text", "text")

_INTEGERS = re.compile(r"u?(tiny|small|medium|big|huge)?int(eger)?\d*|long|short|byte|oid")
_TEXTS = re.compile(r"(tiny|medium|long|n)?text|n?varchar2?|(national )?(character|n?char) varying|string|sysname")
_CHARS = re.compile(r"(national )?(character|n?char)|bpchar")
_TIMESTAMPS = re.compile(r"timestamp( without time zone|_ntz)?|(small)?datetime2?")
_ZERO_OR_ONE = re.compile(r"""(\w+|"([^"]|"")+"|`[^`]+`|\[[^]]+\])\s+in\s*\(\s*0\s*,\s*1\s*\)""", re.I)
# Types whose `=` holds between identical values only.
_EXACT = re.compile(
    r"uuid|uniqueidentifier|bytea|(tiny|medium|long)?blob|inet|cidr|macaddr8?|time( without time zone)?|money|year|set"
)
# PostgreSQL's own collations all tell different strings apart.
_PREDEFINED = re.compile(r"default|unicode|pg_\w+|[a-z]{2,3}([-_].*)?|C\..*")


def column_type(draft: Draft, table: Table, column: Column) -> SqlType:
    collations = (column.collation, *(domain.collation for domain in column.domains()))
    collation = next((name for name in collations if name is not None), None)
    if draft.rules.name == "sqlite":
        if column.type.name in ("bool", "boolean") and _is_zero_or_one(table, column):
            return BOOLEAN
        found = _by_affinity(column.type, "STRICT" in table.options)
        return replace(found, loose=collated(draft, _TEXT, collation).loose)
    return named_type(draft, column.type, collation)


def _is_zero_or_one(table: Table, column: Column) -> bool:
    checks = [c for c in table.constraints if isinstance(c, Check) and c.columns == (column,) and not c.unenforced]
    return any(_ZERO_OR_ONE.fullmatch(check.condition.sql.text) for check in checks)


def named_type(draft: Draft, declared: TypeName, collation: str | None = None) -> SqlType:
    while declared.user and declared.user.base and not declared.array:
        declared = declared.user.base
    if declared.array:
        return _token(declared, "array")
    if declared.user and declared.user.labels is not None:
        labels = tuple(declared.user.labels)
        return SqlType(Kind.TEXT, f"enum {labels}", declared.name, unordered="it is an enum", labels=labels)
    if declared.user or (
        draft.rules.name == "postgres"
        and isinstance(draft.find((declared.name,)), Table)
        and not _builtin(draft, declared, None)
    ):
        return _token(declared, "composite" if not declared.user or declared.user.composite else declared.name)
    found = _builtin(draft, declared, collation)
    return replace(found, name=declared.name) if found else _token(declared, declared.name)


def _token(declared: TypeName, family: str) -> SqlType:
    why = f"values of type {' '.join(declared.text.split())} are not compared here"
    return SqlType(Kind.PLAIN, family, declared.name, loose=why, unordered=why)


def _builtin(draft: Draft, declared: TypeName, collation: str | None) -> SqlType | None:
    dialect, parameters = draft.rules.name, declared.parameters
    name = re.sub(r" (un)?signed| zerofill", "", declared.name)
    if _INTEGERS.fullmatch(name) or (dialect == "mysql" and name in ("bool", "boolean")):
        unsigned = bool(re.search("^u|unsigned|zerofill", declared.name)) or (dialect, name) == ("tsql", "tinyint")
        return replace(INTEGER, unsigned=unsigned)
    if name in ("numeric", "decimal", "dec"):
        whole = parameters[1:] in ((), ("0",)) and (bool(parameters) or dialect not in ("postgres", "duckdb"))
        return INTEGER if whole else replace(DECIMAL, grain="its scale" if parameters or dialect == "duckdb" else "")
    if name in ("real", "float", "float4", "float8", "double", "double precision"):
        plain_float = name == "float" and dialect in ("postgres", "tsql") and not parameters
        return (
            _DOUBLE
            if plain_float or name in ("float8", "double", "double precision")
            else replace(_DOUBLE, family="single")
        )
    if name in ("bool", "boolean"):
        return BOOLEAN
    if dialect == "tsql" and name in ("bit", "money", "smallmoney", "timestamp"):
        money = SqlType(Kind.REAL, "number", grain="its scale")
        return replace(INTEGER, labels=(0, 1)) if name == "bit" else None if name == "timestamp" else money
    if name == "date":
        return SqlType(Kind.DATE, "date")
    if name in ("timestamptz", "timestamp with time zone", "timestamp_ltz"):
        return SqlType(Kind.TEXT, "timestamptz", grain="its precision", fine=not parameters)
    if _TIMESTAMPS.fullmatch(name):
        rounds = dialect in ("tsql", "mysql")  # each of their types in its own way
        family = f"timestamp {name}" if rounds else "timestamp"
        return SqlType(Kind.TEXT, family, grain="its precision", fine=not (rounds or parameters))
    if name == "enum" and dialect == "mysql":
        return replace(collated(draft, _TEXT, collation), labels=parameters, unordered="it is an enum")
    if name == "enum":
        return SqlType(Kind.TEXT, f"enum {parameters}", unordered="it is an enum", labels=parameters)
    if name == "citext":
        return replace(_TEXT, loose="citext ignores case", unordered="citext ignores case")
    if _TEXTS.fullmatch(name) or (_CHARS.fullmatch(name) and dialect == "duckdb"):
        return collated(draft, _TEXT, collation)
    if _CHARS.fullmatch(name):  # its values are taken without their padding
        padded = collated(draft, replace(_TEXT, family="char"), collation)
        return replace(padded, unordered="it is padded with spaces") if name != "bpchar" or parameters else None
    if _EXACT.fullmatch(name):
        return SqlType(Kind.PLAIN, name, unordered=f"the order of type {name} is not modelled")
    return None


def collated(draft: Draft, text: SqlType, collation: str | None) -> SqlType:
    """The text type under a collation; under the database's own, if none is named."""
    dialect, name = draft.rules.name, collation or draft.collation or ""
    if dialect == "postgres":
        binary = name in ("C", "POSIX", "ucs_basic", "pg_c_utf8")
        exact = binary or not name or draft.collations.get(name, bool(_PREDEFINED.fullmatch(name)))
    elif dialect == "mysql":
        binary = name.lower() == "binary" or name.lower().endswith(("_0900_bin", "_nopad_bin"))
        exact = binary or (text.family == "char" and name.lower().endswith("_bin"))
    else:
        exact = binary = dialect != "tsql" and name.lower() in ("", "binary", "c", "posix", "utf8_binary")
    under = f"collation {name}" if name else f"{draft.rules.title}'s default collation"
    loose = "" if exact else f"different strings can be equal under {under}"
    return replace(text, loose=loose, unordered="" if binary else loose or "the order of text depends on a collation")


def text_type(draft: Draft) -> SqlType:
    return collated(draft, _TEXT, None)


def _by_affinity(declared: TypeName, strict: bool) -> SqlType:
    """SQLite reads a type's name for a few syllables, and converts values accordingly."""
    name = declared.name
    if "int" in name or name in ("bool", "boolean"):
        return replace(INTEGER, name=name)
    if re.search("char|clob|text", name):
        return replace(_TEXT, name=name)
    if "blob" in name or not name or (strict and name == "any"):
        return SqlType(Kind.PLAIN, "any", name or "any", unordered="it can hold values of any type")
    if name == "date":
        return SqlType(Kind.DATE, "date", name)
    if re.search("time|date", name):  # by convention text, and compared as that
        return SqlType(Kind.TEXT, "timestamp", name)
    if re.search("real|floa|doub|num|dec|money", name):
        return replace(_DOUBLE, name=name)
    return SqlType(Kind.PLAIN, "numeric affinity", name, unordered="it can hold values of any type")
