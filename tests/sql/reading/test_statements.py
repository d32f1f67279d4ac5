"""What DDL means: each script against the .ra that a person would write for it."""

import pytest

from vualg.algebra.notation import show
from vualg.sql.reading import read


def case(dialect, sql, expected, *left_out, name):
    return pytest.param(dialect, sql, expected, left_out, id=name)


T = "CREATE TABLE t (a int NOT NULL, b int NOT NULL);"
RELATION = "relation t(a: int, b: int)"
CASES = [
    case(
        "postgres",
        'CREATE TABLE Foo (Bar int, "Bar" text); CREATE VIEW "V" AS SELECT BAR, "Bar" FROM FOO;',
        "relation foo(bar: int?, Bar: text?); view V = foo",
        name="postgres folds to lower case",
    ),
    case(
        "sqlite",
        'CREATE TABLE Foo ([A b] int); CREATE VIEW v AS SELECT "a B" AS x FROM `FOO`;',
        "relation Foo(`A b`: int?); view v(x) = Foo",
        name="sqlite ignores case",
    ),
    case(
        "mysql",
        "CREATE TABLE t (a int); CREATE TABLE T (b int); CREATE VIEW v AS SELECT B FROM T;",
        "relation t(a: int?); relation T(b: int?); view v(B) = T",
        name="mysql tells tables apart by case",
    ),
    case(
        "postgres",
        "CREATE SCHEMA s CREATE TABLE t (a int) CREATE VIEW v AS SELECT * FROM t; CREATE TABLE t (b int);"
        "SET search_path TO s; CREATE VIEW w AS SELECT * FROM t, public.t x;",
        "relation `s.t`(a: int?); relation t(b: int?); view v = `s.t`; view w(a, b) :- `s.t`(a), t(b)",
        name="schemas",
    ),
    case(
        "mysql",
        f"{T} CREATE VIEW v AS SELECT * FROM other.t;",
        RELATION,
        "view v: it reads other.t, which is not defined",
        name="another mysql database",
    ),
    case(
        "tsql",
        f"{T} CREATE VIEW v AS SELECT * FROM other.dbo.t;",
        RELATION,
        "view v: it reads other.dbo.t",
        name="another sql server database",
    ),
    case(
        "postgres",
        "CREATE TABLE t (a int, x int UNIQUE CHECK (x > a), b int); ALTER TABLE ONLY t ADD PRIMARY KEY (a),"
        "DROP COLUMN x, ADD CHECK (b > 0), RENAME b TO c, ALTER c SET NOT NULL;",
        "relation t(a: int, c: int); key t(a); constraint t(_, c) -> c > 0",
        name="later alterations",
    ),
    case(
        "postgres",
        "CREATE TABLE t (a int PRIMARY KEY, b int NOT NULL UNIQUE CHECK (b > 0));"
        "ALTER TABLE t DROP CONSTRAINT t_pkey, DROP CONSTRAINT t_b_check;",
        f"{RELATION}; key t(b)",
        name="dropping by the name that the engine gave",
    ),
    case(
        "mysql",
        "CREATE TABLE t (a int NOT NULL, b int NOT NULL, CHECK (b > 0)); ALTER TABLE t DROP CHECK t_chk_1;",
        RELATION,
        "check on t(b): it may be the t_chk_1 that line 1 removes",
        name="dropping by a name that cannot be told",
    ),
    case(
        "postgres",
        f"{T} CREATE UNIQUE INDEX i ON t (a); CREATE UNIQUE INDEX j ON t (b DESC); ALTER INDEX i RENAME TO k;"
        "DROP INDEX k; CREATE UNIQUE INDEX l ON t ((a + b));",
        f"{RELATION}; key t(b)",
        "key l of t: it is on an expression",
        name="unique indexes",
    ),
    case(
        "sqlite",
        f"{T} CREATE UNIQUE INDEX i ON t (lower(a) || b); CREATE UNIQUE INDEX j ON t (lower(b));",
        f"{RELATION}; key t(b)",
        "key i of t: it is on an expression",
        "part of key j of t",
        name="a unique lower case",
    ),
    case(
        "postgres",
        f"{T} ALTER TABLE t ADD CONSTRAINT c CHECK (a > 0) NOT VALID, ADD CONSTRAINT d CHECK (b > 0) NOT VALID;"
        "ALTER TABLE t VALIDATE CONSTRAINT d;",
        f"{RELATION}; constraint t(_, b) -> b > 0",
        "check c of t: it is NOT VALID",
        name="not valid",
    ),
    case(
        "tsql",
        f"{T} ALTER TABLE t WITH NOCHECK ADD CONSTRAINT c CHECK (a > 0)\nALTER TABLE t CHECK CONSTRAINT c\n"
        "ALTER TABLE t WITH CHECK ADD CONSTRAINT d CHECK (b > 0)\nALTER TABLE t NOCHECK CONSTRAINT d\n",
        RELATION,
        "check c of t: it was added WITH NOCHECK",
        "check d of t: it is under NOCHECK",
        name="nocheck",
    ),
    case(
        "mysql",
        "CREATE TABLE p (a int PRIMARY KEY); CREATE TABLE t (a int NOT NULL REFERENCES p (a));"
        "CREATE TABLE u (a int NOT NULL, FOREIGN KEY (a) REFERENCES p (a)) ENGINE = MyISAM;",
        "relation p(a: int); relation t(a: int); relation u(a: int)",
        "foreign key on t(a): MySQL ignores",
        "foreign key on u(a): its table's engine ignores",
        name="foreign keys that mysql ignores",
    ),
    case(
        "spark",
        "CREATE TABLE t (a int NOT NULL, b int NOT NULL, PRIMARY KEY (a)) USING parquet;",
        RELATION,
        "key on t(a): Spark does not enforce it",
        name="spark enforces no key",
    ),
    case(
        "tsql",
        "CREATE TABLE t (a int UNIQUE, b int)",
        "relation t(a: int?, b: int?); key t(a)",
        name="sql server allows one null",
    ),
    case(
        "sqlite",
        "CREATE TABLE t (a INTEGER PRIMARY KEY, b); CREATE TABLE u (a text PRIMARY KEY, b) WITHOUT ROWID;"
        "CREATE TABLE w (a INTEGER PRIMARY KEY DESC, b);",
        "relation t(a: int, b?); relation u(a: text, b?); relation w(a: int?, b?); key t(a); key u(a);"
        "constraint w(a, b), w(a, b2), a is not null -> b = b2",
        name="sqlite's primary keys",
    ),
    case(
        "postgres",
        "CREATE TABLE t (a int CHECK (a BETWEEN 0 AND length('x') AND NOT (a = 3 OR f(a))));",
        "relation t(a: int?); constraint t(a), a is not null -> a >= 0, a != 3",
        "part of check on t(a): `LENGTH('x')` is beyond the algebra",
        name="the understood part of a check",
    ),
    case(
        "postgres",
        f"{T} CREATE VIEW v AS SELECT * FROM t; ALTER TABLE t ADD c int; ALTER TABLE t RENAME TO old;"
        "ALTER TABLE old RENAME a TO z; CREATE VIEW t AS SELECT c FROM old;",
        "relation old(z: int, b: int, c: int?); view v(a, b) = old[z, b]; view t = old[c]",
        name="postgres binds a view when it is made",
    ),
    case(
        "sqlite",
        f"CREATE VIEW v AS SELECT * FROM t WHERE a = 1; {T} ALTER TABLE t ADD c int; ALTER TABLE t RENAME a TO z;"
        "ALTER TABLE t RENAME TO old; CREATE TABLE t (d int);",
        "relation old(z: int, b: int, c: int?); relation t(d: int?); view v(z, b, c) :- old(z, b, c), z = 1",
        name="sqlite binds a view when it is used",
    ),
    case(
        "mysql",
        f"{T} CREATE VIEW v AS SELECT * FROM t; CREATE TABLE n (b int, a int, c int); RENAME TABLE t TO o, n TO t;",
        "relation o(a: int, b: int); relation t(b: int?, a: int?, c: int?); view v = t[a, b]",
        name="mysql looks a name up again",
    ),
    case(
        "postgres",
        f"{T} CREATE VIEW v AS SELECT a FROM t; CREATE VIEW w AS SELECT * FROM v;"
        "CREATE OR REPLACE VIEW v AS SELECT a, b FROM t WHERE a = 1 WITH LOCAL CHECK OPTION;",
        f"{RELATION}; view v(a, b) :- t(a, b), a = 1; view w = v[a]",
        name="a replaced view's new columns",
    ),
    case(
        "postgres",
        "CREATE TABLE t (a int NOT NULL, b int NOT NULL, c int); CREATE VIEW v AS SELECT * FROM t;"
        "CREATE VIEW w AS SELECT a FROM t; ALTER TABLE t DROP c CASCADE; CREATE VIEW x AS SELECT * FROM w;"
        "DROP VIEW w CASCADE;",
        RELATION,
        "view v: it may need column c of t, which is gone",
        name="cascades",
    ),
    case(
        "postgres",
        f'CREATE TABLE v (a int); {T} CREATE RULE "_RETURN" AS ON SELECT TO v DO INSTEAD SELECT t.a FROM t;',
        f"{RELATION}; view v = t[a]",
        name="a stub that a rule fills in",
    ),
    case(
        "postgres",
        f"{T} CREATE TEMP TABLE t (a int); CREATE UNIQUE INDEX ON t (a); DROP TABLE t;",
        RELATION,
        name="a temporary table hides another",
    ),
    case(
        "postgres",
        "CREATE TABLE t (a int PRIMARY KEY CHECK (a > 0)); CREATE TABLE u (b int) INHERITS (t);"
        "CREATE VIEW v AS SELECT * FROM t; CREATE VIEW w AS SELECT * FROM ONLY t;",
        "relation t(a: int); relation u(a: int, b: int?); constraint t(a) -> a > 0;"
        "constraint u(a, _) -> a > 0; view v = t | u[a]; view w = t",
        name="inheritance",
    ),
    case(
        "postgres",
        "CREATE TABLE t (a int NOT NULL, b int NOT NULL) PARTITION BY RANGE (a); CREATE TABLE p (b int, a int);"
        "ALTER TABLE ONLY t ATTACH PARTITION p FOR VALUES FROM (0) TO (5);"
        "CREATE TABLE q PARTITION OF t FOR VALUES FROM (5) TO (9); CREATE VIEW v AS SELECT * FROM p;",
        f"{RELATION}; constraint t(a, _) -> a >= 0, a < 9; view v(b, a) :- t(a, b), a >= 0, a < 5",
        name="partitions",
    ),
    case(
        "postgres",
        "CREATE TABLE t (a int PRIMARY KEY, b date); CREATE TABLE u (LIKE t INCLUDING ALL);"
        "CREATE TABLE w AS SELECT b, a * a AS c FROM t WHERE f(a) WITH NO DATA;",
        "relation t(a: int, b: date?); relation u(a: int, b: date?); relation w(b: date?, c?); key t(a); key u(a)",
        name="copies of a table",
    ),
    case(
        "mysql",
        "CREATE TABLE t (a int, c int INVISIBLE); ALTER TABLE t ADD b int NOT NULL AFTER a, CHANGE a z int NOT NULL;"
        "CREATE VIEW v AS SELECT * FROM t;",
        "relation t(z: int, b: int, c: int?); view v = t[z, b]",
        name="mysql's alterations and invisible columns",
    ),
    case(
        "mysql",
        'CREATE TABLE "t" ("a" int NOT NULL, "b" int NOT NULL); CREATE VIEW v AS SELECT * FROM t WHERE "a" <> \'1\';',
        RELATION,
        "view v: whether double quotes hold a name",
        name="ansi quotes",
    ),
    case(
        "tsql",
        """USE [shop]
        GO
        SET ANSI_NULLS ON
        GO
        CREATE TYPE [dbo].[Count] FROM [int] NOT NULL
        GO
        IF NOT EXISTS (SELECT * FROM sys.objects WHERE object_id = OBJECT_ID(N'[dbo].[t]'))
        BEGIN
        CREATE TABLE [dbo].[t]([x] [int] IDENTITY(1,1) NOT FOR REPLICATION NOT NULL, [b] [dbo].[Count] NOT NULL,
          [c] [bit] NULL, CONSTRAINT [PK] PRIMARY KEY CLUSTERED ([x] ASC) WITH (PAD_INDEX = OFF) ON [PRIMARY]
        ) ON [PRIMARY] TEXTIMAGE_ON [PRIMARY]
        END
        GO
        EXEC sp_rename 'dbo.t.x', 'a', 'COLUMN'
        EXEC dbo.sp_executesql @statement = N'CREATE VIEW [dbo].[v] WITH SCHEMABINDING AS
          SELECT TOP (100) PERCENT n = [a] FROM shop.dbo.t WITH (NOLOCK) WHERE c = 1 ORDER BY a'
        GO
        ALTER TABLE [dbo].[t] ADD CONSTRAINT [DF] DEFAULT ((0)) FOR [b]
        ALTER TABLE [dbo].[t] WITH CHECK ADD CONSTRAINT [FK] FOREIGN KEY([b]) REFERENCES [dbo].[t] ([a])
        GO
        """,
        "relation t(a: int, b: int, c: int?); key t(a); constraint t[b] <= t[a];"
        "constraint t(_, _, c), c is not null -> c in (0, 1); view v(n) :- t(n, _, 1)",
        name="sql server's generated script",
    ),
    case(
        "mysql",
        """/*!40101 SET NAMES utf8mb4 */;
        /*!50001 CREATE TABLE `v` (`a` tinyint NOT NULL) ENGINE=MyISAM */;
        CREATE TABLE `t` (`a` int(10) unsigned NOT NULL AUTO_INCREMENT COMMENT 'NOT NULL, it\\'s',
          `b` enum('x','y''s') CHARACTER SET latin1 NOT NULL DEFAULT 'x', PRIMARY KEY (`a`) USING BTREE,
          FULLTEXT KEY `f` (`b`)) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 /*!50100 PARTITION BY HASH (`a`) */;
        /*!40000 ALTER TABLE `t` DISABLE KEYS */;
        /*!50001 DROP TABLE IF EXISTS `v`*/;
        /*!50001 CREATE ALGORITHM=UNDEFINED */
        /*!50013 DEFINER=`user`@`%` SQL SECURITY DEFINER */
        /*!50001 VIEW `v` AS select `t`.`a` AS `a` from `t` where ((`t`.`b` = _utf8mb4'x') and (`t`.`a` <> 0)) */
        /*!50002 WITH CASCADED CHECK OPTION */;
        """,
        """relation t(a: int, b: text); key t(a); constraint t(_, b) -> b in ("x", "y's");"""
        """constraint t(a, _) -> a >= 0; view v(a) :- t(a, "x"), a != 0""",
        name="mysqldump",
    ),
    case(
        "postgres",
        f"FROBNICATE t; {T} CREATE VIEW v AS SELECT FROM WHERE; CREATE FOREIGN TABLE f (a int) SERVER s;"
        "CREATE VIEW w AS SELECT * FROM f; CREATE TRIGGER g AFTER INSERT ON t EXECUTE FUNCTION h();",
        RELATION,
        "FROBNICATE t: it is no statement of PostgreSQL",
        "trigger g on t: its code is not read",
        "table f: it is foreign",
        "view v: it does not parse",
        "view w: it reads table f, which is left out",
        name="odd statements do not stop the file",
    ),
    case(
        "sqlite",
        f"{T} CREATE VIEW v AS SELECT a FROM t WHERE b > 0; DROP VIEW v; CREATE VIEW v (x) AS SELECT * FROM vualg_s;"
        "CREATE VIEW vualg_original_v AS SELECT b FROM t; CREATE TABLE vualg_s (x);"
        "CREATE TABLE vualg_installation (format);",
        f"{RELATION}; view v(x) = t[b]",
        name="vualg's own triggers",
    ),
    case(
        "postgres",
        "CREATE TABLE p (a int PRIMARY KEY, n text); CREATE TABLE c (a int, m text);"
        "CREATE VIEW idle AS SELECT n FROM p LEFT JOIN c ON c.a = p.a WHERE c.a IS NULL;"
        "CREATE VIEW busy AS SELECT n FROM p LEFT JOIN c ON c.a = p.a WHERE m = 'x';"
        "CREATE VIEW every AS SELECT n FROM p LEFT JOIN c ON c.a = p.a;",
        "relation p(a: int, n: text?); relation c(a: int?, m: text?); key p(a);"
        'view idle(n) :- p(a, n), not c(a, _); view busy(n) :- p(a, n), c(a, "x"); view every = p[n]',
        name="outer joins are as plain as they can be",
    ),
]


@pytest.mark.parametrize(("dialect", "sql", "expected", "left_out"), CASES)
def test_meaning(dialect, sql, expected, left_out):
    schema = read(sql + "\n", dialect=dialect)
    lines = [line for line in show(schema).splitlines() if line]
    assert lines == [statement.strip() for statement in expected.split(";")]
    found = [f"{omission.subject}: {omission.reason}" for omission in schema.catalog.omissions]
    assert len(found) == len(left_out), found
    assert [text[: len(start)] for text, start in zip(found, left_out, strict=True)] == list(left_out)


@pytest.mark.parametrize(
    "statement",
    [
        "DO $$ BEGIN ALTER TABLE t DROP CONSTRAINT t_pkey; END $$;",
        "ALTER TABLE t FROBNICATE a;",
        "ALTER TABLE t ENABLE ROW LEVEL SECURITY;",
        "DROP FUNCTION f CASCADE;",
        "ROLLBACK;",
        "\\i more.sql\n",
        "CREATE TABLE t (b int);",
    ],
)
def test_what_may_undo_a_definition_is_said_beside_the_verdict(statement):
    (warning,) = read(f"CREATE TABLE t (a int PRIMARY KEY);\n{statement}").catalog.warnings("t")
    assert warning.startswith("the verdict may not hold after line 2")


def test_a_table_that_is_only_named_like_those_of_the_triggers_is_read():
    assert [symbol.name for symbol in read("CREATE TABLE vualg_notes (a int PRIMARY KEY);").base] == ["vualg_notes"]
