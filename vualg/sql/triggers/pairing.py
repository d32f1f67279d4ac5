"""Finding the deleted and the inserted base row that are one row, changed; so that it is updated in place.

The statements work on a table's `changes`. They set `pair` of an added row to the row number of the one that it
replaces.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from vualg.sql.triggers.cells import Cell, all_of, any_of, read, row_of
from vualg.sql.triggers.design import Design
from vualg.sql.triggers.places import Table, View


class Pairing:
    def __init__(self, design: Design, table: Table) -> None:
        self.design, self.table, self.changes = design, table, table.changes
        self.name = table.changes.sql
        self.row = row_of(self.name, self.changes.fields)
        self.number = "ctid" if design.speller.postgres else "_rowid_"
        self.added = f"{design.speller.in_batch(self.changes, self.name, 'batch')} AND {self.name}.added"

    def by_key(self, row: Sequence[Cell]) -> str | None:
        """A query for the number of the deleted row that has this row's key."""
        if self.table.key is None:
            return None
        gone = self._gone({i: row[i] for i in (*self.table.key, *self.table.numbered)})
        return f"SELECT g.{self.number} FROM {self.name} g WHERE {gone} LIMIT 1"

    def by_update(self) -> list[str]:
        """For rows without a key, or whose key changes: follows an UPDATE of a view down to the rows that it shows."""
        statements = [
            self._pair(self._followed(view, shown)) for view in self.design.views if (shown := self._shown(view))
        ]
        rival = (
            f"SELECT 1 FROM {self.name} x WHERE x.pair = {self.name}.pair "
            f"AND x.{self.number} < {self.name}.{self.number}"
        )
        return [*statements, self._part(self._exists(rival))] if statements else []

    def part_colliding(self) -> list[str]:
        """Engines check uniqueness row by row, so a row that takes another's unique value is deleted and inserted."""
        return [self._part(self._collides(self.table.other_keys, paired=True))] if self.table.other_keys else []

    def unsafe(self) -> str | None:
        """The condition that a foreign key's action would then reach rows which the translation leaves alone."""
        if not self.table.followed:
            return None
        traded = f"{self.name}.pair IS NOT NULL AND {self._collides(self.table.other_keys, paired=True)}"
        handed_on = self._collides(self.table.followed, paired=False)
        return f"EXISTS (SELECT 1 FROM {self.name} WHERE {self.added} AND ({traded} OR {handed_on}))"

    def refusal(self) -> str:
        return (
            f"a unique value of {self.table.symbol.name} passes from one row to another, "
            "and a cascading foreign key would follow it; do this in two steps"
        )

    def _own(self, columns: Iterable[int]) -> dict[int, Cell]:
        return {i: self.row[i] for i in columns}

    def _gone(self, cells: Mapping[int, Cell]) -> str:
        return all_of([*self.design.find(self.changes, "g", cells), "NOT g.added"])

    def _exists(self, query: str) -> str:
        return f"EXISTS ({query}{' OFFSET 0' * self.design.speller.postgres})"

    def _taken(self) -> str:
        return self._exists(f"SELECT 1 FROM {self.name} x WHERE x.pair = g.{self.number}")

    def _pair(self, partner: str) -> str:
        return (
            f"UPDATE {self.name} SET pair = (SELECT g.{self.number} FROM {partner} LIMIT 1)\n"
            f"WHERE {self.added} AND {self.name}.pair IS NULL AND {self._exists(f'SELECT 1 FROM {partner}')}"
        )

    def _part(self, condition: str) -> str:
        return (
            f"UPDATE {self.name} SET pair = NULL\nWHERE {self.added} AND {self.name}.pair IS NOT NULL AND {condition}"
        )

    def _collides(self, keys: Iterable[tuple[int, ...]], *, paired: bool) -> str:
        """Does the added row take the value of one of the keys from a row other than the one that it replaces?"""
        tests = []
        for key in keys:
            conditions = [
                self._gone(self._own(key)),
                f"({self.name}.pair IS NULL OR g.{self.number} <> {self.name}.pair)",
            ]
            conditions += [f"g.c{i + 1} IS NOT NULL" for i in key if self.changes.fields[i].type.nullable]
            tests.append(
                self._exists(f"SELECT 1 FROM {self.name} g WHERE {all_of(conditions + [self._taken()] * paired)}")
            )
        return any_of(tests)

    def _shown(self, view: View) -> dict[int, int]:
        """For each column of the table that the view shows, its place there."""
        return {i: j for j, origins in enumerate(view.origins) for table, i in origins if table is self.table}

    def _followed(self, view: View, shown: Mapping[int, int]) -> str:
        new = [*self.design.find(view.staged, "n", {j: self.row[i] for i, j in shown.items()}), "n.present"]
        unchanged = [i for i in self.changes.columns if i not in self.table.store.closure(shown)]
        old = {i: read("n", view.former[j]) for i, j in shown.items()} | self._own([*unchanged, *self.table.numbered])
        gone = f"{self._gone(old)} AND NOT {self._taken()}"
        if self.design.speller.postgres:
            lateral = f"LATERAL (SELECT g.ctid FROM {self.name} g WHERE {gone} OFFSET 0) g"
            return f"{view.staged.sql} n CROSS JOIN {lateral} WHERE {all_of(new)}"
        return f"{view.staged.sql} n CROSS JOIN {self.name} g WHERE {all_of(new)} AND {gone}"
