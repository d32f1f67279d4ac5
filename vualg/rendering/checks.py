"""What `vualg check` says."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from vualg.algebra.schema import Role, Schema, Statement
from vualg.algebra.settings import Setting
from vualg.chase.graph import Position
from vualg.chase.termination import Termination
from vualg.diagnosis import Diagnosis
from vualg.rendering.dependencies import column, title
from vualg.rendering.look import Look
from vualg.wording import counted, listed

if TYPE_CHECKING:
    from rich.console import RenderableType

_LONGEST_CYCLE = 12  # edges that are shown


def _counts(schema: Schema) -> list[tuple[str, str, int]]:
    return [
        ("relation", "relations", len(schema.relations)),
        ("constraint", "constraints", len(schema.constraints)),
        ("view", "views", len(schema.defined_as(Role.VIEW))),
        ("kept", "kept", len(schema.visible) - len(schema.defined_as(Role.VIEW))),
        ("query", "queries", len(schema.defined_as(Role.QUERY))),
        ("fact", "facts", sum(map(len, schema.facts.values()))),
        ("update", "updates", len(schema.updates)),
        ("law", "laws", len(schema.laws)),
    ]


def _position(position: Position) -> str:
    return f"{title(position.symbol)}.{column(position)}"


def record(schema: Schema, settings: Sequence[Setting], chase: Termination, diagnosis: Diagnosis) -> dict[str, Any]:
    cycle = [
        {"from": _position(e.start), "to": _position(e.end), "special": e.is_special, "line": e.flow.source.origin.line}
        for e in chase.cycle
    ]
    return {
        "counts": {plural: number for _, plural, number in _counts(schema)},
        "settings": [setting.name for setting in settings if not setting.obstacle],
        "chase": {
            "ends": chase.ends or None,
            "weakly_acyclic": chase.weakly_acyclic,
            "stratified": chase.stratified,
            "model_faithful": chase.model_faithful,
            "cycle": cycle,
        },
        "empty": [emptiness.symbol.name for emptiness in diagnosis.empty],
    }


def _place(schema: Schema, statement: Statement) -> str:
    origin = statement.origin
    if not origin.line:
        return str(statement)[:40]
    is_home = not schema.relations or origin.file == schema.relations[0].origin.file
    return f"line {origin.line}" if is_home else f"{os.path.basename(origin.file)}:{origin.line}"


def report(schema: Schema, settings: Sequence[Setting], chase: Termination, look: Look) -> RenderableType:
    from rich.text import Text

    from vualg.rendering.layout import UNKNOWN, YES, Line, Sheet, say

    def test(name: str, result: bool | None, note: str = "") -> Line:
        answer = {True: "yes", False: "no", None: "unknown: the time ran out"}[result]
        return Line(Text(f"{name:28}{answer}{note}"), 1)

    def setting_lines() -> Iterator[Line]:
        inside = [f"{setting.title} (section {setting.section})" for setting in settings if not setting.obstacle]
        yield say(f"Setting: {listed(inside)}." if inside else "Setting: beyond the paper's three.", "bold")
        for setting in settings:
            if setting.obstacle and not inside:
                yield test(setting.title, False, f": {_place(schema, setting.obstacle)} involves {setting.reason}")

    def chase_lines() -> Iterator[Line]:
        if chase.weakly_acyclic:
            yield say("The chase ends: the constraints are weakly acyclic.", "bold")
            makes = any(flow.witnesses for flow in chase.flows)
            yield say(
                "No new value can cause another in its own column." if makes else "They make no new values.", depth=1
            )
            return
        if chase.ends:
            how = "model-faithful acyclic" if not chase.stratified else "stratified"
            yield say(f"The chase ends: the constraints are {how}.", "bold")
        else:
            yield say("The chase may not end, so a search may stop at unknown.", UNKNOWN)
        yield from (test("weakly acyclic", False), test("stratified", chase.stratified))
        yield test("model-faithful acyclic", chase.model_faithful)
        yield say()
        yield say(
            "A new value can cause another" + (", but not for ever:" if chase.ends else " along this cycle:"), depth=1
        )
        for edge in chase.cycle[:_LONGEST_CYCLE]:
            step = f"{look.name(_position(edge.start))} {look.sign('→')} {look.name(_position(edge.end))}"
            yield Line(
                Text(step), 2, "makes a new value" if edge.is_special else "copies it", _place(schema, edge.flow.source)
            )
        if len(chase.cycle) > _LONGEST_CYCLE:
            yield say(f"and {counted(len(chase.cycle) - _LONGEST_CYCLE, 'more edge')}", depth=2)

    counts = ", ".join(counted(number, noun, plural) for noun, plural, number in _counts(schema) if number)
    head = [say(f"{look.sign('✓')} Well formed.", YES), say(counts or "nothing is declared", depth=1)]
    return Sheet([*head, say(), *setting_lines(), say(), *chase_lines()])
