"""The triggers for SQLite.

SQLite has no trigger for the end of a statement or of a transaction. So each row is staged, and the staged rows are
applied as soon as they are legal together. Until then a row of `vualg_pending` breaks a foreign key, which fails the
statement if it is still there at its end; or the commit, under `PRAGMA defer_foreign_keys`.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

from vualg.algebra.catalog import helper_name
from vualg.sql.dialects import type_name
from vualg.sql.triggers.cells import all_of, row_of
from vualg.sql.triggers.design import FORMAT, Design, well_typed
from vualg.sql.triggers.places import View
from vualg.sql.triggers.sqlite_settle import APPLYING, Settle, refusal, trigger
from vualg.sql.triggers.stored import audits, is_layered, original, stored_parts
from vualg.sql.triggers.stores import Field, Store

_EVENTS = ("INSERT", "UPDATE", "DELETE")
_DEFINITION = re.compile(r"(--.*\n|\s)*(CREATE|DROP)\b")
_OURS = "name LIKE 'vualg\\_%' ESCAPE '\\'"


def install(design: Design, before: Sequence[str]) -> list[str]:
    script, guard = _Script(design), _Guard(design)
    work = list(script.objects())
    changes = sum(bool(_DEFINITION.match(statement)) for statement in (*before, *work))
    version = "(SELECT schema_version FROM pragma_schema_version)"
    return guard.around(
        [
            guard.forbid(
                f"EXISTS (SELECT 1 FROM sqlite_master WHERE {_OURS} AND type = 'table')",
                "triggers of vualg are already installed; `vualg sql --only drop` removes them",
            ),
            f"CREATE TEMP TABLE vualg_start AS SELECT {version} AS version",
            *before,
            script.no_other_triggers(guard),
            *work,
            # After the indexes, without which SQLite reads one table for each row of another.
            *(guard.forbid(condition, message) for condition, message in audits(design)),
            guard.forbid(f"{version} <> (SELECT version + {changes} FROM vualg_start)", "a statement above failed"),
            "DROP TABLE temp.vualg_start",
        ]
    )


def remove(design: Design) -> list[str]:
    script, guard = _Script(design), _Guard(design)
    created = (
        re.match(r'(?:--.*\n)*CREATE (?:UNIQUE )?(\w+) (vualg_\w+|"vualg_(?:[^"]|"")*")', s) for s in script.objects()
    )
    drops = [f"DROP {found[1]} IF EXISTS {found[2]}" for found in created if found]
    originals = _listed(design, (helper_name("original", view.label) for view in design.views))
    views = _listed(design, script.real_names())
    return guard.around(
        [
            guard.forbid(
                f"(SELECT format FROM vualg_installation) IS NOT {FORMAT}",
                f"no triggers of format {FORMAT} are installed",
            ),
            guard.forbid(
                f"(SELECT count(*) FROM sqlite_master WHERE name IN ({originals})) <> {len(design.views)}",
                "the triggers were made for other views",
            ),
            script.no_other_triggers(guard),
            *(line for view in design.views for line in (f"DROP VIEW {view.sql}", original(design, view)[0])),
            *reversed(drops),
            guard.forbid(
                f"EXISTS (SELECT 1 FROM sqlite_master WHERE {_OURS} AND type <> 'index') OR (SELECT count(*) "
                f"FROM sqlite_master WHERE name COLLATE NOCASE IN ({views}) AND type = 'view') <> {len(design.views)}",
                "the triggers were made for other views, or a statement above failed",
            ),
        ]
    )


def _listed(design: Design, names: Iterable[str]) -> str:
    return ", ".join(map(design.speller.literal, names))


class _Guard:
    """Makes a script all or nothing, even in a shell that carries on after an error: only its end rolls back."""

    def __init__(self, design: Design) -> None:
        self.literal = design.speller.literal
        self.messages: list[str] = []

    def forbid(self, condition: str, message: str) -> str:
        self.messages.append(message)
        return f"INSERT INTO temp.vualg_passed SELECT {len(self.messages)} WHERE NOT coalesce({condition}, 0)"

    def around(self, statements: Sequence[str]) -> list[str]:
        verdicts = [
            f"SELECT RAISE(ROLLBACK, {self.literal(f'nothing was changed: {message}')})\n"
            f"WHERE NOT EXISTS (SELECT 1 FROM vualg_passed WHERE test = {number})"
            for number, message in enumerate(self.messages, 1)
        ]
        verdict = trigger("vualg_verdict", "BEFORE INSERT ON vualg_passed", verdicts, "NEW.test = 0")
        return [
            "BEGIN",
            "CREATE TEMP TABLE vualg_passed (test INTEGER)",
            *statements,
            verdict.replace("CREATE", "CREATE TEMP", 1),
            "INSERT INTO temp.vualg_passed VALUES (0)",
            "DROP TABLE IF EXISTS temp.vualg_passed",
            "COMMIT",
        ]


class _Script:
    def __init__(self, design: Design) -> None:
        self.design, self.speller, self.places = design, design.speller, design.places
        self.settle = Settle(design)

    def real_names(self) -> list[str]:
        return [self.places.layout.paths[view.symbol.name][-1] for view in self.design.views]

    def no_other_triggers(self, guard: _Guard) -> str:
        views = _listed(self.design, self.real_names())
        return guard.forbid(
            (
                "EXISTS (SELECT 1 FROM sqlite_master WHERE type = 'trigger' "
                f"AND tbl_name COLLATE NOCASE IN ({views}) AND NOT {_OURS})"
            ),
            "a view has triggers of its own, which replacing it would drop",
        )

    def objects(self) -> Iterator[str]:
        design = self.design
        triggers = [*self.settle.definitions(), *(line for view in design.views for line in self._take_over(view))]
        yield f"CREATE VIEW vualg_installation AS SELECT {FORMAT} AS format"
        yield "CREATE TABLE vualg_never (id INTEGER PRIMARY KEY)"
        yield (
            "CREATE TABLE vualg_pending (\n"
            "  step INTEGER, seed INTEGER, rule INTEGER, culprit "
            "TEXT, blocked INTEGER DEFAULT 0 REFERENCES vualg_never)"
        )
        texts = "".join(
            f"\n  WHEN {n} THEN {self.speller.literal(check.constraint)}"
            for n, (_, check) in self.settle.checks.items()
        )
        yield (
            "-- Says why a commit fails.\n"
            f"CREATE VIEW vualg_violations AS SELECT CASE rule WHEN 0 THEN NULL{texts}\n"
            "END AS broken, culprit FROM vualg_pending"
        )
        for view in design.views:
            former = self._columns(view.former)
            yield from self._table(
                view.staged, f"present INTEGER, {self._columns(view.staged.fields)}, {former}", f"staged_{view.label}"
            )
            yield from self._table(
                view.spare,
                f"id INTEGER PRIMARY KEY AUTOINCREMENT, {self._columns(view.spare.fields)}",
                f"merged_{view.label}",
            )
        for table in design.changed:
            changes, label = table.changes, self.places.label(table.symbol)
            yield from self._table(
                changes, f"added INTEGER, pair INTEGER, {self._columns(changes.fields)}", f"changes_{label}"
            )
            key = [
                f"quote({f.name})" if f.type.nullable else f.name for f in (changes.fields[i] for i in table.identity)
            ]
            yield (
                f"CREATE UNIQUE INDEX {self.places.helper('once', label)} "
                f"ON {changes.sql} ({', '.join([*key, 'added'])})"
            )
            yield f"CREATE INDEX {self.places.helper('pairs', label)} ON {changes.sql} (pair) WHERE pair IS NOT NULL"
        for table in design.watched():
            label = self.places.label(table.symbol)
            yield from self._indexes(table.store, f"on_{label}")
            message = f"{table.symbol.name} cannot be written while changes of the views are not yet legal"
            for event in _EVENTS:
                refuse = refusal(design, message, "EXISTS (SELECT 1 FROM vualg_pending WHERE step > 0)")
                yield trigger(
                    self.places.helper(f"base{event.lower()}", label), f"BEFORE {event} ON {table.store.sql}", [refuse]
                )
        yield from triggers

    def _columns(self, fields: Sequence[Field]) -> str:
        """With the affinity of the base columns, so that a value is converted as it would be there."""

        def declared(field: Field) -> str:
            if field.sql_type is None:
                return "" if field.opaque else type_name(field.type.kind, "sqlite")
            return "" if field.sql_type.upper() == "ANY" else field.sql_type

        return ", ".join(f"{field.name} {declared(field)}".rstrip() for field in fields)

    def _table(self, store: Store, columns: str, label: str) -> Iterator[str]:
        yield f"CREATE TABLE {store.sql} ({columns})"
        yield from self._indexes(store, label)

    def _indexes(self, store: Store, label: str) -> Iterator[str]:
        for name, keys in self.design.indexes(store, label):
            yield f"CREATE INDEX {self.speller.name(name)} ON {store.sql} ({keys})"

    def _take_over(self, view: View) -> Iterator[str]:
        copy, staged, columns = self.places.helper("original", view.label), view.staged, ", ".join(view.columns)
        yield f"CREATE VIEW {copy} ({columns}) AS\n{original(self.design, view)[1]}"
        yield f"DROP VIEW {view.sql}"
        same = all_of(self.design.find(staged, "s", dict(enumerate(row_of("v", view.fields)))))
        collated = not all(field.comparable for field in view.fields)
        parts = (
            [copy]
            if view.computed or (collated and not is_layered(self.design, view))
            else [f"({part})" for part in stored_parts(self.design, view)]
        )
        arms = [
            f"SELECT * FROM {part} v\nWHERE NOT EXISTS (SELECT 1 FROM {staged.sql} s WHERE {same})" for part in parts
        ]
        values = {field.name: f"s.{own.name}" for field, own in zip(view.fields, staged.fields, strict=True)}
        arms.append(
            f"SELECT {', '.join(values.get(name, 'NULL') for name in view.columns)} FROM {staged.sql} s WHERE s.present"
        )
        if collated:  # a SELECT compares as the first arm does, but an UPDATE as the last
            arms.append(f"SELECT * FROM {copy} WHERE 0")
        yield f"CREATE VIEW {view.sql} ({columns}) AS\n" + "\nUNION ALL ".join(arms)
        yield self._netting(view)
        for event in _EVENTS:
            statements = [
                *self._preconditions(view, event),
                *self._staging(view, event),
                *self.settle.calls(),
                *self._early(view, event),
            ]
            yield trigger(
                self.places.helper(event.lower(), view.label), f"INSTEAD OF {event} ON {view.sql}", statements
            )

    def _preconditions(self, view: View, event: str) -> Iterator[str]:
        name = view.symbol.name
        yield refusal(
            self.design,
            f"writing to {name} needs PRAGMA foreign_keys = ON",
            "NOT (SELECT foreign_keys FROM pragma_foreign_keys)",
        )
        yield refusal(self.design, "a trigger of a base table must not write to the views", APPLYING)
        for column in view.computed if event != "DELETE" else ():
            changed = f"NEW.{column} IS NOT {f'OLD.{column}' if event == 'UPDATE' else 'NULL'}"
            yield refusal(self.design, f"column {column} of {name} is computed", changed)

    def _staging(self, view: View, event: str) -> Iterator[str]:
        old, new = (", ".join(f"{side}.{field.name}" for field in view.fields) for side in ("OLD", "NEW"))
        insert, merged = f"INSERT INTO {view.staged.sql} VALUES", view.spare
        if event == "INSERT":
            yield f"{insert} (1, {new}, {new})"
        elif event == "DELETE":
            yield f"{insert} (0, {old}, {old})"
        else:
            # In UPDATE … SET n = n + 1, a row may arrive where another has yet to leave, and must then stay.
            # SQLite writes sqlite_sequence when a statement ends, which tells its arrivals from older ones.
            name = self.speller.literal(helper_name("merged", view.label))
            yield f"DELETE FROM {merged.sql} WHERE id <= (SELECT seq FROM sqlite_sequence WHERE name = {name})"
            arrived = all_of(self.design.find(merged, merged.sql, dict(enumerate(row_of("OLD", view.fields)))))
            yield f"DELETE FROM {merged.sql} WHERE {arrived}"
            yield f"{insert} (CASE changes() WHEN 0 THEN 0 END, {old}, {old})"
            there = self.design.holds(view, row_of("NEW", view.fields), staged=True)
            yield f"INSERT INTO {merged.sql} SELECT NULL, {new} WHERE {there}"
            yield f"{insert} (1, {new}, {old})"

    def _netting(self, view: View) -> str:
        """Checks the types of a staged row, now that they are converted, and keeps the staged change net."""
        staged, name = view.staged, view.symbol.name
        statements = ["SELECT RAISE(IGNORE) WHERE NEW.present IS NULL"]
        for field, column in zip(staged.fields, view.symbol.names, strict=True):
            value = f"NEW.{field.name}"
            if not field.type.nullable:
                statements.append(refusal(self.design, f"column {column} of {name} cannot be null", f"{value} IS NULL"))
            if not field.opaque:
                wrong = f"NEW.present AND {value} IS NOT NULL AND NOT ({well_typed(field, value)})"
                statements.append(
                    refusal(
                        self.design,
                        f"column {column} of {name} must be of type {type_name(field.type.kind, 'sqlite')}",
                        wrong,
                    )
                )
        row = row_of("NEW", staged.fields)
        statements += [
            f"DELETE FROM {staged.sql} WHERE {all_of(self.design.find(staged, staged.sql, dict(enumerate(row))))}",
            f"SELECT RAISE(IGNORE) WHERE NEW.present = coalesce({self.design.holds(view, row)}, 0)",
        ]
        return trigger(self.places.helper("net", view.label), f"BEFORE INSERT ON {staged.sql}", statements)

    def _early(self, view: View, event: str) -> Iterator[str]:
        """Where the rest of the statement cannot mend a violation, fails now: with its name, unlike the foreign key."""
        cases = [
            (
                f"\n  WHEN {number} THEN RAISE(ABORT, "
                f"{self.speller.literal(f'the change breaks a constraint on the views: {check.constraint}')})"
            )
            for number, (step, check) in self.settle.checks.items()
            if step.view is view and event in check.final
        ]
        if cases:
            deferred = "(SELECT defer_foreign_keys FROM pragma_defer_foreign_keys)"
            yield (
                f"SELECT CASE rule{''.join(cases)} END\nFROM vualg_pending WHERE CASE WHEN step THEN NOT {deferred} END"
            )
