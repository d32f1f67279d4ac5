"""Answers to random problems can be shown and replayed; mangled, they give a finding or a message, and no crash."""

import copy
import json
import os
import random

import pytest

import vualg
from tests.evidence import assert_right_rewriting
from tests.generator import problems
from tests.sampling import legal_databases
from vualg.rendering.latex import latex
from vualg.rendering.layout import recorded
from vualg.rendering.look import Look

COUNT = int(os.environ.get("VUALG_FUZZ", "11"))
ODDITIES = [
    None,
    True,
    -1,
    0,
    1,
    10**30,
    0.5,
    1e308,
    "",
    "x",
    "1/0",
    "1e999999999",
    "\ud800",
    "`",
    "empty",
    [],
    {},
    [[]],
]


def places(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield node, key
        yield from places(child)


def mangled(record, chance):
    record = copy.deepcopy(record)
    every = list(places(record))
    (node, key), (other, other_key) = chance.choice(every), chance.choice(every)
    match chance.randrange(4):
        case 0:
            del node[key]
        case 1:
            node[key] = chance.choice(ODDITIES)
        case 2:
            node[key] = copy.deepcopy(other[other_key])
        case _:
            node[key] = copy.deepcopy(chance.choice([n[k] for n, k in every if type(n[k]) is type(node[key])]))
    return record


@pytest.mark.parametrize(("kind", "seed", "text"), list(problems(COUNT)), ids=lambda part: str(part)[:16].split()[0])
def test_answers_are_shown_and_replayed(kind, seed, text):
    schema = vualg.parse(text)
    answer = schema.rewrite(timeout=3)
    shown = recorded(answer.render(Look(unicode=False), full=True), Look(unicode=False)).export_text()
    assert shown.isascii()
    assert "#" not in shown
    assert max(map(len, shown.splitlines())) <= 80
    assert latex(answer.render(Look(), full=True)).isascii()

    record, chance = answer.to_json(), random.Random(seed)
    assert schema.verify(record).verdict != "refuted"
    databases = legal_databases(schema, 5)
    for _ in range(30):
        forged = mangled(record, chance)
        saved = json.dumps(forged)
        try:
            verification = schema.verify(saved[: chance.randrange(len(saved))] if chance.random() < 0.05 else saved)
        except vualg.InputError as error:
            assert error.origin.file == "<answer>"
            continue
        assert str(verification).startswith(("✓", "✗", "?"))
        for target in forged["targets"] if verification else ():
            if target["verdict"] == "determined" and target["rewriting"] != "empty" and databases:
                rewriting = schema.expression(target["rewriting"])
                assert_right_rewriting(schema, schema[target["name"]], rewriting, databases)
