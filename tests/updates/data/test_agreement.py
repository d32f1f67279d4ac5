"""Facts, CSV, SQLite and PostgreSQL give the same verdicts and the same data.

With VUALG_ROUNDS above 1, on every invertible case.
"""

import os
import random
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import pytest

import vualg
from tests.sampling import legal_databases
from tests.stores import open_store
from vualg.algebra.evaluation import State
from vualg.algebra.formulas import exists, free_variables
from vualg.algebra.schema import Delete, If, Insert, Replace
from vualg.algebra.terms import Atom, Constant, Variable
from vualg.algebra.values import row_order
from vualg.budget import Deadline
from vualg.sql.dialects import decimal_text
from vualg.updates.actions import perform
from vualg.updates.data import update_data
from vualg.updates.embedding import embed
from vualg.updates.translation import translate

ROUNDS = int(os.environ.get("VUALG_ROUNDS", 1))
ROOT = Path(__file__).parents[3]
QUICK = ("paper_1_employees", "paper_7_horizontal", "paper_10_with_complement", "nullable_foreign_key", "union_views")
FILES = [
    path
    for path in sorted((ROOT / "tests/cases").glob("*/*.ra"))
    if "not determined" not in (text := path.read_text(encoding="utf-8")) and "# expect" in text
    if ROUNDS > 1 or path.stem in QUICK
]


def atom(view, row):
    return Atom(view, tuple(map(Constant, row)))


def transactions(embedding, old, new, dice):
    """The way from one legal state to another; then a part of it, and random actions, which mostly are illegal."""
    before, after = (State(embedding.source, database) for database in (old, new))
    way, pool = [], []
    for view in embedding.writable:
        gone, come = (sorted(a.rows(view) - b.rows(view), key=row_order) for a, b in ((before, after), (after, before)))
        way += [Replace(atom(view, a), atom(view, b)) for a, b in zip(gone[:1], come[:1], strict=False)]
        way += [*(Delete(atom(view, row)) for row in gone), *(Insert(atom(view, row)) for row in come)]
        for row in sorted(before.rows(view) | after.rows(view), key=row_order):
            pattern = Atom(view, tuple(dice.choice([Constant(c), Variable(f"x{i}")]) for i, c in enumerate(row)))
            place = dice.randrange(view.arity)
            cell = Constant(dice.choice([*gone, *come, row])[place])
            changed = Atom(view, (*pattern.arguments[:place], cell, *pattern.arguments[place + 1 :]))
            pool += [Insert(atom(view, row)), Delete(pattern), Replace(pattern, changed)]
            pool.append(If(exists(free_variables(pattern), pattern), (dice.choice(pool),), (dice.choice(pool),)))
    yield way
    yield dice.sample(way, len(way) // 2)
    yield dice.sample(pool, min(len(pool), dice.randint(1, 3)))


def is_decimal(database):
    cells = (cell for rows in database.values() for row in rows for cell in row)
    return all(isinstance(cell, str | bool | None) or decimal_text(cell) for cell in cells)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_all_sources_agree(path, tmp_path):
    schema, dice = vualg.load(path), random.Random(0)
    embedding = embed(schema, Deadline.after(60), simplify=len(schema.base) < 3)
    databases = list(filter(is_decimal, legal_databases(schema, 2 + ROUNDS, size=3)))
    assert len(databases) > 1
    with ExitStack() as stack:
        stores = [stack.enter_context(open_store(kind, schema, tmp_path)) for kind in ("csv", "sqlite", "postgres")]
        for old, new in pairwise(databases):
            for actions in transactions(embedding, old, new, dice):
                wanted = translate(embedding, old, actions)
                views = perform(schema, {s.name: State(schema, old).rows(s) for s in schema.visible}, actions)
                for store in stores:
                    store.fill(old)
                    found = update_data(embedding, actions, store.source, apply=True)
                    assert (found.insert, found.delete) == (wanted.insert, wanted.delete), store.source
                    assert [v.constraint for v in found.violations] == [v.constraint for v in wanted.violations]
                    assert store.read() == wanted.after(old)
                    for violation, expected in zip(found.violations, wanted.violations, strict=True):
                        assert bool(violation.rows) == bool(expected.rows)
                        assert all(rows <= views[name] for name, rows in violation.rows.items())
