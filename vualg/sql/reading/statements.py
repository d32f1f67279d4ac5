"""Running a script's statements on a draft."""

from __future__ import annotations

import re
from collections.abc import Iterable

from sqlglot import exp

from vualg.errors import InputError, Origin
from vualg.sql.reading.alterations import alter_relation, constraints_named, drop_constraints, rename_column
from vualg.sql.reading.cursor import Cursor, NotUnderstood, Unreadable
from vualg.sql.reading.draft import Binding, Draft, Index, Note, Table, View
from vualg.sql.reading.lexer import CUT_SHORT
from vualg.sql.reading.parsing import parse, path_of
from vualg.sql.reading.splitter import Statement, split
from vualg.sql.reading.tables import TableReader, create_table
from vualg.sql.reading.user_types import alter_type, create_domain, create_type

# Statements, and kinds of object, that say nothing about which rows a table or a view can hold.
_HARMLESS = (
    "INSERT|REPLACE|COPY|UPDATE|DELETE|MERGE|TRUNCATE|LOAD|BULK|SELECT|WITH|VALUES|TABLE|COMMENT|GRANT|REVOKE|DENY|SET"
    "|RESET|BEGIN|START|COMMIT|END|SAVEPOINT|RELEASE|PRAGMA|ANALYZE|ANALYSE|VACUUM|CLUSTER|REINDEX|REFRESH|LOCK|UNLOCK"
    "|FLUSH|PRINT|DECLARE|CHECKPOINT|SHOW|EXPLAIN|DESCRIBE|SECURITY|OPTIMIZE|DBCC|RAISERROR|ENABLE|DISABLE|INSTALL|ELSE"
)
_OBJECTS = (
    "TABLE|VIEW|INDEX|DOMAIN|TYPE|SCHEMA|DATABASE|FUNCTION|AGGREGATE|COLLATION|TRIGGER|RULE|SYNONYM|PROCEDURE|PROC"
    "|SEQUENCE|EXTENSION|ROLE|USER|LOGIN|GROUP|EVENT|OPERATOR|CAST|LANGUAGE|POLICY|PUBLICATION|SUBSCRIPTION|STATISTICS"
    "|SERVER|TABLESPACE|TEXT|PRIVILEGES|DEFAULT|CONVERSION|LARGE|ACCESS|CATALOG|PARTITION|AUTHORIZATION|MACRO|WRAPPER"
    "|ROUTINE|SYSTEM|ASSEMBLY"
)
_CHANGES = re.compile(r"\b(drop|alter|or\s+replace)\b", re.I)
_DEFINES = re.compile(r"\b(create|drop|alter)\b", re.I)


def run(draft: Draft, statements: Iterable[Statement], file: str) -> None:
    script = _Script(draft)
    for statement in statements:
        script.run(Cursor(statement, draft.rules))
    if script.dump_start:
        raise InputError("this dump's transaction has no COMMIT", script.dump_start, "was the file cut short?")
    if not draft.tables:
        raise script.foreign or InputError("it defines no table", Origin(file), "expected CREATE TABLE statements")


class _Script:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.dialect = draft, draft.rules.name
        self.database, self.previous = "", ""
        self.dump_start: Origin | None = None  # of SQLite's .dump, until its COMMIT
        self.foreign: InputError | None = None  # the first statement that is no SQL at all
        self.guarded = False  # by SQL Server's IF

    def run(self, cursor: Cursor) -> None:
        statement, origin = cursor.statement, cursor.origin()
        if bad := re.search("[\0\udc80-\udcff]", statement.text):
            if "\0" in statement.text:
                raise InputError("this is a binary file, not SQL text", Origin(origin.file))
            if _DEFINES.match(statement.text) and not self._holds_only_code(cursor):
                cause = f"the byte 0x{ord(bad[0]) - 0xDC00:02X} is not UTF-8"
                raise InputError(cause, statement.origin(bad.start()), "save the file as UTF-8")
            self.draft.skipped[cursor.key if cursor.key.isascii() else "other"] += 1
            if not cursor.sees(_HARMLESS + "|CREATE|ALTER|DROP|\\"):
                self.foreign = self.foreign or InputError("this is not SQL text", Origin(origin.file))
            return
        try:
            self._dispatch(cursor)
        except NotUnderstood as reason:
            if not statement.terminated and isinstance(reason, Unreadable) and self.draft.relations:
                raise InputError(f"the file ends inside this statement: {reason}", origin, CUT_SHORT) from None
            subject = " ".join(cursor.since(0).statement.text[cursor.tokens[0].offset :][:200].split()[:3])[:60]
            weakens = cursor.tokens[0].key in ("DROP", "ALTER", "RENAME")
            self.draft.notes.append(Note("statement", subject, str(reason), origin, None, weakens))
        self.previous = statement.text
        self.guarded = cursor.tokens[0].key == "IF" or (self.guarded and cursor.tokens[0].key != "END")

    def _holds_only_code(self, cursor: Cursor) -> bool:
        return any(token.key in ("FUNCTION", "PROCEDURE", "PROC") for token in cursor.tokens[:4])

    def _dispatch(self, cursor: Cursor) -> None:
        draft, statement = self.draft, cursor.statement
        if cursor.accept("CREATE"):
            self._create(cursor)
        elif cursor.accept("ALTER"):
            self._alter(cursor)
        elif cursor.accept("DROP"):
            self._drop(cursor)
        elif cursor.accept("RENAME TABLE"):
            for item in cursor.items():
                relation = draft.find(old := item.path()) or draft.table(old)
                item.expect("TO")
                draft.rename(relation, draft.placed(item.path()))
        elif cursor.accept("USE"):
            path = cursor.path()
            if self.dialect == "tsql":
                self._connect(path[-1], statement)
            else:
                draft.search_path = path[-1:]
        elif cursor.sees("\\"):
            self._client_command(statement)
        elif cursor.sees("DO|EXEC|EXECUTE|CALL|PREPARE"):
            self._execute(cursor)
        elif cursor.sees("IF") and self.dialect == "tsql":
            draft.skipped["IF"] += 1
        elif cursor.sees("ROLLBACK"):
            self.dump_start = None
            draft.notes.append(
                Note("statement", "ROLLBACK", "what it undoes was read all the same", cursor.origin(), None, True)
            )
        elif cursor.sees("SELECT") and cursor.holds("INTO") and self.dialect in ("tsql", "postgres"):
            cursor.seek("INTO")
            cursor.accept("TABLE")
            create_table(draft, cursor, "it is made by SELECT INTO")
        elif cursor.sees(_HARMLESS):
            self._setting(cursor)
        else:
            hint = "expected a statement such as CREATE TABLE"
            self.foreign = self.foreign or InputError("this is not SQL", cursor.origin(), hint)
            raise Unreadable(f"it is no statement of {draft.rules.title}")

    def _setting(self, cursor: Cursor) -> None:
        text = cursor.statement.text
        self.draft.skipped[cursor.key] += 1
        if text == "BEGIN TRANSACTION" and self.previous == "PRAGMA foreign_keys=OFF":
            self.dump_start = cursor.origin()
        elif cursor.sees("COMMIT|END"):
            self.dump_start = None
        elif cursor.sees("RESET SEARCH_PATH"):
            self.draft.search_path = ()
        elif cursor.sees("SET") and (cursor.seek("SEARCH_PATH TO|=") or cursor.accept("SET SCHEMA")):
            self._search(
                ["" if item.sees("DEFAULT") or item.fragment().text == "''" else item.name() for item in cursor.items()]
            )
        elif setting := re.search(r"set_config\(\s*'search_path'\s*,\s*'([^']*)'", text, re.I):
            self._search([name.strip(' "') for name in setting[1].split(",")])

    def _search(self, schemas: list[str]) -> None:
        self.draft.search_path = tuple(name for name in schemas if name not in ("", "$user", "pg_catalog"))

    def _client_command(self, statement: Statement) -> None:
        word, _, rest = statement.text.strip().partition(" ")
        if word in ("\\c", "\\connect"):
            self._connect(rest, statement)
        elif word.lower() in (
            "\\i",
            "\\ir",
            "\\include",
            "\\include_relative",
            ".read",
            ":r",
            "source",
            "\\.",
            "\\gexec",
            "\\if",
        ):
            reason = "other files and the client's scripting are not followed"
            self.draft.notes.append(
                Note("statement", statement.text.strip()[:60], reason, statement.origin(), None, True)
            )
        else:
            self.draft.skipped["client command"] += 1

    def _connect(self, database: str, statement: Statement) -> None:
        if self.database not in ("", database) and self.draft.tables and database != "master":
            raise InputError("a second database starts here", statement.origin(), "dump one database to a file")
        self.database = self.database if database == "master" else database

    def _execute(self, cursor: Cursor) -> None:
        text, origin = cursor.statement.text, cursor.origin()
        strings = [index for index, token in enumerate(cursor.tokens) if token.kind == "string"]
        called = re.search(
            r"\bsp_(executesql|rename|\w*extendedproperty|fulltext\w*|db_\w*|addrole\w*)\b|$", text, re.I
        )
        procedure = (called[1] or "").lower() if called else ""
        if procedure == "executesql" and len(strings) == 1:
            cursor.at = strings[0]
            above = "\n" * (cursor.origin().line - 1)
            for inner in split(iter([above + cursor.string()]), self.draft.rules, origin.file):
                self.run(Cursor(inner, self.draft.rules))
        elif procedure == "rename" and len(strings) >= 2:
            old, new = (Cursor(cursor.statement, cursor.rules, cursor.tokens[i:]).string() for i in strings[:2])
            self._rename(tuple(part.strip("[]") for part in old.split(".")), new)
        elif procedure or (cursor.sees("DO") and not _DEFINES.search(text)):
            self.draft.skipped[cursor.key] += 1
        else:
            reason = "code is not run"
            self.draft.notes.append(Note("statement", cursor.key, reason, origin, None, bool(_CHANGES.search(text))))

    def _rename(self, old: tuple[str, ...], new: str) -> None:
        if relation := self.draft.find(old):
            self.draft.rename(relation, (*relation.path[:-1], new))
        elif len(old) > 1 and isinstance(table := self.draft.find(old[:-1]), Table):
            if column := self.draft.find_column(table, old[-1]):
                rename_column(self.draft, table, column, new)
        for table in self.draft.tables:
            for constraint in table.constraints:
                constraint.name = new if constraint.name == old[-1] else constraint.name

    def _kind(self, cursor: Cursor) -> tuple[str, set[str]]:
        """The kind of object that is created, altered or dropped, and the words before it."""
        words = set()
        while cursor and not cursor.sees(_OBJECTS):
            words.add(cursor.key)
            cursor.at += 2 if cursor.sees("=") else 1
        if not cursor.accept(_OBJECTS):
            raise Unreadable("it names no kind of object that is known")
        return cursor.previous, words

    def _create(self, cursor: Cursor) -> None:
        draft, (kind, words) = self.draft, self._kind(cursor)
        temporary = bool(words & {"TEMP", "TEMPORARY"}) or cursor.sees("#")
        if temporary and kind in ("TABLE", "VIEW"):
            cursor.accept("IF NOT EXISTS")
            draft.skipped[f"CREATE TEMPORARY {kind}"] += 1
        elif kind == "TABLE":
            start = cursor.at
            if "REPLACE" in words and (old := draft.find(cursor.path())):
                draft.drop(old)
            cursor.at = start
            odd = next((word for word in ("VIRTUAL", "FOREIGN", "EXTERNAL") if word in words), "")
            create_table(draft, cursor, odd and f"it is {'an' if odd[0] == 'E' else 'a'} {odd.lower()} table")
        elif kind == "VIEW":
            self._view(cursor, words)
        elif kind == "INDEX":
            self._index(cursor, words)
        elif kind == "DOMAIN":
            create_domain(draft, cursor)
        elif kind == "TYPE":
            create_type(draft, cursor)
        elif kind == "SCHEMA" and cursor.holds("CREATE"):
            self._schema(cursor)
        elif kind in ("TRIGGER", "RULE") and "EVENT" not in words and cursor.holds("ON"):
            self._trigger(cursor, kind)
        else:
            self._declaration(cursor, kind)

    def _declaration(self, cursor: Cursor, kind: str) -> None:
        draft = self.draft
        draft.skipped[f"CREATE {kind}"] += 1
        cursor.accept("IF NOT EXISTS")
        if kind in ("FUNCTION", "AGGREGATE"):
            name = cursor.path()[-1].lower()
            if draft.functions.get(name, "scalar") == "scalar":  # of overloads, the worst counts
                returns_set = cursor.holds("RETURNS SETOF|TABLE")
                aggregate = kind == "AGGREGATE" or cursor.holds("SONAME")
                draft.functions[name] = "set" if returns_set else "aggregate" if aggregate else "scalar"
        elif kind == "COLLATION":
            text = cursor.statement.text
            draft.collations[cursor.path()[-1]] = not re.search(
                r"deterministic\s*=\s*'?(f|off|0|n)|\bfrom\b", text, re.I
            )
        elif kind == "DATABASE" and self.dialect == "postgres":
            locale = re.search(r"\b(?:lc_collate|locale)\s*=?\s*'(C|POSIX)'", cursor.statement.text, re.I)
            draft.collation = "C" if locale and not re.search("icu|builtin", cursor.statement.text, re.I) else None

    def _schema(self, cursor: Cursor) -> None:
        """CREATE SCHEMA with its tables and views inside."""
        cursor.accept("AUTHORIZATION")
        before = self.draft.search_path
        self.draft.search_path = (cursor.name(), *before)
        cursor.until("CREATE")
        while cursor:
            start = cursor.at
            cursor.skip()
            cursor.until("CREATE|GRANT")
            self.run(cursor.since(start))
        self.draft.search_path = before

    def _view(self, cursor: Cursor, words: set[str]) -> None:
        draft, whole = self.draft, Cursor(cursor.statement, cursor.rules, cursor.tokens).fragment().text
        optional, origin = cursor.accept("IF NOT EXISTS"), cursor.origin()
        view = View(draft.placed(cursor.path()), origin)
        if (old := draft.occupant(view.path)) is None:
            draft.add(view)
        elif isinstance(old, View) and (words & {"REPLACE", "ALTER"} or self.guarded):
            view = old
        elif optional:
            return
        else:
            reason = "the name is taken, so the first definition stands"
            draft.notes.append(Note("statement", f"second definition of {view.path[-1]}", reason, origin, None, True))
            return
        view.origin, view.statement, view.materialized = origin, whole, "MATERIALIZED" in words
        try:
            view.names = cursor.names() if cursor.sees("(") else []
            option = re.search(r"check_option\s*=\s*'?(l)?", cursor.until("AS").fragment().text, re.I)
            view.check_option = ("local" if option[1] else "cascaded") if option else None
            cursor.expect("AS")
            self._query(view, cursor)
        except NotUnderstood as reason:
            if isinstance(reason, Unreadable) and not cursor.statement.terminated:
                raise
            view.query, view.unknown = None, str(reason)
        if "RECURSIVE" in words:
            view.query, view.unknown = None, "it is recursive"

    def _query(self, view: View, cursor: Cursor) -> None:
        start = cursor.at
        while cursor and not any(map(cursor.sees, ("WITH CHECK|LOCAL|CASCADED OPTION|CHECK", "WITH NO DATA"))):
            if cursor.sees("WITH DATA") and cursor.at + 2 == len(cursor.tokens):
                break
            cursor.skip()
        if cursor.sees("WITH CHECK|LOCAL|CASCADED"):
            view.check_option = "local" if cursor.sees("WITH LOCAL") else "cascaded"
        view.sql, view.search_path, view.renamed = cursor.since(start).fragment(), self.draft.search_path, []
        view.query, view.unknown, view.bindings = parse(view.sql.text, cursor.rules), "", {}
        ctes = {cte.alias.lower() for cte in view.query.find_all(exp.CTE)}
        for table in view.query.find_all(exp.Table):
            if (path := path_of(table, cursor.rules)) and (found := self.draft.find(path)):
                if not (found is view and path[-1].lower() in ctes):
                    view.bindings[path] = Binding.of(found)

    def _index(self, cursor: Cursor, words: set[str]) -> None:
        cursor.accept("CONCURRENTLY")
        optional = cursor.accept("IF NOT EXISTS")
        index = Index(origin=cursor.statement.origin(cursor.tokens[0].offset), unique="UNIQUE" in words)
        index.nulls_distinct = self.dialect != "tsql"
        index.name = None if cursor.sees("ON") else cursor.path()[-1]
        cursor.until("ON")
        cursor.expect("ON")
        cursor.accept("ONLY")
        table = self.draft.find(path := cursor.path()) or self.draft.table(path)
        cursor.until("(")
        if isinstance(table, View) and index.unique:
            subject = f"unique index {index.name or ''} on {table.path[-1]}"
            self.draft.notes.append(Note("constraint", subject, "it is on a view", index.origin, (table,)))
        elif isinstance(table, View) or table.unknown or not (cursor or index.unique):
            self.draft.skipped["CREATE INDEX"] += 1
        elif not (optional and any(c.name == index.name for other in self.draft.tables for c in other.constraints)):
            TableReader(self.draft, table).index_columns(cursor, index)
            table.constraints.append(index)

    def _trigger(self, cursor: Cursor, kind: str) -> None:
        cursor.accept("IF NOT EXISTS")
        origin, name = cursor.origin(), cursor.path()[-1]
        cursor.seek("ON")
        if kind == "RULE":
            cursor.seek("TO")
        relation = self.draft.find(cursor.path())
        if name == "_RETURN" and relation and cursor.seek("INSTEAD"):  # how older pg_dump turns a stub into a view
            view = (
                relation
                if isinstance(relation, View)
                else View(relation.path, origin, names=[c.name for c in relation.columns])
            )
            if view is not relation:
                self.draft.replace(relation, view)
            view.statement = cursor.statement.text
            self._query(view, cursor)
        elif isinstance(relation, Table):
            subject, reason = f"{kind.lower()} {name} on {relation.path[-1]}", "its code is not read"
            self.draft.notes.append(Note("statement", subject, reason, origin, (relation,), name=name))
        else:
            self.draft.skipped[f"CREATE {kind}"] += 1

    def _alter(self, cursor: Cursor) -> None:
        draft, (kind, words) = self.draft, self._kind(cursor)
        if kind == "VIEW" and self.dialect != "postgres" and cursor.holds("AS"):
            self._view(cursor, words | {"ALTER"})
        elif kind in ("TABLE", "VIEW"):
            alter_relation(draft, cursor)
        elif kind in ("DOMAIN", "TYPE"):
            alter_type(draft, cursor)
        elif kind == "INDEX" and cursor.holds("RENAME TO"):
            cursor.accept("IF EXISTS")
            old = cursor.path()[-1]
            cursor.seek("RENAME TO")
            self._rename(("", "", old), cursor.name())
        elif (kind == "SCHEMA" and cursor.holds("RENAME|TRANSFER")) or (kind == "INDEX" and cursor.holds("DISABLE")):
            raise NotUnderstood("it is not followed")
        else:
            draft.skipped[f"ALTER {kind}"] += 1

    def _drop(self, cursor: Cursor) -> None:
        draft, (kind, _) = self.draft, self._kind(cursor)
        cursor.accept("CONCURRENTLY")
        cursor.accept("IF EXISTS")
        draft.skipped[f"DROP {kind}"] += kind not in ("TABLE", "VIEW", "INDEX")
        if kind in ("TABLE", "VIEW"):
            for item in cursor.items():
                if not item.sees("#") and isinstance(
                    found := draft.find(item.path()), Table if kind == "TABLE" else View
                ):
                    draft.drop(found)
        elif kind == "INDEX":
            for item in cursor.items():
                self._drop_index(item)
        elif kind in ("TRIGGER", "RULE"):
            name = cursor.path()[-1]
            draft.notes = [note for note in draft.notes if note.name != name]
        elif kind == "SCHEMA" or (kind == "DATABASE" and self.dialect == "mysql"):
            for item in cursor.items():
                schema = draft.rules.key(item.name())
                for relation in draft.relations:
                    if draft.key(relation.path)[0] == schema:
                        draft.drop(relation)
        elif draft.tables and cursor.holds("CASCADE"):
            raise NotUnderstood("what it drops by CASCADE is not followed")

    def _drop_index(self, cursor: Cursor) -> None:
        draft, path = self.draft, cursor.path()
        if cursor.accept("ON") or (self.dialect == "tsql" and len(path) > 1):
            table = draft.find(cursor.path() if cursor else path[:-1])
            tables, weakening = [table] if isinstance(table, Table) else [], True
        else:
            tables, weakening = draft.tables, False
        for table in tables:
            suspect = weakening or (path[-1].startswith(table.path[-1] + "_") and self.dialect == "postgres")
            found = constraints_named(draft, table, path[-1], cursor if suspect else None)
            drop_constraints(draft, table, [c for c in found if isinstance(c, Index)])
