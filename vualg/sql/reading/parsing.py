"""Queries and conditions as sqlglot's trees."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import sqlglot
from sqlglot import exp
from sqlglot.errors import ParseError

from vualg.sql.reading.cursor import NotUnderstood, Unreadable
from vualg.sql.reading.dialects import Name, Rules


@contextmanager
def _quietly() -> Iterator[None]:
    logger = logging.getLogger("sqlglot")
    before, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = before


def parse(text: str, rules: Rules) -> exp.Expr:
    try:
        with _quietly():
            return sqlglot.parse_one(text, read=rules.name)
    except RecursionError:
        raise NotUnderstood("it is nested too deeply") from None
    except ParseError as error:
        if isinstance(error.__context__, RecursionError) or "recursion" in str(error)[:200]:
            raise NotUnderstood("it is nested too deeply") from None
        near = next((f" near `{e['highlight'][:40]}`" for e in error.errors if e.get("highlight")), "")
        raise Unreadable(f"it does not parse as SQL of {rules.title}{near}") from None
    except Exception:  # on odd input sqlglot raises errors of all kinds
        raise Unreadable(f"it does not parse as SQL of {rules.title}") from None


def spelled(node: exp.Expr, rules: Rules, longest: int = 60) -> str:
    """The node as SQL, to quote in a reason."""
    try:
        with _quietly():
            text = " ".join(node.sql(rules.name, comments=False).split())
    except Exception:
        text = node.key
    return text if len(text) <= longest else text[: longest - 3] + "..."


def string_value(literal: str, rules: Rules) -> str:
    return parse(literal, rules).name


def stored(identifier: exp.Expr, rules: Rules) -> str:
    quoted = isinstance(identifier, exp.Literal) or bool(identifier.args.get("quoted"))
    return rules.stored(Name(identifier.name, quoted))


def path_of(table: exp.Table, rules: Rules) -> tuple[str, ...]:
    return tuple(stored(part, rules) for part in table.parts)


def only(node: exp.Expr, *clauses: str) -> None:
    """Refuses a node with any clause but these, so that one which we have never heard of cannot be overlooked."""
    for clause, value in node.args.items():
        if value and clause not in clauses:
            word = {"limit": "LIMIT or TOP", "sample": "TABLESAMPLE", "laterals": "LATERAL VIEW"}.get(clause)
            raise NotUnderstood(f"it uses {word or clause.strip('_').replace('_', ' ').upper()}")


def bare(node: exp.Expr) -> exp.Expr:
    while isinstance(node, exp.Paren):
        node = node.this
    return node
