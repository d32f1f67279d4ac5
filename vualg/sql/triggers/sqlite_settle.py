"""The SQLite triggers that judge the staged rows and apply their translation.

SQLite has no procedures, so an INSTEAD OF INSERT trigger on an empty view serves as one.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from vualg.sql.triggers.cells import Cell, all_of, block, computed, row_of
from vualg.sql.triggers.design import Check, Design, Step
from vualg.sql.triggers.pairing import Pairing
from vualg.sql.triggers.places import Table

APPLYING = "EXISTS (SELECT 1 FROM vualg_pending WHERE step = 0)"


def trigger(name: str, event: str, statements: Sequence[str], when: str = "") -> str:
    condition = f"\nWHEN {when}" if when else ""
    return f"CREATE TRIGGER {name} {event}{condition} BEGIN\n{block(*(f'{line};' for line in statements))}\nEND"


def refusal(design: Design, message: str, condition: str) -> str:
    return f"SELECT RAISE(ABORT, {design.speller.literal(message)}) WHERE {condition}"


@dataclass(frozen=True)
class _Procedure:
    name: str
    statements: Sequence[str]
    when: str = ""
    parameters: Sequence[str] = ("nothing_",)

    @property
    def call(self) -> str:
        return f"INSERT INTO {self.name} VALUES (NULL)"

    def definition(self) -> Iterator[str]:
        yield f"CREATE VIEW {self.name} AS SELECT {', '.join(f'NULL AS {name}' for name in self.parameters)} WHERE 0"
        yield trigger(self.name, f"INSTEAD OF INSERT ON {self.name}", self.statements, self.when)


class Settle:
    def __init__(self, design: Design) -> None:
        self.design, self.speller, self.places = design, design.speller, design.places
        self.checks: dict[int, tuple[Step, Check]] = dict(
            enumerate(((step, check) for step in design.steps for check in step.checks), 1)
        )

    def calls(self) -> list[str]:
        """What a row trigger does after it has staged its row.

        It first looks on from where it last found a violation: judging all staged rows each time would be quadratic.
        """
        first = "(SELECT {} FROM vualg_pending ORDER BY step LIMIT 1)"
        return [
            f"INSERT INTO vualg_check VALUES ({first.format('step')}, {first.format('seed')})",
            "INSERT INTO vualg_check VALUES ((SELECT 0 WHERE NOT EXISTS (SELECT 1 FROM vualg_pending)), 0)",
            "INSERT INTO vualg_apply VALUES (NULL)",
        ]

    def definitions(self) -> Iterator[str]:
        design = self.design
        steps = [(number, step) for number, step in enumerate(design.steps, 1) if step.checks]
        searches = ["DELETE FROM vualg_pending", *(self._search(number, step) for number, step in steps)]
        yield from _Procedure("vualg_check", searches, "NEW.step IS NOT NULL", ("step", "seed")).definition()
        feeds = [self._feeds(step) for step in design.steps if step.feeds]
        pairs = [procedure for table in design.changed if (procedure := self._pairs(table)).statements]
        for procedure in (*feeds, *pairs):
            yield from procedure.definition()
        for table in design.changed:
            yield from self._writers(table)
        statements = [
            # Also makes the whole statement fail, should ON CONFLICT FAIL stop it halfway.
            "INSERT INTO vualg_pending (step) VALUES (0)",
            *(procedure.call for procedure in (*feeds, *pairs)),
            *self._writes(),
            *(f"DELETE FROM {view.staged.sql} WHERE 1" for view in design.views),
            "DELETE FROM vualg_pending",
        ]
        yield from _Procedure("vualg_apply", statements, "NOT EXISTS (SELECT 1 FROM vualg_pending)").definition()

    def _search(self, number: int, step: Step) -> str:
        own = {n: check for n, (other, check) in self.checks.items() if other is step}
        literal, staged = self.speller.literal, step.view.staged
        which = "".join(f"\n  WHEN {check.broken} THEN {n}" for n, check in own.items())
        row = literal(f"{'inserted into' if step.present else 'deleted from'} {step.view.symbol.name}: (")
        shown = self.speller.shown(row_of("s", staged.fields))
        return (
            f"INSERT INTO vualg_pending (step, seed, culprit, rule)\n"
            f"SELECT {number}, s._rowid_, {row} || {shown} || ')', CASE{which} END AS rule\n"
            f"FROM {staged.sql} s WHERE (NEW.step = 0 OR NEW.step = {number}) AND s._rowid_ >= NEW.seed\n"
            f"AND {step.rows(self.speller)} AND rule IS NOT NULL ORDER BY s._rowid_ LIMIT 1"
        )

    def _feeds(self, step: Step) -> _Procedure:
        statements = [
            f"INSERT INTO {table.changes.sql} ({', '.join(field.name for field in table.changes.fields)}, added)\n"
            f"{select} ON CONFLICT DO NOTHING"
            for (table, _), selects in step.feeds.items()
            for select in selects
        ]
        name = self.places.helper("inserted" if step.present else "deleted", step.view.label)
        return _Procedure(
            name, statements, f"EXISTS (SELECT 1 FROM {step.view.staged.sql} s WHERE {step.rows(self.speller)})"
        )

    def _pairs(self, table: Table) -> _Procedure:
        pairing, changes = Pairing(self.design, table), table.changes.sql
        partner = pairing.by_key(pairing.row)
        statements = [f"UPDATE {changes} SET pair = ({partner}) WHERE added"] if partner else []
        statements += pairing.by_update()
        if unsafe := pairing.unsafe():
            statements.append(refusal(self.design, pairing.refusal(), unsafe))
        statements += pairing.part_colliding()
        statements.append(
            f"UPDATE {changes} SET added = NULL WHERE NOT added "
            f"AND EXISTS (SELECT 1 FROM {changes} x WHERE x.pair = {changes}._rowid_)"
        )
        both = f"EXISTS (SELECT 1 FROM {changes} WHERE added) AND EXISTS (SELECT 1 FROM {changes} WHERE NOT added)"
        return _Procedure(self.places.helper("pair", self.places.label(table.symbol)), statements, both)

    def _writes(self) -> Iterator[str]:
        """Deleting a change makes it. Children go first, and rows on which actions hang are deleted last of all."""
        tables = _children_first({table.symbol.name: table for table in self.design.changed})
        for table in tables:
            conditions = ["NOT added"] * (not table.followed) + ["pair IS NOT NULL"] + ["added"] * (not table.followed)
            yield from (f"DELETE FROM {table.changes.sql} WHERE {condition}" for condition in conditions)
        for table in tables:
            conditions = ["NOT added"] * bool(table.followed) + ["1"]
            yield from (f"DELETE FROM {table.changes.sql} WHERE {condition}" for condition in conditions)

    def _writers(self, table: Table) -> Iterator[str]:
        store, changes, label = table.store, table.changes, self.places.label(table.symbol)
        row, event = row_of("OLD", changes.fields), f"AFTER DELETE ON {changes.sql}"
        found = all_of(self.design.find(store, store.sql, {i: row[i] for i in table.identity}))
        skipped = f"a trigger or a conflict clause skipped a row of {table.symbol.name}"
        delete = [
            f"DELETE FROM {store.sql} WHERE {found}",
            refusal(self.design, skipped, f"changes() = 0 AND EXISTS (SELECT 1 FROM {store.sql} WHERE {found})"),
        ]
        yield trigger(self.places.helper("drop", label), event, delete, "NOT OLD.added")

        written = [i for i in store.columns if i not in table.generated]
        after = [refusal(self.design, skipped, "changes() = 0")]
        if table.generated:
            same = all_of(self.design.find(store, "r", {i: row[i] for i in (*table.identity, *table.generated)}))
            message = f"a generated column of {table.symbol.name} would not have the value written"
            after.append(refusal(self.design, message, f"NOT EXISTS (SELECT 1 FROM {store.sql} r WHERE {same})"))
        replaced = all_of(self.design.find(store, store.sql, self._replaced(table)))
        values = ", ".join(f"{store.fields[i].name} = OLD.c{i + 1}" for i in written)
        update = f"UPDATE {store.sql} SET {values} WHERE {replaced}"
        yield trigger(self.places.helper("change", label), event, [update, *after], "OLD.pair IS NOT NULL")

        columns = ", ".join(store.fields[i].name for i in written)
        insert = f"INSERT INTO {store.sql} ({columns}) VALUES ({', '.join(f'OLD.c{i + 1}' for i in written)})"
        yield trigger(self.places.helper("add", label), event, [insert, *after], "OLD.added AND OLD.pair IS NULL")

    def _replaced(self, table: Table) -> dict[int, Cell]:
        fields, partner = table.changes.fields, f"FROM {table.changes.sql} WHERE _rowid_ = OLD.pair"
        return {i: computed(f"(SELECT {fields[i].name} {partner})", fields[i]) for i in table.identity}


def _children_first(tables: Mapping[str, Table]) -> list[Table]:
    order: dict[str, Table] = {}
    seen: set[str] = set()

    def visit(name: str) -> None:
        if name in tables and name not in seen:
            seen.add(name)
            for parent in tables[name].parents:
                visit(parent)
            order[name] = tables[name]

    for name in tables:
        visit(name)
    return list(reversed(order.values()))
