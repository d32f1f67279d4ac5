"""How each engine spells names, values and types."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Literal

import sqlglot
from sqlglot import exp

from vualg.algebra.values import Kind, Value
from vualg.errors import InputError

Dialect = Literal["sqlite", "postgres", "duckdb", "spark"]

TITLES = {"sqlite": "SQLite", "postgres": "PostgreSQL", "duckdb": "DuckDB", "spark": "Spark"}

_POSTGRES_NAME_BYTES = 63  # a longer name is cut without an error
_KEYWORDS = """
    abort action add after all alter always analyse analyze and anti any array as asc asof asymmetric at attach
    authorization autoincrement before begin between bigint binary bit boolean both by cascade case cast char character
    check coalesce collate collation column columns commit concurrently conflict connect_by_root constraint create cross
    current database dec decimal declare default deferrable deferred delete desc describe detach distinct do drop each
    else end escape except exclude exclusive execute exists explain extract fail false fetch filter first float
    following for foreach foreign freeze from full generated glob grant greatest group grouping grouping_id groups
    having if ignore ilike immediate in index indexed initially inner inout insert instead int integer intersect
    interval into is isnull join json json_array json_arrayagg json_exists json_object json_objectagg json_query
    json_scalar json_serialize json_table json_value key lambda last lateral leading least left like limit localtime
    localtimestamp loop map match materialized merge_action minus national natural nchar no none normalize not nothing
    notnull null nullif nulls numeric of offset on only or order others out outer over overlaps overlay partition pivot
    pivot_longer pivot_wider placing plan position positional pragma preceding precision primary qualify query raise
    range real recursive references regexp reindex release rename replace restrict returning right rollback row rows
    savepoint select semi session_user set setof show similar smallint some strict struct substring summarize symmetric
    system_user table tablesample temp temporary then ties time timestamp to trailing transaction treat trigger trim
    true try_cast tuple unbounded union unique unpack unpivot update user using vacuum values varchar variadic verbose
    view virtual when where while window with without
"""


@functools.cache
def _reserved(dialect: Dialect) -> frozenset[str]:
    """The words that some engine does not take for a name, or that sqlglot does not."""
    grammar = sqlglot.Dialect.get_or_raise(dialect)
    usable = grammar.parser_class.TABLE_ALIAS_TOKENS - grammar.tokenizer_class.COMMANDS
    others = (word.lower() for word, token in grammar.tokenizer_class.KEYWORDS.items() if token not in usable)
    return frozenset((*_KEYWORDS.split(), *others))


@functools.lru_cache(maxsize=1 << 16)
def _needs_quotes(name: str, dialect: Dialect) -> bool:
    if "\0" in name:
        raise InputError(f"the name {name!r} holds a NUL character, which SQL cannot spell")
    plain = re.fullmatch(r"(?!xml|current_)[a-z_][a-z0-9_]*", name if dialect == "postgres" else name.lower())
    return not (plain and name.isascii()) or name.lower() in _reserved(dialect)


def identifier(name: str, dialect: Dialect) -> exp.Identifier:
    """Quoted where it must be."""
    return exp.Identifier(this=name, quoted=_needs_quotes(name, dialect))


def quoted(name: str, dialect: Dialect) -> str:
    return render(identifier(name, dialect), dialect) if _needs_quotes(name, dialect) else name


class Names:
    """Hands out names that the engine tells apart: most ignore letter case, and PostgreSQL cuts long ones."""

    def __init__(self, dialect: Dialect, taken: Iterable[str] = ()) -> None:
        self.dialect = dialect
        self._taken = set(map(self._folded, taken))
        self._uses: dict[str, int] = {}

    def __contains__(self, name: str) -> bool:
        return self._folded(name) in self._taken

    def copy(self) -> Names:
        return Names(self.dialect, self._taken)

    def fresh(self, wish: str) -> str:
        """The wish itself if it is free, else with `_2`, `_3` or so."""
        name = self._cut(wish, 0)
        while name in self:
            self._uses[wish] = self._uses.get(wish, 1) + 1
            suffix = f"_{self._uses[wish]}"
            name = self._cut(wish, len(suffix)) + suffix
        self._taken.add(self._folded(name))
        return name

    def _folded(self, name: str) -> str:
        if self.dialect == "postgres":
            return self._cut(name, 0)
        return name.lower() if self.dialect == "spark" else name.encode().lower().decode()

    def _cut(self, name: str, room: int) -> str:
        if self.dialect != "postgres":
            return name
        return name.encode()[: _POSTGRES_NAME_BYTES - room].decode(errors="ignore")


def table_name(wish: str, dialect: Dialect) -> str:
    """The nearest name that the engine lets a table have."""
    if dialect == "spark":
        return re.sub(r"[^A-Za-z0-9_]", "_", wish)
    return f"_{wish}" if dialect == "sqlite" and wish.lower().startswith("sqlite_") else wish


def column_names(wishes: Iterable[str], dialect: Dialect) -> tuple[str, ...]:
    names = Names(dialect)
    return tuple(names.fresh(wish or f"c{place}") for place, wish in enumerate(wishes, 1))


def type_name(kind: Kind, dialect: Dialect) -> str:
    match kind:
        case Kind.INT:
            return "BIGINT"  # in SQLite too: an INTEGER PRIMARY KEY would turn a null into a fresh number
        case Kind.REAL:
            return "NUMERIC" if dialect in ("postgres", "sqlite") else "DECIMAL(28, 10)"
        case Kind.BOOL:
            return "BOOLEAN"
        case Kind.DATE:
            return "DATE"
    return "STRING" if dialect == "spark" else "TEXT"


def cast(node: exp.Expr, kind: Kind, dialect: Dialect) -> exp.Expr:
    return exp.Cast(this=node, to=exp.DataType.build(type_name(kind, dialect), dialect=dialect))


def literal(value: Value, dialect: Dialect) -> exp.Expr:
    """A date comes out as a string."""
    match value:
        case None:
            return exp.Null()
        case bool():
            # In SQLite, TRUE would mean a column of that name if there were one.
            return exp.Literal.number(int(value)) if dialect == "sqlite" else exp.Boolean(this=value)
        case str():
            return _string(value, dialect)
    if value < 0:
        return exp.Neg(this=literal(-value, dialect))
    if (digits := decimal_text(value)) is not None:
        return exp.Literal(this=digits, is_string=False)
    above, below = (
        exp.Literal(this=text, is_string=False) for text in (f"{value.numerator}.0", str(value.denominator))
    )
    return exp.Paren(this=exp.Div(this=above, expression=below, typed=True, safe=True))


def decimal_text(number: int | Fraction) -> str | None:
    """The number in decimal digits, if they end."""
    places = number.denominator.bit_length() - 1
    scaled, rest = divmod(abs(number.numerator) * 10**places, number.denominator)
    if rest:
        return None
    whole, part = divmod(scaled, 10**places)
    return f"{'-' * (number < 0)}{whole}.{part:0{places}}".rstrip("0").rstrip(".")


def _string(text: str, dialect: Dialect) -> exp.Expr:
    if "\0" in text and dialect == "postgres":
        raise InputError(f"PostgreSQL cannot hold the NUL character in {text!r}")
    # Spark replaces `${name}` before it parses, even inside a string.
    pieces = re.split(r"(\0)|(?<=\$)(?=\{)" if dialect == "spark" else r"(\0)", text)
    nodes: list[exp.Expr] = [
        exp.Chr(expressions=[exp.Literal.number(0)]) if piece == "\0" else exp.Literal.string(piece)
        for piece in pieces
        if piece is not None
    ]
    whole = functools.reduce(lambda left, right: exp.DPipe(this=left, expression=right), nodes)
    return whole if len(nodes) == 1 else exp.Paren(this=whole)


def render(node: exp.Expr, dialect: Dialect, *, pretty: bool = False) -> str:
    """The node is not copied first, so render it once only."""
    return node.sql(dialect=dialect, pretty=pretty, copy=False)


def comment(text: str) -> str:
    """One line, whatever the text holds."""
    line = "".join(character if character.isprintable() else " " for character in text)
    # For Spark a backslash at the end continues the comment, and `${name}` is replaced.
    return "-- " + line.rstrip("\\ ").replace("${", "$ {")
