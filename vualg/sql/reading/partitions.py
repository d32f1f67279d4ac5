"""PostgreSQL's partitions. The partitioned table is the relation, and a partition is a selection from it."""

from __future__ import annotations

from collections.abc import Callable

from vualg.algebra.formulas import disjunction, negation
from vualg.algebra.terms import TRUE, Formula
from vualg.sql.reading.cursor import Cursor, Fragment, NotUnderstood
from vualg.sql.reading.draft import Draft, Table

Holds = Callable[[str], Formula]  # from a condition in SQL on the partitioned table's row


def membership(draft: Draft, partition: Table, holds: Holds) -> Formula:
    """When a row of the parent lies in the partition."""
    assert partition.partition_of
    try:
        if _is_default(partition):
            return negation(_any(draft, partition.partition_of, holds))
        return _union(draft, partition.partition_of, [partition], holds)
    except NotUnderstood as reason:
        raise NotUnderstood(f"the bounds of partition {partition.path[-1]} are left out: {reason}") from None


def coverage(draft: Draft, table: Table, holds: Holds) -> Formula:
    """What holds of all its rows, since each lies in a partition. Without partitions yet, it is taken to get some."""
    partitions = _partitions(draft, table)
    return TRUE if not partitions or any(map(_is_default, partitions)) else _any(draft, table, holds)


def _partitions(draft: Draft, table: Table) -> list[Table]:
    return [other for other in draft.tables if other.partition_of is table]


def _is_default(partition: Table) -> bool:
    return partition.bound is not None and partition.bound.text.upper() == "DEFAULT"


def _any(draft: Draft, table: Table, holds: Holds) -> Formula:
    return _union(draft, table, [p for p in _partitions(draft, table) if not _is_default(p)], holds)


def _cursor(draft: Draft, fragment: Fragment | None) -> Cursor:
    if fragment is None:
        raise NotUnderstood("its parent is not partitioned")
    tokens = [token for token in fragment.statement.tokens if fragment.start <= token.offset < fragment.end]
    return Cursor(fragment.statement, draft.rules, tokens)


def _items(cursor: Cursor) -> tuple[str, ...]:
    return tuple(item.fragment().text for item in cursor.items())


def _union(draft: Draft, table: Table, partitions: list[Table], holds: Holds) -> Formula:
    keys = _items(_cursor(draft, table.partition_key.sql if table.partition_key else None))
    tests: list[str] = []
    ranges: dict[tuple[str, ...], tuple[str, ...]] = {}
    for partition in partitions:
        bound = _cursor(draft, partition.bound)
        if bound.accept("IN") and len(keys) == 1:
            tests += [
                f"{keys[0]} IS NULL" if v.upper() == "NULL" else f"{keys[0]} = {v}" for v in _items(bound.bracket())
            ]
        elif bound.accept("FROM"):
            low = _items(bound.bracket())
            bound.expect("TO")
            ranges[low] = _items(bound.bracket())
        else:
            raise NotUnderstood("it is partitioned by a hash")
    ends = set(ranges.values())
    for low in [low for low in ranges if low not in ends]:  # ranges that touch are one
        high = ranges.pop(low)
        while high in ranges:
            high = ranges.pop(high)
        present = [f"{key} IS NOT NULL" for key in keys]
        tests.append(" AND ".join([*present, _beyond(keys, low, ">", "TRUE"), _beyond(keys, high, "<", "FALSE")]))
    return disjunction(map(holds, tests))


def _beyond(keys: tuple[str, ...], bound: tuple[str, ...], sign: str, on_it: str) -> str:
    """That the keys lie on that side of the bound, in dictionary order; `on_it` says if the bound itself counts."""
    if not keys or not bound:
        return on_it
    if bound[0].upper() in ("MINVALUE", "MAXVALUE"):
        return "TRUE" if (bound[0].upper() == "MINVALUE") == (sign == ">") else "FALSE"
    rest = _beyond(keys[1:], bound[1:], sign, on_it)
    if rest in ("TRUE", "FALSE"):
        return f"{keys[0]} {sign}{'=' if rest == 'TRUE' else ''} {bound[0]}"
    return f"({keys[0]} {sign} {bound[0]} OR {keys[0]} = {bound[0]} AND {rest})"
