import gzip
import tracemalloc
from random import Random

import pytest

from vualg.errors import InputError
from vualg.sql.reading import files, load, read
from vualg.sql.reading.dialects import RULES, detect
from vualg.sql.reading.splitter import split

# Scripts, and the line and first two words of each of their statements.
SCRIPTS = [
    ("postgres", "A 'x;''y';\nB \"p;\"\"q\" /* ; /* ; */ ; */ -- ;\n;;C", "1 A 'x;''y'|2 B \"p;\"\"q\"|3 C"),
    ("postgres", "A $$;$$;\nB $f$ $$; $f$;\nC a$b$;D $1;", "1 A $$;$$|2 B $f$ $$; $f$|3 C a$b$|3 D $"),
    (
        "postgres",
        "A '\\';B E'\\';';SET standard_conforming_strings = off;C '\\';';",
        "1 A '\\'|1 B E'\\';'|1 SET standard_conforming_strings|1 C '\\';'",
    ),
    ("postgres", "COPY t FROM stdin;\n'; a\n\\.x\n\\.\n\\set q '\nA b;", "1 COPY t|5 \\set q '|6 A b"),
    ("postgres", "\\copy t from stdin\n1;\n\\.\nA b", "1 \\copy t from stdin|4 A b"),
    ("postgres", "INSERT INTO t VALUES (1, ');', E'\\');', $$);$$, -1) -- );\n, (2);\nA b;", "INSERT|3 A b"),
    ("postgres", "CREATE RULE r AS ON x DO (a; b);\nA b;", "1 CREATE RULE|2 A b"),
    ("postgres", "CREATE FUNCTION f() BEGIN ATOMIC a CASE END; b; END;\nBEGIN;A b;", "1 CREATE FUNCTION|2 BEGIN|2 A b"),
    (
        "sqlite",
        "CREATE TRIGGER t BEGIN a new.end; CASE END; END;\n.mode csv\nA [;];",
        "1 CREATE TRIGGER|2 .mode csv|3 A [;]",
    ),
    ("sqlite", "INSERT [a] (';');\nINSERT a (1);INSERT a (2);\nA b;", "INSERT|INSERT|INSERT|3 A b"),
    (
        "sqlite",
        "A b\nCREATE TABLE t\nINSERT a (1);INSERT a (1)\nDROP VIEW v",
        "1 A b|2 CREATE TABLE|INSERT|4 DROP VIEW",
    ),
    ("sqlite", "CREATE TABLE event (begin, trigger);\nA `;`;", "1 CREATE TABLE|2 A `;`"),
    ("mysql", "# ;'\nA 'x\\';';B \";\";", "2 A 'x\\';'|2 B \";\""),
    ("mysql", "DELIMITER $$\nA b; END$$\ndelimiter ;\nC d;", "2 A b|4 C d"),
    ("mysql", "/*M!999999\\- sandbox */\n/*!50001 A*/ /*!50013 b */;\nC 1--1;", "2 A b|3 C 1"),
    ("mysql", "INSERT INTO `t` VALUES ('\\\\'),('a\\');',\"');\");\nA b;", "INSERT|2 A b"),
    ("mysql", "CREATE TRIGGER t BEGIN IF a THEN b; END IF; END;\nA b;", "1 CREATE TRIGGER|2 A b"),
    ("tsql", "CREATE PROC p AS a; CREATE TABLE t (a int);\n go\nA [x]];]\nGO 2\n", "1 CREATE PROC|3 A [x]];]"),
    (
        "tsql",
        "INSERT t VALUES (N'GO\nGO')\nINSERT t VALUES (2) ALTER TABLE t ALTER COLUMN a\nDROP TABLE IF EXISTS t",
        "INSERT|INSERT|3 ALTER TABLE|4 DROP TABLE",
    ),
    (
        "tsql",
        "IF EXISTS (SELECT 1) BEGIN CREATE VIEW v AS SELECT CASE ELSE END\nEND",
        "1 IF EXISTS|1 BEGIN|1 CREATE VIEW|2 END",
    ),
]


def outline(chunks, dialect):
    try:
        statements = list(split(iter(chunks), RULES[dialect], "f"))
    except InputError as error:
        assert error.origin.line
        return f"{error.origin}: {error.cause}"
    places = ["" if s.text == "INSERT" else f"{s.start.line} " for s in statements]
    words = [" ".join(token.text for token in s.tokens[:2]) for s in statements]
    return "|".join(p + w for p, w, s in zip(places, words, statements, strict=True) for _ in range(s.count))


@pytest.mark.parametrize(("dialect", "script", "expected"), SCRIPTS)
def test_statements_end_where_the_client_ends_them(dialect, script, expected):
    assert outline([script], dialect) == expected


def test_any_text_splits_the_same_however_it_is_chunked(monkeypatch):
    monkeypatch.setattr("vualg.sql.reading.lexer._AHEAD", 48)
    random = Random(0)
    for _ in range(400):
        dialect = random.choice(list(RULES))
        text = "\n".join(script for _, script, _ in random.sample(SCRIPTS, 3))
        text = "".join(c for c in text if random.random() > 0.02).replace("standard_conforming_strings", "s")
        cuts = sorted(random.choices(range(len(text)), k=len(text) // 2))
        pieces = [text[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
        assert outline(pieces, dialect) == outline([text], dialect), text


@pytest.mark.parametrize(
    ("start", "row", "end"),
    [
        ("COPY t FROM stdin;\n", "1\tit's a row;\n" * 1000, "\\.\n"),
        ("INSERT INTO t VALUES ", "(1,'it''s a row;')," * 1000, "(2,'');\n"),
        ("INSERT INTO t VALUES (1, '", "one long value; " * 1000, "');\n"),
    ],
    ids=["copy", "insert", "value"],
)
def test_data_is_not_held(monkeypatch, tmp_path, start, row, end):
    monkeypatch.setattr(files, "CHUNK", 1 << 13)
    path = tmp_path / "dump.sql"
    path.write_text(f"CREATE TABLE t (a int, b text);\n{start}{row * 100}{end}CREATE VIEW v AS SELECT a FROM t;\n")
    read("CREATE TABLE t (a int); CREATE VIEW v AS SELECT a FROM t;")  # what is imported does not count
    tracemalloc.start()
    schema = load(str(path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 2
    assert schema.definitions[0].origin.line == path.read_text().count("\n")


TEXT = "CREATE TABLE café (a int);\n-- é\nCREATE VIEW v AS\nSELECT a FROM café;\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_endings(monkeypatch, encoding, ending):
    monkeypatch.setattr(files, "CHUNK", 27)
    schema = read(TEXT.replace("\n", ending).encode(encoding))
    assert schema == read(TEXT)
    assert schema.definitions[0].origin.line == 3


def test_a_declared_encoding_is_followed():
    assert read(b"SET client_encoding = 'LATIN1';\n" + TEXT.encode("latin1")) == read(TEXT)


def test_undecodable_bytes_matter_only_in_definitions():
    assert read(b"-- \xe9\nCREATE TABLE t (a text); INSERT INTO t VALUES ('\xe9'); COMMENT ON t IS '\xe9';").relations
    with pytest.raises(InputError, match=r"1:17: the byte 0xE9 is not UTF-8"):
        read(TEXT.encode("latin1"))


def test_gzip(tmp_path):
    path = tmp_path / "dump.sql.gz"
    path.write_bytes(gzip.compress(TEXT.encode()))
    assert load(str(path)) == read(TEXT)
    path.write_bytes(path.read_bytes()[:-12])
    with pytest.raises(InputError, match="cannot be read"):
        load(str(path))


@pytest.mark.parametrize(
    ("dialect", "text"),
    [
        ("postgres", "CREATE TABLE t (a int PRIMARY KEY, b text);"),
        ("postgres", "-- no AUTO_INCREMENT\nCREATE TABLE t (a int GENERATED ALWAYS AS IDENTITY, b text DEFAULT '`');"),
        ("postgres", "CREATE TABLE t (a serial, delimiter text, pragma text, engine text);"),
        ("postgres", "CREATE TYPE e AS ENUM ('a'); CREATE TRIGGER t AFTER INSERT ON t EXECUTE FUNCTION f(); BEGIN;"),
        ("mysql", "CREATE TABLE `t` (a int);"),
        ("mysql", "CREATE TABLE t (a int) ENGINE=InnoDB;"),
        ("sqlite", "CREATE TABLE `t` (a INTEGER PRIMARY KEY AUTOINCREMENT);"),
        ("sqlite", "CREATE TABLE [t] (a);"),
        ("sqlite", "CREATE TABLE t (a int);\nCREATE TRIGGER x AFTER INSERT ON t BEGIN SELECT 1; END;"),
        ("tsql", "CREATE TABLE [t] (a int)\nGO\n"),
        ("tsql", "CREATE TABLE t (a int IDENTITY(1, 1));"),
        ("duckdb", "-- For DuckDB.\nCREATE TABLE t (a int);"),
    ],
)
def test_the_dialect_is_detected(dialect, text):
    assert detect(text).name == dialect


def test_the_dialect_can_be_named():
    assert read("CREATE TABLE `t` (a int);", dialect="SQLite3").catalog.dialect == "sqlite"
    with pytest.raises(InputError, match="choose from postgres"):
        read(TEXT, dialect="oracle")
