"""Running a script's statements on a draft."""

from __future__ import annotations

import re
from collections.abc import Iterable

from vualg.errors import InputError, Origin
from vualg.sql.reading import objects
from vualg.sql.reading.cursor import Cursor, NotUnderstood, Unreadable
from vualg.sql.reading.draft import Draft, Table
from vualg.sql.reading.indexes import rename_constraint
from vualg.sql.reading.lexer import CUT_SHORT
from vualg.sql.reading.splitter import Statement, split

# Statements that say nothing about which rows a table or a view can hold.
_HARMLESS = (
    "INSERT|REPLACE|COPY|UPDATE|DELETE|MERGE|TRUNCATE|LOAD|BULK|SELECT|WITH|VALUES|TABLE|COMMENT|GRANT|REVOKE|DENY|SET"
    "|RESET|BEGIN|START|COMMIT|END|SAVEPOINT|RELEASE|PRAGMA|ANALYZE|ANALYSE|VACUUM|CLUSTER|REINDEX|REFRESH|LOCK|UNLOCK"
    "|FLUSH|PRINT|DECLARE|CHECKPOINT|SHOW|EXPLAIN|DESCRIBE|SECURITY|OPTIMIZE|DBCC|RAISERROR|ENABLE|DISABLE|INSTALL"
    "|IF|ELSE"
)
_INCLUDES = re.compile(r"(\\(i|ir|include|include_relative|gexec|if|\.)|\.read|:r|source)(\s|$)", re.I)
_CONNECTS = re.compile(r"\\(?:c|connect)\s+(.*)")
_PROCEDURE = re.compile(r"\bsp_(executesql|rename|\w*extendedproperty|fulltext\w*|db_\w*|addrole\w*)\b", re.I)
_CHANGES = re.compile(r"\b(drop|alter|or\s+replace)\b", re.I)
# What migration tools wrap in DO so that it can run twice. It can only narrow what the tables may hold.
_ADDS_CONSTRAINT = re.compile(r"\balter\s+table\s[^;,]*?\sadd\s+constraint\b(?![^;]*,\s*add\b)", re.I)
_ADDS_NO_TABLE = re.compile(r"\bcreate\s+(type|domain|role|user|extension|sequence|index)\b", re.I)
# From here to its COMMIT, a script of `vualg sql` installs PostgreSQL's triggers, and the views keep their meaning.
_INSTALLS = "DO $vualg$"
_UNDECODED = re.compile("[\udc80-\udcff]")


def run(draft: Draft, statements: Iterable[Statement], file: str) -> None:
    script = _Script(draft)
    for statement in statements:
        script.run(Cursor(statement, draft.rules))
    if script.dump_start:
        raise InputError("this dump's transaction has no COMMIT", script.dump_start, "was the file cut short?")
    if not draft.tables:
        raise script.foreign or InputError("it defines no table", Origin(file), "expected CREATE TABLE statements")


def _selects_into(cursor: Cursor) -> bool:
    return cursor.sees("SELECT|WITH") and cursor.holds("INTO") and not cursor.holds("INSERT|MERGE|UPDATE|DELETE")


class _Script:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.dialect = draft, draft.rules.name
        self.previous = ""
        self.installing = False
        self.dump_start: Origin | None = None  # of SQLite's .dump, until its COMMIT
        self.foreign: InputError | None = None  # the first statement that is no SQL at all

    def run(self, cursor: Cursor) -> None:
        statement, origin, verb = cursor.statement, cursor.origin(), cursor.key
        self._check_bytes(cursor)
        self.installing = (self.installing or statement.text.startswith(_INSTALLS)) and verb != "COMMIT"
        if self.installing:
            self.draft.skipped["statement of vualg's triggers"] += 1
            return
        try:
            self._dispatch(cursor)
        except NotUnderstood as reason:
            if isinstance(reason, Unreadable) and not statement.terminated and self.draft.relations:
                raise InputError(f"the file ends inside this statement: {reason}", origin, CUT_SHORT) from None
            subject = " ".join(_UNDECODED.sub("?", cursor.whole().text[:200]).split()[:3])[:60]
            if verb in ("DROP", "ALTER", "RENAME"):
                self.draft.doubt(subject, str(reason), origin)
            else:
                self.draft.note("statement", subject, str(reason), origin, None)
        if statement.abrupt and verb in ("CREATE", "ALTER"):
            self.draft.abrupt = statement
        self.previous = statement.text

    def _check_bytes(self, cursor: Cursor) -> None:
        """Data, comments and the bodies of routines may be in any encoding. Definitions may not."""
        statement = cursor.statement
        if "\0" in statement.text:
            raise InputError("this is a binary file, not SQL text", Origin(statement.start.file))
        if not (bad := _UNDECODED.search(statement.text)) or not cursor.sees(
            "CREATE|ALTER|DROP|RENAME|USE|EXEC|SET|--"
        ):
            return
        is_routine = any(token.key in ("FUNCTION", "PROCEDURE", "PROC") for token in cursor.tokens[:4])
        if not (is_routine or "extendedproperty" in statement.text):
            cause = f"the byte 0x{ord(bad[0]) - 0xDC00:02X} is not UTF-8"
            raise InputError(cause, statement.origin(bad.start()), "save the file as UTF-8")

    def _dispatch(self, cursor: Cursor) -> None:
        draft = self.draft
        if cursor.sees("CREATE SCHEMA") and cursor.after(2).holds("CREATE"):
            self._schema(cursor)
        elif cursor.accept("CREATE"):
            objects.create(draft, cursor)
        elif cursor.accept("ALTER"):
            objects.alter(draft, cursor)
        elif cursor.accept("DROP"):
            objects.drop(draft, cursor)
        elif cursor.accept("RENAME TABLE"):
            for item in cursor.items():
                relation = draft.find(old := item.path()) or draft.table(old)
                item.expect("TO")
                draft.rename(relation, draft.placed(item.path()))
        elif cursor.accept("USE"):
            if self.dialect == "tsql":
                self._connect(cursor.name(), cursor.statement)
            else:
                draft.search_path = cursor.path()[-1:]
        elif cursor.sees("--"):
            draft.annotations.append(cursor.statement)
        elif cursor.sees("\\"):
            self._client_command(cursor.statement)
        elif cursor.sees("DO|EXEC|EXECUTE|CALL|PREPARE"):
            self._execute(cursor)
        elif cursor.sees("ROLLBACK"):
            self.dump_start = None
            draft.doubt("ROLLBACK", "what it undoes was read all the same", cursor.origin())
        elif self.dialect in ("tsql", "postgres") and _selects_into(cursor) and cursor.seek("INTO"):
            if not cursor.sees("#|TEMP|TEMPORARY"):
                cursor.accept("TABLE")
                objects.create_table(draft, cursor, "it is made by SELECT INTO")
        elif cursor.sees(_HARMLESS):
            self._setting(cursor)
        else:
            hint = "expected a statement such as CREATE TABLE"
            self.foreign = self.foreign or InputError("this is not SQL", cursor.origin(), hint)
            raise Unreadable(f"it is no statement of {draft.rules.title}")

    def _schema(self, cursor: Cursor) -> None:
        """CREATE SCHEMA with its tables and views inside."""
        cursor.expect("CREATE SCHEMA")
        cursor.accept("AUTHORIZATION")
        before = self.draft.search_path
        self.draft.search_path = (cursor.name(), *before)
        try:
            cursor.until("CREATE")
            while cursor:
                start = cursor.at
                cursor.skip()
                cursor.until("CREATE|GRANT")
                self.run(cursor.since(start))
        finally:
            self.draft.search_path = before

    def _setting(self, cursor: Cursor) -> None:
        text, schemas = cursor.statement.text, None
        self.draft.skipped[cursor.key] += cursor.statement.count
        if text == "BEGIN TRANSACTION" and self.previous == "PRAGMA foreign_keys=OFF":
            self.dump_start = cursor.origin()
        elif cursor.sees("COMMIT|END"):
            self.dump_start = None
        elif cursor.sees("RESET SEARCH_PATH"):
            schemas = []
        elif cursor.sees("SET") and (cursor.seek("SEARCH_PATH TO|=") or cursor.accept("SET SCHEMA")):
            schemas = [item.name() for item in cursor.items() if item.fragment().text.upper() not in ("''", "DEFAULT")]
        elif setting := re.search(r"set_config\(\s*'search_path'\s*,\s*'([^']*)'", text, re.I):
            schemas = [name.strip(' "') for name in setting[1].split(",")]
        if schemas is not None:
            self.draft.search_path = tuple(name for name in schemas if name not in ("", "$user", "pg_catalog"))

    def _client_command(self, statement: Statement) -> None:
        if connects := _CONNECTS.match(statement.text):
            self._connect(connects[1].strip(), statement)
        elif _INCLUDES.match(statement.text):
            reason = "other files and the client's scripting are not followed"
            self.draft.doubt(statement.text.strip()[:60], reason, statement.origin())
        else:
            self.draft.skipped["client command"] += 1

    def _connect(self, database: str, statement: Statement) -> None:
        if database.lower() == "master":  # SQL Server's scripts go there to make the database
            return
        if self.draft.database not in ("", database.lower()) and self.draft.tables:
            raise InputError("a second database starts here", statement.origin(), "dump one database to a file")
        self.draft.database = database.lower()

    def _execute(self, cursor: Cursor) -> None:
        text, origin = cursor.statement.text, cursor.origin()
        strings = [cursor.after(index) for index, token in enumerate(cursor.tokens) if token.kind == "string"]
        procedure = called[1].lower() if (called := _PROCEDURE.search(text)) else ""
        if procedure == "executesql" and len(strings) == 1:
            above = "\n" * (strings[0].origin().line - 1)
            for inner in split(iter([above + strings[0].string() + "\n;"]), self.draft.rules, origin.file):
                self.run(Cursor(inner, self.draft.rules))
        elif procedure == "rename" and len(strings) >= 2:
            self._rename(tuple(part.strip("[]") for part in strings[0].string().split(".")), strings[1].string())
        elif procedure not in ("", "executesql", "rename"):
            self.draft.skipped[cursor.key] += 1
        else:
            self._code(cursor)

    def _code(self, cursor: Cursor) -> None:
        """Code is not run, so its words have to tell what it may do."""
        origin, reason = cursor.origin(), "its code is not run"
        rest, constraints = _ADDS_CONSTRAINT.subn("", _ADDS_NO_TABLE.sub("", cursor.statement.text))
        if _CHANGES.search(rest):
            self.draft.doubt(cursor.key, reason, origin)
        elif not cursor.sees("DO") or re.search(r"\b(create|execute|call)\b", rest, re.I):
            self.draft.note("statement", cursor.key, reason, origin, None)
        elif constraints:
            self.draft.note("constraint", "what DO adds", reason, origin, None)
        else:
            self.draft.skipped["DO"] += 1

    def _rename(self, old: tuple[str, ...], new: str) -> None:
        """SQL Server's sp_rename, of a table, a column or a constraint."""
        table = self.draft.find(old[:-1]) if len(old) > 1 else None
        if not new:
            raise NotUnderstood("the new name is empty")
        if relation := self.draft.find(old):
            self.draft.rename(relation, (*relation.path[:-1], new))
        elif isinstance(table, Table) and (column := self.draft.find_column(table, old[-1])):
            self.draft.rename_column(table, column, new)
        else:
            rename_constraint(self.draft, old[-1], new)
