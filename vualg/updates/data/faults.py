"""What to say of stored data that is illegal before any update."""

from __future__ import annotations

from collections.abc import Callable

from vualg.algebra.notation import show_claim, show_row
from vualg.algebra.schema import Constraint
from vualg.algebra.values import Database, Row, row_order
from vualg.errors import InputError, Origin
from vualg.updates.embedding import ColumnType


def already_broken(
    constraint: Constraint | ColumnType,
    rows: Database,
    source: str,
    place: Callable[[str, Row], str] = lambda name, row: "",
) -> InputError:
    rule = f"the rule that {constraint}" if isinstance(constraint, ColumnType) else show_claim(constraint)
    lines = [f"{show_row(name, row)}{place(name, row)}" for name in rows for row in sorted(rows[name], key=row_order)]
    hint = "\n  ".join([*lines, "mend the data first: no update can be judged on it"])
    return InputError(f"the stored data already breaks {rule}", Origin(source), hint)
