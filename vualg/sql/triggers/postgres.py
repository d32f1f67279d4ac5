"""The triggers for PostgreSQL.

A row trigger only stages its row. A statement trigger then inserts a marker, whose constraint trigger settles the
staged rows: at once, or at commit if the user has deferred it. In that case the rows are held meanwhile, and the views
show them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from importlib.resources import files

from vualg.algebra.values import Kind
from vualg.sql.triggers.cells import all_of, block, row_of
from vualg.sql.triggers.design import FORMAT, Design
from vualg.sql.triggers.places import Table, View
from vualg.sql.triggers.postgres_settle import BATCH, NEXT_BATCH, STATE, Settle, staged_columns, when
from vualg.sql.triggers.stored import audits, is_layered, stored_rows
from vualg.sql.triggers.stores import Store

_DEFINER = "SECURITY DEFINER SET search_path FROM CURRENT"
# Plans are made once, perhaps while the tables are small, and must not depend on that.
_PLANS = (
    "SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan\n"
    "SET row_security = off SET extra_float_digits = 3"
)
_KEEP_PAGES = "WITH (vacuum_truncate = false)"  # truncating locks readers out, and makes the planner scan


def install(design: Design, before: Sequence[str]) -> list[str]:
    return list(_Script(design).statements(before))


def remove() -> list[str]:
    return ["BEGIN", _file("remove"), "COMMIT"]


def _file(name: str) -> str:
    text = files(__package__).joinpath(f"postgres_{name}.sql").read_text(encoding="utf-8")
    return text.replace(":format", str(FORMAT)).rstrip().removesuffix(";")


def _dollar_quoted(body: str) -> str:
    tag = "$vualg$"
    while tag in body:
        tag = tag[:-1] + "_$"
    return f"{tag}\n{body}\n{tag}"


def _do(*lines: str) -> str:
    return "DO " + _dollar_quoted(f"BEGIN\n{block(*lines)}\nEND")


class _Script:
    def __init__(self, design: Design) -> None:
        self.design, self.speller, self.places = design, design.speller, design.places
        self.settle = Settle(design)
        self.literal, self.error = self.speller.literal, self.settle.error
        self.helpers = ["vualg_pending", "vualg_gate"]

    def statements(self, before: Sequence[str]) -> Iterator[str]:
        design = self.design
        functions, overlays = list(self._functions()), list(map(self._overlay, design.views))
        scratch = list(self._scratch())
        yield from ("BEGIN", "SET LOCAL standard_conforming_strings = on", *before)
        yield (
            "-- What is installed, and on what.\n"
            "CREATE TABLE vualg_installation (\n"
            f"  format int NOT NULL DEFAULT {FORMAT}, kind text NOT "
            "NULL, object regclass PRIMARY KEY, original regclass)"
        )
        yield self._register("table", [table.store.sql for table in design.watched()])
        yield self._register("view", [view.sql for view in design.views])
        yield _file("prepare")
        if refusals := [when(test, self.error("check_violation", message)) for test, message in audits(design)]:
            yield "-- Changes are judged on the assumption that the stored rows are legal.\n" + _do(*refusals)
        yield from scratch
        yield from self._base_indexes()
        yield self._register("helper", self.helpers)
        yield from functions
        yield (
            "CREATE CONSTRAINT TRIGGER vualg_settle AFTER INSERT ON vualg_pending DEFERRABLE\n"
            "FOR EACH ROW EXECUTE FUNCTION vualg_settle()"
        )
        for view, overlay in zip(design.views, overlays, strict=True):
            yield from self._take_over(view, overlay)
        yield from (_file("finish"), "COMMIT")

    def _register(self, kind: str, objects: Sequence[str]) -> str:
        listed = f"CAST(ARRAY[{', '.join(map(self.literal, objects))}] AS regclass[])"
        return f"INSERT INTO vualg_installation (kind, object) SELECT '{kind}', unnest({listed})"

    def _scratch(self) -> Iterator[str]:
        yield f"CREATE UNLOGGED TABLE vualg_pending (batch bigint NOT NULL) {_KEEP_PAGES}"
        yield (
            "-- Never written: writers of the views and of the base lock it "
            "in modes that exclude each other.\nCREATE TABLE vualg_gate ()"
        )
        for view in self.design.views:
            pairs = zip([*view.fields] * 2, [*view.staged.fields, *view.former], strict=True)
            columns = ["true AS present", "true AS seen", *(f"t.{real.name} AS {own.name}" for real, own in pairs)]
            yield from self._table("UNLOGGED TABLE", view.staged, columns, view.sql, f"staged_{view.label}")
            # The view reads this one, and a standby could not if it were unlogged.
            yield from self._table("TABLE", view.spare, columns, view.sql, f"held_{view.label}")
            yield f"ALTER TABLE {view.spare.sql} REPLICA IDENTITY FULL"
        for table in self.design.changed:
            pairs, label = zip(table.store.fields, table.changes.fields, strict=True), self.places.label(table.symbol)
            columns = ["true AS added", "t.ctid AS pair", *(f"t.{real.name} AS {own.name}" for real, own in pairs)]
            yield from self._table("UNLOGGED TABLE", table.changes, columns, table.store.sql, f"changes_{label}")
            yield (
                f"CREATE INDEX {self.places.helper('pairs', label)} "
                f"ON {table.changes.sql} (pair) WHERE pair IS NOT NULL"
            )

    def _table(self, kind: str, store: Store, columns: Sequence[str], source: str, label: str) -> Iterator[str]:
        """Its columns get the types and collations of the source's."""
        self.helpers.append(store.sql)
        query = f"SELECT CAST(0 AS bigint) AS batch, {', '.join(columns)} FROM {source} t"
        yield f"CREATE {kind} {store.sql} {_KEEP_PAGES} AS\n{query} WITH NO DATA"
        for name, keys in self.design.indexes(store, label):
            yield f"CREATE INDEX {self.speller.name(name)} ON {store.sql} ({keys})"

    def _base_indexes(self) -> Iterator[str]:
        for table in self.places.tables.values():
            for name, keys in self.design.indexes(table.store, f"on_{self.places.label(table.symbol)}"):
                self.helpers.append(self.speller.name(*self.places.layout.paths[table.symbol.name][:-1], name))
                yield f"CREATE INDEX {self.speller.name(name)} ON {table.store.sql} ({keys})"

    def _function(self, name: str, options: str, declarations: Sequence[str], lines: Sequence[str]) -> str:
        declare = f"DECLARE\n{block(*declarations)}\n" if declarations else ""
        body = (
            f"-- vualg triggers, format {FORMAT}\n#variable_conflict use_variable\n{declare}BEGIN\n{block(*lines)}\nEND"
        )
        strings = " SET standard_conforming_strings = on" * ("\\" in body)
        return f"CREATE FUNCTION {name} LANGUAGE plpgsql {options}{strings} AS {_dollar_quoted(body)}"

    def _functions(self) -> Iterator[str]:
        misfit = self.error("data_exception", "", MESSAGE="message || ' ' || value")
        yield self._function("vualg_misfit(message text, value text) RETURNS text", "VOLATILE", [], [misfit])
        yield self._function(
            "vualg_settle() RETURNS trigger", f"{_DEFINER}\n{_PLANS}", self.settle.declarations(), self.settle.body()
        )
        holds = [line for view in self.design.views for line in self._hold(view)]
        yield self._function("vualg_hold(batch bigint) RETURNS void", _PLANS, ["ignored text;"], [*holds, NEXT_BATCH])
        yield self._statement_end()
        gate = when(
            f"current_setting({STATE}, true) IS DISTINCT FROM 'applying'",
            "LOCK TABLE vualg_gate IN ROW EXCLUSIVE MODE;",
        )
        yield self._function("vualg_gate() RETURNS trigger", _DEFINER, [], [gate, "RETURN NULL;"])
        for view in self.design.views:
            name = f"{self.places.helper('write', view.label)}() RETURNS trigger"
            yield self._function(name, _DEFINER, [f"batch bigint := {BATCH};"], list(self._stage(view)))

    def _statement_end(self) -> str:
        isolation = self.error(
            "feature_not_supported",
            "",
            MESSAGE=(
                "format('%s cannot be written under %s', TG_TABLE_NAME, "
                "upper(current_setting('transaction_isolation')))"
            ),
            DETAIL="'The checks must see what other transactions have committed since this one began.'",
            HINT="'Write to the view under READ COMMITTED.'",
        )
        nested = self.error("triggered_action_exception", "a trigger of a base table must not write to the views")
        lines = [
            when("current_setting('transaction_isolation') IN ('repeatable read', 'serializable')", isolation),
            when("state = 'applying'", nested),
            f"ignored := set_config({STATE}, 'statement', true);",
            "INSERT INTO vualg_pending AS p VALUES (batch) RETURNING p.ctid INTO marker;",
            "DELETE FROM vualg_pending p WHERE p.ctid = marker;",
            when(
                f"current_setting({STATE}) = 'statement'",
                "-- Not settled, so deferred.",
                "PERFORM vualg_hold(batch);",
                "state := 'held';",
            ),
            f"ignored := set_config({STATE}, coalesce(state, ''), true);",
            "RETURN NULL;",
        ]
        declarations = [
            f"batch bigint := {BATCH};",
            f"state text := current_setting({STATE}, true);",
            "marker tid; ignored text;",
        ]
        return self._function(
            "vualg_statement() RETURNS trigger",
            f"{_DEFINER} SET enable_seqscan = off SET jit = off",
            declarations,
            lines,
        )

    def _stage(self, view: View) -> Iterator[str]:
        name = view.symbol.name
        alien = self.error("insufficient_privilege", f"this function serves {name} only")
        yield when(f"TG_RELID <> CAST({self.literal(view.sql)} AS regclass)", alien)
        old, new = (", ".join(f"{side}.{field.name}" for field in view.fields) for side in ("OLD", "NEW"))
        insert, removal = f"INSERT INTO {view.staged.sql} VALUES", f"(batch, false, true, {old}, {old})"
        yield when("TG_OP = 'DELETE'", f"{insert} {removal};", "RETURN OLD;")
        for column in view.computed:
            changed = f"CAST(NEW.{column} AS text) IS DISTINCT FROM CAST(OLD.{column} AS text)"
            yield when(changed, self.error("feature_not_supported", f"column {column} of {name} is computed"))
        for field, column, origins in zip(view.fields, view.symbol.names, view.origins, strict=True):
            value = f"NEW.{field.name}"
            if not field.type.nullable:
                # As a default of the view it would ask for rights on the sequence, which an identity does not.
                numbering = [
                    f"nextval(pg_get_serial_sequence({self._column(table, i)}))"
                    for table, i in origins
                    if field.type.kind is Kind.INT
                ]
                fill = [when("TG_OP = 'INSERT'", f"{value} := coalesce({', '.join(numbering)});")] if numbering else []
                missing = self.error("not_null_violation", f"column {column} of {name} cannot be null")
                yield (
                    when(f"{value} IS NULL", *fill, when(f"{value} IS NULL", missing))
                    if fill
                    else when(f"{value} IS NULL", missing)
                )
            if test := {Kind.REAL: f"{value} - {value} <> 0", Kind.DATE: f"NOT isfinite({value})"}.get(field.type.kind):
                yield when(test, self.error("data_exception", f"column {column} of {name} must be finite"))
        yield when("TG_OP = 'INSERT'", f"{insert} (batch, true, false, {new}, {new});", "RETURN NEW;")
        yield f"{insert} {removal}, (batch, true, false, {new}, {old});"
        yield "RETURN NEW;"

    def _column(self, table: Table, place: int) -> str:
        """A base column, as the two arguments by which the engine's functions take one."""
        name = self.places.layout.table(table.symbol).columns[place]
        return f"{self.literal(table.store.sql)}, {self.literal(name)}"

    def _hold(self, view: View) -> list[str]:
        """Each held row says what the latest statement made of it, and whether the first one read it from the base."""
        staged, held, row = view.staged, view.spare, row_of("s", view.staged.fields)
        key = ", ".join(self.speller.text(self.speller.comparable(cell)) for cell in row)
        earlier = all_of(self.design.find(held, "h", dict(enumerate(row)), "txid_current()"))
        values = staged_columns(view, "s").replace("s.seen", "coalesce(s.seen_first, s.seen_now)", 1)
        own = self.speller.in_batch(staged, "s", "batch")
        return [
            when(
                f"EXISTS (SELECT 1 FROM {staged.sql} s WHERE {own})",
                f"WITH fresh AS (DELETE FROM {staged.sql} s WHERE {own} RETURNING *), net AS (",
                "  SELECT s.*, h.place, h.seen AS seen_first FROM (",
                f"    SELECT DISTINCT ON ({key}) s.*, bool_or(s.seen) OVER (PARTITION BY {key}) AS seen_now",
                f"    FROM fresh s ORDER BY {key}, s.present DESC) s",
                (
                    "  LEFT JOIN LATERAL (SELECT h.ctid AS place, h.seen "
                    f"FROM {held.sql} h WHERE {earlier} LIMIT 1) h ON true),"
                ),
                f"superseded AS (DELETE FROM {held.sql} h WHERE h.ctid = ANY (ARRAY(SELECT net.place FROM net)))",
                f"INSERT INTO {held.sql} SELECT txid_current(), {values} FROM net s;",
            )
        ]

    def _overlay(self, view: View) -> str:
        """The stored rows, with this transaction's held rows laid over them."""
        original, held, own = self.places.helper("original", view.label), view.spare, "txid_current_if_assigned()"
        mine = self.speller.in_batch(held, "h", own)
        same = all_of(self.design.find(held, "h", dict(enumerate(row_of("v", view.fields))), own))
        stored = f"({stored_rows(self.design, view)})" if is_layered(self.design, view) else original
        columns = {field.name: f"h.{copy.name}" for field, copy in zip(view.fields, held.fields, strict=True)}
        values = (columns.get(name, f"(CAST(NULL AS {original})).{name}") for name in view.columns)
        return (
            f"SELECT * FROM {stored} v\nWHERE NOT EXISTS (SELECT 1 FROM {held.sql} h WHERE {mine})\n"
            f"  OR NOT EXISTS (SELECT 1 FROM {held.sql} h WHERE {same})\n"
            f"UNION ALL SELECT {', '.join(values)} FROM {held.sql} h WHERE {mine} AND h.present"
        )

    def _take_over(self, view: View, overlay: str) -> Iterator[str]:
        literal, original = self.literal, self.places.helper("original", view.label)
        yield (
            "-- The view keeps its identity, and with it its grants and "
            f"dependents.\nCALL vualg_copy({literal(view.sql)}, {literal(original)})"
        )
        yield f"CREATE OR REPLACE VIEW {view.sql} AS\n{overlay}"
        for column, origins in zip(self.places.layout.table(view.symbol).columns, view.origins, strict=True):
            for table, i in origins:
                yield f"CALL vualg_default({literal(view.sql)}, {literal(column)}, {self._column(table, i)})"
        events = f"INSERT OR UPDATE OR DELETE ON {view.sql}"
        yield (
            f"CREATE TRIGGER vualg_write INSTEAD OF {events}\nFOR EACH ROW "
            f"EXECUTE FUNCTION {self.places.helper('write', view.label)}()"
        )
        yield f"CREATE TRIGGER vualg_statement AFTER {events}\nFOR EACH STATEMENT EXECUTE FUNCTION vualg_statement()"
