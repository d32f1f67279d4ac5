"""Invertible schemas, each with updates and the right answers in its comments.

A file of `schemas/` that is named like a case or an example adds to it.
"""

import re
from functools import cache
from pathlib import Path

from tests.sampling import legal_databases
from vualg.algebra.evaluation import State
from vualg.algebra.schema import Delete, Insert, Schema
from vualg.algebra.terms import Atom, Constant
from vualg.budget import Deadline
from vualg.syntax.reader import parse
from vualg.updates.embedding import embed, simplified

_TESTS = Path(__file__).parents[1]
NAMES = sorted(path.stem for path in _TESTS.glob("updates/schemas/*.ra"))


def text_of(name):
    paths = [*_TESTS.glob(f"cases/*/{name}.ra")] or [*_TESTS.parent.glob(f"examples/{name}.ra")]
    paths += _TESTS.glob(f"updates/schemas/{name}.ra")
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)


def noted(name, label):
    return re.findall(rf"^# {label}: (.*)$", text_of(name), re.MULTILINE)


@cache
def schema_of(name):
    return parse(text_of(name))


@cache
def exact_embedding_of(name):
    return embed(schema_of(name), Deadline.after(300), simplify=False)


@cache
def embedding_of(name):
    return simplified(exact_embedding_of(name), Deadline.after(300))


@cache
def databases_of(name):
    return legal_databases(schema_of(name), 8, size=3)


def views_of(schema, database):
    state = State(schema, database)
    return {symbol.name: state.rows(symbol) for symbol in schema.visible}


def yielding(embedding, views):
    """The legal database that has these views, if there is one. No constraint of the embedding is used."""
    state = State(Schema(), views)
    database = {name: state.rows(rewriting) for name, rewriting in embedding.inverse.items()}
    is_it = State(embedding.source, database).is_legal() and views_of(embedding.source, database) == views
    return database if is_it else None


def some_values(name, types, chance):
    """Values of these types, from among those in the sample databases."""
    return tuple(chance.choice([cell for cell in _cells(name) if wanted.admits(cell)]) for wanted in types)


@cache
def _cells(name):
    rows = sorted(
        {(cell,) for db in databases_of(name) for rows in db.values() for row in rows for cell in row}, key=repr
    )
    return [cell for (cell,) in rows] + [None, True, False, 0, 7, "new", "2024-12-31"]


def some_action(name, views, chance):
    """An insertion or deletion of a row that is much like those in the views."""
    view = chance.choice(embedding_of(name).writable)
    known = sorted(views[view.name] | views_of(schema_of(name), chance.choice(databases_of(name)))[view.name], key=repr)
    fresh = some_values(name, [column.type for column in view.heading], chance)
    row = chance.choice(known or [fresh])
    if row in views[view.name] and chance.random() < 0.5:
        return Delete(Atom(view, tuple(map(Constant, row))))
    return Insert(Atom(view, tuple(Constant(chance.choice([a, a, a, b])) for a, b in zip(row, fresh, strict=True))))
