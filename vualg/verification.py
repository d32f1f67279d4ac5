"""Replays a saved answer against a schema, with the checker and the evaluator alone."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import partial

from vualg.algebra.evaluation import State
from vualg.algebra.schema import Schema
from vualg.algebra.values import Column, Database, Kind, Value
from vualg.errors import InputError, Origin
from vualg.proof.checker import check, check_rewriting
from vualg.proof.forgery import Forged, require
from vualg.proof.saved import Json, Reader, fraction, reading
from vualg.syntax.reader import parse_claim, parse_expression

FORMAT = 1
_RANKS = ("not_determined", "unknown", "determined")  # the first that a target has is the answer's
_MOST_DIGITS = 4000


@dataclass(frozen=True)
class Finding:
    name: str  # of the target; or the claim
    verdict: str  # as saved
    fault: str | None  # what is wrong with its evidence


def verify(schema: Schema, text: str, file: str) -> tuple[Finding, ...]:
    """Raises InputError if the text is no saved answer at all."""
    reader = Reader(schema)
    match _parsed(text, file):
        case {"format": int(version)} if version != FORMAT:
            raise InputError(f"the answer has format {version}, and this vualg reads format {FORMAT}", Origin(file))
        case {"format": int(), "verdict": verdict, "targets": [_, *_] as targets} if all(map(_is_target, targets)):
            findings = [_finding(t["name"], t["verdict"], partial(_target, schema, reader, t)) for t in targets]
            total = next(rank for rank in _RANKS if any(finding.verdict == rank for finding in findings))
            if verdict != total and not (schema.unread and (total, verdict) == ("determined", "unknown")):
                findings.append(Finding("verdict", str(verdict), "it is not what the targets add up to"))
            return tuple(findings)
        case {"format": int(), "claim": str(claim), "verdict": "holds" | "fails" | "unknown" as verdict} as record:
            return (_finding(claim, verdict, partial(_claim, schema, reader, record)),)
    raise InputError("this is no saved answer", Origin(file), "save one with `vualg rewrite --json` or `prove --json`")


def _parsed(text: str, file: str) -> Json:
    try:
        return json.loads(text, parse_float=Decimal)
    except json.JSONDecodeError as error:
        line = text.split("\n")[error.lineno - 1]
        raise InputError(f"this is not JSON: {error.msg}", Origin(file, error.lineno, error.colno, text=line)) from None
    except (RecursionError, ValueError, ArithmeticError):
        raise InputError("the JSON is nested too deeply, or holds too long a number", Origin(file)) from None


def _is_target(record: Json) -> bool:
    return isinstance(record, dict) and isinstance(record.get("name"), str) and record.get("verdict") in _RANKS


def _finding(name: str, verdict: str, replay: Callable[[], None]) -> Finding:
    try:
        if verdict != "unknown":
            replay()
    except Forged as error:
        return Finding(name, verdict, str(error))
    return Finding(name, verdict, None)


def _target(schema: Schema, reader: Reader, record: Json) -> None:
    require(record["name"] in schema.symbol, "it is not in the file")
    target = schema.symbol[record["name"]]
    if record["verdict"] == "determined":
        with reading("the rewriting"):
            rewriting = parse_expression(schema, record["rewriting"], width=target.arity)
        check_rewriting(schema, target, rewriting, reader.derivation(record.get("derivation")))
        return
    with reading("the counterexample"):
        left, right = (_legal(schema, record["counterexample"][side]) for side in ("left", "right"))
        for symbol in schema.visible:
            require(left.rows(symbol) == right.rows(symbol), f"the two databases differ on {symbol.name}")
        require(left.rows(target) != right.rows(target), f"the two databases agree on {target.name}")


def _claim(schema: Schema, reader: Reader, record: Json) -> None:
    with reading("the claim"):
        claim = parse_claim(schema, record["claim"])
    if record["verdict"] == "holds":
        check(schema, reader.derivation(record.get("derivation")), claim)
        return
    with reading("the counterexample"):
        require(not _legal(schema, record["counterexample"]).satisfies(claim), "the claim holds in it")


def _legal(schema: Schema, record: Json) -> State:
    base = {symbol.name: symbol for symbol in schema.base}
    for name in record:
        require(name in base, f"{name} is no relation of the file")
    database: Database = {
        name: frozenset(tuple(_cell(*pair) for pair in zip(row, base[name].heading, strict=True)) for row in rows)
        for name, rows in record.items()
    }
    state = State(schema, database)
    for constraint in schema.constraints:
        if not state.satisfies(constraint):
            raise Forged(f"it breaks `{constraint}`")
    return state


def _cell(cell: Json, column: Column) -> Value:
    if isinstance(cell, Decimal) and abs(cell.adjusted()) < _MOST_DIGITS:
        cell = Fraction(cell)
    elif isinstance(cell, str) and column.type.kind is Kind.REAL:
        cell = fraction(cell)
    value: Value = cell
    require(isinstance(cell, Value) and column.type.admits(value), f"a value does not fit column {column.name}")
    return value
