"""The PL/pgSQL function that judges the staged rows and applies their translation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from vualg.sql.triggers.cells import all_of, block, row_of
from vualg.sql.triggers.design import Design, Step
from vualg.sql.triggers.pairing import Pairing
from vualg.sql.triggers.places import Table, View
from vualg.sql.triggers.stores import Store

# Two settings, local to the transaction, and named after this installation. Any user can change them, so they are
# trusted only so far: one who does can lose their own staged rows, which then match no other transaction's batch.
_INSTALLATION = "CAST(CAST('vualg_pending' AS regclass) AS oid)"
STATE = f"'vualg.state_' || CAST({_INSTALLATION} AS text)"
_ROUND = f"'vualg.round_' || CAST({_INSTALLATION} AS text)"
_ROUNDS = 1 << 24
BATCH = f"txid_current() * {_ROUNDS} + (CAST('0' || coalesce(current_setting({_ROUND}, true), '') AS int) % {_ROUNDS})"
NEXT_BATCH = f"ignored := set_config({_ROUND}, CAST((batch + 1) % {_ROUNDS} AS text), true);"
_BUCKETS = 1024  # locks are in shared memory, which by default holds 6,400


def when(condition: str, *lines: str) -> str:
    return f"IF {condition} THEN\n{block(*lines or ['NULL;'])}\nEND IF;"


def names(store: Store, alias: str = "") -> str:
    return ", ".join(f"{alias}{'.' * bool(alias)}{field.name}" for field in store.fields)


def staged_columns(view: View, alias: str = "") -> str:
    """All that a staged or held row has, but its batch."""
    columns = ["present", "seen", *(field.name for field in (*view.staged.fields, *view.former))]
    return ", ".join(f"{alias}{'.' * bool(alias)}{column}" for column in columns)


@dataclass(frozen=True)
class _Write:
    """One statement on one base table."""

    table: Table
    verb: str
    statement: str
    count: str  # of the rows that it should write


class Settle:
    def __init__(self, design: Design) -> None:
        self.design, self.speller = design, design.speller
        self.number: dict[View | Table, int] = {view: i for i, view in enumerate(design.views, 1)}
        self.number |= {table: i for i, table in enumerate(design.changed, 1)}

    def declarations(self) -> list[str]:
        return [
            "batch bigint := NEW.batch;",
            f"state text := coalesce(current_setting({STATE}, true), '');",
            "buckets int[]; found_buckets int[]; stale boolean; needless tid[]; writes int[];",
            "n bigint; expected bigint := 0; broken text; culprit text; ignored text;",
            *(f"{self._flag(step)} boolean;" for step in self.design.steps),
            *(
                f"gone_{i} bigint := 0; come_{i} bigint := 0; pairs_{i} bigint := 0;"
                for i in map(self.number.get, self.design.changed)
            ),
        ]

    def body(self) -> list[str]:
        views, steps = self.design.views, self.design.steps
        work = [
            "-- Wait for direct writers of the base, then for writers of related rows.",
            "LOCK TABLE vualg_gate IN SHARE MODE;",
            f"PERFORM pg_advisory_xact_lock(CAST({_INSTALLATION} AS int), b.b)",
            "FROM (SELECT DISTINCT b FROM unnest(buckets) b ORDER BY 1) b;",
            "-- Keep only the net change.",
            *(when(self._touched(view), *self._net(view)) for view in views),
            "-- Check the constraints on the views.",
            *(when(self._flag(step), *self._checks(step)) for step in steps if step.checks),
            "-- Translate: first the base rows that go, then those that come, each paired with the one of its key.",
            *(
                when(self._flag(step), *lines)
                for added in (False, True)
                for step in steps
                if (lines := list(self._feeds(step, added)))
            ),
            *(
                when(f"gone_{self.number[t]} > 0 AND come_{self.number[t]} > 0", *self._pairs(t))
                for t in self.design.changed
            ),
            "-- Write.",
            f"ignored := set_config({STATE}, 'applying', true);",
            *self._apply(),
            *(
                when(f"gone_{self.number[t]} + come_{self.number[t]} > 0", *self._finish(t))
                for t in self.design.changed
            ),
            *(when(self._touched(view), self._clear(view.staged)) for view in views),
            NEXT_BATCH,
        ]
        return [
            when("state = 'settled'", "RETURN NULL;"),
            when(
                "state <> 'statement'", "-- Deferred: take up what earlier statements left.", *map(self._release, views)
            ),
            *(line for view in views for line in self._survey(view)),
            when("buckets IS NOT NULL", *work),
            f"ignored := set_config({STATE}, 'settled', true);",
            "RETURN NULL;",
        ]

    def _flag(self, step: Step) -> str:
        return f"{'inserts' if step.present else 'deletes'}_{self.number[step.view]}"

    def _touched(self, view: View) -> str:
        return f"inserts_{self.number[view]} OR deletes_{self.number[view]}"

    def _own(self, store: Store, alias: str, batch: str = "batch") -> str:
        return self.speller.in_batch(store, alias, batch)

    def _clear(self, store: Store) -> str:
        return f"DELETE FROM {store.sql} s WHERE {self._own(store, 's')};"

    def _release(self, view: View) -> str:
        return (
            f"WITH held AS (DELETE FROM {view.spare.sql} h "
            f"WHERE {self._own(view.spare, 'h', 'txid_current()')} RETURNING *)\n"
            f"INSERT INTO {view.staged.sql} SELECT batch, {staged_columns(view, 'h')} FROM held h;"
        )

    def _survey(self, view: View) -> list[str]:
        fields, number = view.staged.fields, self.number[view]
        buckets = []
        for lock in self.design.locks[view]:
            hashes = [self.speller.hashed(f"s.{fields[i].name}", fields[i].type.kind) for i in lock.columns]
            total = " + ".join(f"{value} % {_BUCKETS}" for value in hashes) or str(lock.salt)
            buckets.append(f"array_agg(({total}) & {_BUCKETS - 1})")
        return [
            f"SELECT bool_or(s.present), bool_or(NOT s.present), {' || '.join(buckets)}",
            (
                f"INTO inserts_{number}, deletes_{number}, found_buckets "
                f"FROM {view.staged.sql} s WHERE {self._own(view.staged, 's')};"
            ),
            "buckets := buckets || found_buckets;",
        ]

    def _net(self, view: View) -> list[str]:
        row = row_of("s", view.staged.fields)
        same = all_of(self.design.find(view.staged, "x", dict(enumerate(row))))
        # What a statement both deletes and inserts stays: in SET n = n + 1, one row's old value is another's new.
        outranked = (
            f"SELECT 1 FROM {view.staged.sql} x WHERE {same} "
            "AND (x.present > s.present OR x.present = s.present AND x.ctid < s.ctid)"
        )
        message = f"a row of {view.symbol.name} was changed by another transaction"
        return [
            (
                "SELECT bool_or(f.seen AND NOT f.stored), array_agg(f.place) "
                "FILTER (WHERE f.present = f.stored OR f.outranked)"
            ),
            "INTO stale, needless FROM (",
            f"  SELECT s.ctid AS place, s.present, s.seen, EXISTS ({outranked} OFFSET 0) AS outranked,",
            f"    coalesce({self.design.holds(view, row)}, false) AS stored",
            f"  FROM {view.staged.sql} s WHERE {self._own(view.staged, 's')} OFFSET 0) f;",
            when("stale", self.error("serialization_failure", message, HINT="'Run the transaction again.'")),
            when("needless IS NOT NULL", f"DELETE FROM {view.staged.sql} s WHERE s.ctid = ANY (needless);"),
        ]

    def error(self, code: str, message: str, **fields: str) -> str:
        options = {"ERRCODE": f"'{code}'", "MESSAGE": self.speller.literal(message), **fields}
        return f"RAISE EXCEPTION USING {', '.join(f'{name} = {value}' for name, value in options.items())};"

    def _checks(self, step: Step) -> list[str]:
        view, literal = step.view, self.speller.literal
        verb = "Inserted into" if step.present else "Deleted from"
        reader = "coalesce(nullif(current_setting('role'), 'none'), session_user)"
        return [
            (
                f"SELECT s.broken, {self.speller.shown(row_of('s', view.staged.fields))} "
                "INTO broken, culprit FROM (SELECT s.*, CASE"
            ),
            *(f"  WHEN {check.broken}\n  THEN {literal(check.constraint)}" for check in step.checks),
            f"  END AS broken FROM {view.staged.sql} s WHERE {step.rows(self.speller)} OFFSET 0) s",
            "WHERE s.broken IS NOT NULL LIMIT 1;",
            when(
                "FOUND",
                when(f"NOT has_table_privilege({reader}, {literal(view.sql)}, 'SELECT')", "culprit := '...';"),
                self.error(
                    "check_violation",
                    "",
                    MESSAGE="'the change breaks a constraint on the views: ' || broken",
                    DETAIL=f"{literal(f'{verb} {view.symbol.name}: (')} || culprit || ').'",
                    HINT="'To change several views together, first SET CONSTRAINTS ALL DEFERRED in a transaction.'",
                    CONSTRAINT="broken",
                    TABLE=literal(view.symbol.name),
                ),
            ),
        ]

    def _feeds(self, step: Step, added: bool) -> Iterator[str]:
        for table in (table for table, sign in step.feeds if sign == added):
            changes, i = table.changes, self.number[table]
            counter, row = f"{'come' if added else 'gone'}_{i}", row_of("f", changes.fields)
            key = ", ".join(self.speller.text(self.speller.comparable(row[j])) for j in table.identity) or "batch"
            same = all_of(self.design.find(changes, "x", {j: row[j] for j in table.identity}))
            earlier = f"SELECT 1 FROM {changes.sql} x WHERE {same} AND {'NOT ' * (not added)}x.added OFFSET 0"
            partner = Pairing(self.design, table).by_key(row) if added else None
            pair = f"CASE WHEN gone_{i} > 0 THEN ({partner}) END" if partner else "CAST(NULL AS tid)"
            selects = "\n  UNION ALL ".join(step.feeds[table, added])
            insert = (
                f"INSERT INTO {changes.sql} AS c SELECT DISTINCT ON ({key}) batch, {str(added).lower()}, {pair}, f.*\n"
                f"FROM ({selects}) f ({names(changes)})\nWHERE {counter} = 0 OR NOT EXISTS ({earlier})"
            )
            if partner:
                yield f"WITH come AS ({insert} RETURNING c.pair)"
                yield f"SELECT {counter} + count(*), pairs_{i} + count(come.pair) INTO {counter}, pairs_{i} FROM come;"
            else:
                yield f"{insert};\nGET DIAGNOSTICS n = ROW_COUNT; {counter} := {counter} + n;"

    def _pairs(self, table: Table) -> Iterator[str]:
        pairing, i = Pairing(self.design, table), self.number[table]
        if statements := pairing.by_update():
            count = f"SELECT count({pairing.name}.pair) INTO pairs_{i} FROM {pairing.name} WHERE {pairing.added};"
            yield when(f"pairs_{i} < least(gone_{i}, come_{i})", *(f"{statement};" for statement in statements), count)
        steps = (
            [when(unsafe, self.error("feature_not_supported", pairing.refusal()))]
            if (unsafe := pairing.unsafe())
            else []
        )
        for statement in pairing.part_colliding():
            steps.append(f"{statement};\nGET DIAGNOSTICS n = ROW_COUNT; pairs_{i} := pairs_{i} - n;")
        if steps:
            yield when(f"pairs_{i} = 0 OR gone_{i} + come_{i} > 2", *steps)  # one pair alone collides with nothing

    def _writes(self, table: Table, batch: str) -> Iterator[_Write]:
        """In the order in which they free unique values for each other."""
        store, changes, i = table.store, table.changes, self.number[table]
        gone = row_of("g", changes.fields)
        found = all_of(self.design.find(store, "r", {j: gone[j] for j in table.identity}))
        # Joining on the row's place leaves the planner one way only, however small the table is when it plans.
        located = f"LATERAL (SELECT r.tableoid AS part, r.ctid AS place FROM {store.sql} r WHERE {found} OFFSET 0) r"
        at = "t.ctid = f.place AND t.tableoid = f.part"
        unpaired = f"NOT g.added AND NOT EXISTS (SELECT 1 FROM {changes.sql} x WHERE x.pair = g.ctid OFFSET 0)"
        rows = f"SELECT r.* FROM {changes.sql} g, {located} WHERE {self._own(changes, 'g', batch)} AND {unpaired}"
        yield _Write(
            table, "delete", f"DELETE FROM {store.sql} t USING ({rows} OFFSET 0) f WHERE {at}", f"gone_{i} - pairs_{i}"
        )

        written = [j for j in store.columns if j not in table.generated]
        come = f"{self._own(changes, 'c', batch)} AND c.added"
        partner = f"LATERAL (SELECT * FROM {changes.sql} g WHERE g.ctid = c.pair OFFSET 0) g"
        rows = f"SELECT r.*, c.* FROM {changes.sql} c, {partner}, {located} WHERE {come}"
        if values := ", ".join(f"{store.fields[j].name} = f.c{j + 1}" for j in written if j not in table.numbered):
            yield _Write(
                table, "update", f"UPDATE {store.sql} t SET {values} FROM ({rows} OFFSET 0) f WHERE {at}", f"pairs_{i}"
            )

        columns = ", ".join(store.fields[j].name for j in written)
        rows = (
            f"SELECT {', '.join(f'c.c{j + 1}' for j in written)} FROM {changes.sql} c WHERE {come} AND c.pair IS NULL"
        )
        yield _Write(
            table,
            "insert",
            f"INSERT INTO {store.sql} ({columns}) OVERRIDING SYSTEM VALUE {rows}",
            f"come_{i} - pairs_{i}",
        )

    def _apply(self) -> Iterator[str]:
        """All writes go in one statement, at whose end the engine checks foreign keys and runs their actions.

        It holds only the writes that have rows, so that no statement trigger sees a delete where there is none. The
        likely combinations are spelled out, since their plans are then kept.
        """
        writes = [write for table in self.design.changed for write in self._writes(table, "batch")]
        if not writes:
            return
        for number, write in enumerate(writes, 1):
            yield (
                f"IF {write.count} > 0 THEN writes := writes || {number}; expected := expected + {write.count}; END IF;"
            )
        likely: dict[tuple[int, ...], None] = dict.fromkeys((number,) for number in range(1, len(writes) + 1))
        for step in self.design.steps:
            fed = {table for table, _ in step.feeds}
            for verb in ("delete", "update", "insert"):
                likely[tuple(n for n, w in enumerate(writes, 1) if w.table in fed and w.verb == verb)] = None
        yield "IF writes IS NULL THEN\n  n := 0;"
        for numbers in filter(None, likely):
            yield f"ELSIF writes = '{{{','.join(map(str, numbers))}}}' THEN"
            yield block(_together([writes[number - 1].statement for number in numbers]))
        texts = [self.speller.literal(write.statement) for t in self.design.changed for write in self._writes(t, "$1")]
        yield "ELSE"
        yield block(
            "EXECUTE (SELECT 'WITH ' || string_agg(format('vualg_%s AS (%s RETURNING 1)', w, (ARRAY[",
            ",\n".join(f"    {text}" for text in texts),
            (
                "  ])[w]), ', ' ORDER BY w) || ' SELECT ' || string_agg(format('(SELECT count(*) "
                "FROM vualg_%s)', w), ' + ' ORDER BY w)"
            ),
            "  FROM unnest(writes) w) INTO n USING batch;",
        )
        yield "END IF;"
        yield when(
            "n < expected",
            self.error("triggered_action_exception", "a trigger or a rule of a base table skipped a row"),
        )

    def _finish(self, table: Table) -> Iterator[str]:
        if table.generated:
            row = row_of("c", table.changes.fields)
            found = all_of(self.design.find(table.store, "r", {i: row[i] for i in (*table.identity, *table.generated)}))
            missing = f"c.added AND NOT EXISTS (SELECT 1 FROM {table.store.sql} r WHERE {found} OFFSET 0)"
            yield when(
                f"EXISTS (SELECT 1 FROM {table.changes.sql} c WHERE {self._own(table.changes, 'c')} AND {missing})",
                self.error(
                    "generated_always", f"a generated column of {table.symbol.name} would not have the value written"
                ),
            )
        yield self._clear(table.changes)


def _together(statements: Sequence[str]) -> str:
    if len(statements) == 1:
        return f"{statements[0]};\nGET DIAGNOSTICS n = ROW_COUNT;"
    parts = ",\n  ".join(f"vualg_{i} AS ({statement} RETURNING 1)" for i, statement in enumerate(statements))
    return (
        f"WITH {parts}\nSELECT "
        f"{' + '.join(f'(SELECT count(*) FROM vualg_{i})' for i in range(len(statements)))} INTO n;"
    )
