"""Random transactions on the real engines agree with `vualg update`, in verdict and in data.

VUALG_TRANSACTIONS=1000 runs that many on every invertible example and engine. Without it, a few run on some of them.
"""

import functools
import os
import random
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.sampling import legal_databases
from tests.writable import ENGINES, REFUSED, database, embedded
from vualg.algebra.evaluation import State
from vualg.algebra.schema import Delete, Insert
from vualg.algebra.terms import Atom, Constant
from vualg.algebra.values import Kind, row_order
from vualg.errors import InputError
from vualg.sql.dialects import literal, quoted, render
from vualg.sql.triggers import plans
from vualg.updates.actions import perform
from vualg.updates.translation import translate

ROOT = Path(__file__).parents[3]
OWN = sorted(Path(__file__).with_name("schemas").glob("*.ra"))
ALL = [*sorted(ROOT.glob("examples/*.ra")), *OWN, *sorted(ROOT.glob("tests/cases/*/*.ra"))]
QUICK = {"paper_1_employees", "boolean_puzzle", "split_both_ways"}
FULL = int(os.environ.get("VUALG_TRANSACTIONS", "0"))


@functools.cache
def spelled(value, kind, dialect):
    sql = render(literal(str(value) if kind is Kind.PLAIN and value is not None else value, dialect), dialect)
    cast = dialect == "postgres" and kind in (Kind.DATE, Kind.BOOL, Kind.REAL, Kind.INT)
    return f"CAST({sql} AS {kind.value.replace('real', 'numeric')})" if cast else sql


@dataclass
class Statement:
    sql: str
    view: object
    old: list
    new: list

    @property
    def actions(self):
        def atom(row):
            return Atom(self.view, tuple(map(Constant, row)))

        return [*(Delete(atom(row)) for row in self.old), *(Insert(atom(row)) for row in self.new)]


class Client:
    """Writes random statements, and keeps the state that the database should be in."""

    def __init__(self, db, seed):
        self.db, self.rng, self.embedding = db, random.Random(seed), db.embedding
        self.schema = self.embedding.source
        self.samples = legal_databases(self.schema, 40 if FULL else 8, seed)
        self.pools = {
            view: sorted({row for base in self.samples for row in self.views(base)[view.name]}, key=row_order)
            for view in self.embedding.writable
        }
        self.verdicts = Counter()

    def views(self, base):
        state = State(self.schema, base)
        return {symbol.name: state.rows(symbol) for symbol in self.schema.visible}

    def name(self, symbol):
        return self.db.layout.table(symbol).sql(self.db.dialect)

    def columns(self, view):
        return [quoted(name, self.db.dialect) for name in self.db.layout.table(view).columns]

    def literal(self, value, column):
        return spelled(value, column.type.kind, self.db.dialect)

    def matching(self, view, row, places):
        equal, names = "IS" if self.db.dialect == "sqlite" else "IS NOT DISTINCT FROM", self.columns(view)
        return " AND ".join(f"{names[i]} {equal} {self.literal(row[i], view.heading[i])}" for i in places) or "1 = 1"

    def any_of(self, view, rows):
        return " OR ".join(self.matching(view, row, range(view.arity)) for row in rows)

    def insert(self, view, rows):
        listed = ", ".join(f"({', '.join(map(self.literal, row, view.heading))})" for row in rows)
        return Statement(f"INSERT INTO {self.name(view)} VALUES {listed}", view, [], rows)

    def delete(self, view, rows):
        return Statement(f"DELETE FROM {self.name(view)} WHERE {self.any_of(view, rows)}", view, rows, [])

    def move(self, view, old, new):
        """One UPDATE that takes each old row to its new one."""
        cases = [
            f"{name} = CASE "
            + "".join(
                f"WHEN {self.any_of(view, [a])} THEN {self.literal(b[i], view.heading[i])} "
                for a, b in zip(old, new, strict=True)
            )
            + "END"
            for i, name in enumerate(self.columns(view))
        ]
        return Statement(
            f"UPDATE {self.name(view)} SET {', '.join(cases)} WHERE {self.any_of(view, old)}", view, old, new
        )

    def random_statement(self, views):
        rng = self.rng
        view = rng.choice(self.embedding.writable)
        present = sorted(views[view.name], key=row_order)
        if not (pool := self.pools[view] + present * 3):
            return Statement(f"DELETE FROM {self.name(view)}", view, [], [])

        def row():
            first, second = rng.choice(pool), rng.choice(pool)
            return tuple(b if rng.random() < 0.3 else a for a, b in zip(first, second, strict=True))

        kind = rng.choice(["insert", "delete", "set", "shift", "permute", "move"]) if present else "insert"
        some = rng.sample(present, min(len(present), rng.randint(1, 4)))
        pattern, places = rng.choice(pool), [i for i in range(view.arity) if rng.random() < 0.4]
        where, chosen = (
            self.matching(view, pattern, places),
            [r for r in present if all(r[i] == pattern[i] for i in places)],
        )
        i = rng.randrange(view.arity)
        column, value = self.columns(view)[i], row()[i]
        if kind == "insert":
            return self.insert(view, [row() for _ in range(rng.randint(1, 3))])
        if kind == "delete":
            return Statement(f"DELETE FROM {self.name(view)} WHERE {where}", view, chosen, [])
        if kind == "permute":
            values = rng.sample([r[i] for r in some], len(some))
            return self.move(view, some, [(*r[:i], v, *r[i + 1 :]) for r, v in zip(some, values, strict=True)])
        if kind == "move":
            return self.move(view, some, [rng.choice([row(), *some]) for _ in some])
        if kind == "shift" and view.heading[i].type.kind is Kind.INT:
            step = rng.choice([-1, 1])
            sql, new = (
                f"{column} + {step}",
                [(*r[:i], None if r[i] is None else r[i] + step, *r[i + 1 :]) for r in chosen],
            )
        else:
            sql, new = self.literal(value, view.heading[i]), [(*r[:i], value, *r[i + 1 :]) for r in chosen]
        return Statement(f"UPDATE {self.name(view)} SET {column} = {sql} WHERE {where}", view, chosen, new)

    def toward_a_legal_state(self, views):
        """Most random changes are rejected. These lead to another sample, through states that are not legal."""
        goal, statements = self.views(self.rng.choice(self.samples)), []
        for view in self.embedding.writable:
            old, new = (sorted(a[view.name] - b[view.name], key=row_order) for a, b in ((views, goal), (goal, views)))
            if moved := self.rng.randint(0, min(len(old), len(new))):
                statements.append(self.move(view, old[:moved], new[:moved]))
            statements += [
                make(view, rows[moved:]) for make, rows in ((self.delete, old), (self.insert, new)) if rows[moved:]
            ]
        return self.rng.sample(statements, len(statements))

    def load(self, base):
        """Writes the base directly, which is also the only way to change what is kept."""
        self.db.run(["BEGIN", self.db.defer, *(f"DELETE FROM {self.name(table)}" for table in self.schema.base)])
        self.db.run(self.insert(t, sorted(base[t.name], key=row_order)).sql for t in self.schema.base if base[t.name])
        self.db.execute("COMMIT")
        self.base = base

    def assert_stored(self, symbols, expected):
        for symbol in symbols:
            found = sorted(self.db.rows(f"SELECT * FROM {self.name(symbol)}"), key=row_order)
            assert found == sorted(expected.get(symbol.name, ()), key=row_order), symbol.name

    def judged(self, actions, sql):
        translation = translate(self.embedding, self.base, actions)
        try:
            self.db.execute(sql)
        except REFUSED as error:
            assert not translation.accepted, f"wrongly rejected: {error}"
        else:
            assert translation.accepted, f"wrongly accepted: {translation.violations[0].constraint}"
            self.base = translation.after(self.base)
        self.verdicts[translation.accepted] += 1
        return translation.accepted

    def single(self):
        statement = self.random_statement(self.views(self.base))
        self.judged(statement.actions, statement.sql)

    def immediate(self):
        self.db.execute("BEGIN")
        start = self.base
        for _ in range(self.rng.randint(2, 4)):
            before, statement = self.base, self.random_statement(self.views(self.base))
            self.db.execute("SAVEPOINT s")
            if not self.judged(statement.actions, statement.sql) or self.rng.random() < 0.2:
                self.db.execute("ROLLBACK TO s")
                self.base = before
        ending = self.rng.choice(["COMMIT", "COMMIT", "ROLLBACK"])
        self.db.execute(ending)
        self.base = self.base if ending == "COMMIT" else start

    def deferred(self):
        self.db.run(["BEGIN", self.db.defer])
        views, actions = self.views(self.base), []

        def write(statement, views):
            self.db.execute(statement.sql)
            views = perform(self.schema, views, statement.actions)
            self.assert_stored(self.embedding.writable, views)
            return views

        def random_statements(views, count):
            for _ in range(count):
                statement = self.random_statement(views)
                views = write(statement, views)
                actions.extend(statement.actions)
            return views

        views = random_statements(views, self.rng.randint(0, 2))
        for statement in self.toward_a_legal_state(views) if self.rng.random() < 0.7 else []:
            if self.rng.random() < 0.2:
                self.db.execute("SAVEPOINT s")
                write(self.random_statement(views), views)
                self.db.execute("ROLLBACK TO s")
            views = write(statement, views)
            actions += statement.actions
        random_statements(views, self.rng.random() < 0.2)
        self.judged(actions, "COMMIT")
        self.db.connection.rollback()


@pytest.mark.parametrize("dialect", ENGINES)
@pytest.mark.parametrize("path", [p for p in ALL if FULL or p in OWN or p.stem in QUICK], ids=lambda path: path.stem)
def test_transactions_agree_with_the_translation(path, dialect):
    text = path.read_text(encoding="utf-8")
    try:
        embedded(text)
    except InputError as error:
        assert FULL and "not invertible" in error.cause
        pytest.skip("not invertible")
    agree(text, dialect, FULL or 24)


@pytest.mark.parametrize("dialect", ENGINES)
def test_so_they_do_where_unions_are_too_many_to_spell_out(dialect, monkeypatch):
    monkeypatch.setitem(plans._COPIES, dialect, 1)
    agree((ROOT / "tests/cases/core/join_dependency.ra").read_text(encoding="utf-8") + "# again", dialect, 24)


def agree(text, dialect, count):
    with database(dialect) as db:
        client = Client(db.install(text), seed=len(text))
        for number in range(count):
            if number % 8 == 0:
                client.load(client.rng.choice(client.samples))
            client.rng.choice([client.single, client.single, client.immediate, client.deferred, client.deferred])()
            client.assert_stored(client.schema.base, client.base)
            client.assert_stored(client.embedding.writable, client.views(client.base))
    assert client.verdicts[True] > 0
