"""The sample database must satisfy the constraints."""

from __future__ import annotations

from collections.abc import Mapping

from vualg.algebra.evaluation import State
from vualg.algebra.notation import show_row
from vualg.algebra.schema import FunctionalDependency, Schema
from vualg.algebra.values import Row, row_order
from vualg.errors import InputError, Origin
from vualg.wording import listed


def check_facts(schema: Schema, origins: Mapping[str, Mapping[Row, Origin]]) -> None:
    """Points at the last fact that takes part in a violation, or else at the constraint."""
    state = State(schema, schema.facts)
    for constraint in schema.constraints:
        if (broken := state.violation(constraint)) is None:
            continue
        rows = [(name, row) for name in broken for row in sorted(broken[name], key=row_order)]
        written = {(name, row): origins[name][row] for name, row in rows if row in origins.get(name, ())}
        if not written:
            hint = f"{listed([show_row(*row) for row in rows], most=2)} cannot stand" if rows else "a row is missing"
            raise InputError("the facts break this constraint", constraint.origin, hint)
        last = max(written, key=lambda row: (written[row].line, written[row].column))
        origin, others = written[last], [row for row in rows if row != last]
        where = f"line {constraint.origin.line}" if constraint.origin.file == origin.file else str(constraint.origin)
        company = [show_row(*row) + (f" on line {written[row].line}" if row in written else "") for row in others]
        verb = "it disagrees with" if isinstance(constraint, FunctionalDependency) else "together with"
        hint = f"{verb} {listed(company, most=2)}" if company else "change it, or add the rows that it needs"
        raise InputError(f"this fact breaks {where or 'a constraint'}: {constraint}", origin, hint)
