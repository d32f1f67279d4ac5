import subprocess
import sys
from dataclasses import replace

import pytest

from vualg.algebra.patterns import Places
from vualg.algebra.schema import Equality, Inclusion, Law
from vualg.algebra.terms import Hole, Join, Project, Rename, Typed, Values
from vualg.proof.chains import Instance, check_chain
from vualg.proof.forgery import Forged
from vualg.proof.saved_chains import link_from_json, link_to_json
from vualg.proof.steps import Chain, Link
from vualg.syntax.laws import built_in
from vualg.syntax.reader import parse

SCHEMA = parse("""
    relation A(x) relation B(x) relation C(x) relation R(x, y)
    constraint C <= A
    key R(x)
    view In = A & B
    view Out = A - B
    view First(x) :- R(x, _)
""")
A, B, C, R, IN, OUT, FIRST = SCHEMA.symbol.values()
HOLE = Hole("")
SPLIT = Instance(built_in()["split"], HOLE, A, (A & B) | (A - B), (("a", A), ("b", B)))
FOLD_IN = Link(SCHEMA.definitions[0], HOLE | (A - B), A & B, IN)
FOLD_OUT = Link(SCHEMA.definitions[1], IN | HOLE, A - B, OUT)
WITHIN = Link(SCHEMA.constraints[0], HOLE, C, C & A)


def check(left, right, *links):
    check_chain(Equality(left, right), Chain(links), (*SCHEMA.definitions, *SCHEMA.constraints).__contains__)


def by_law(name, old, new, **values):
    return old, new, Instance(built_in()[name], HOLE, old, new, tuple(values.items()))


def test_true_chains_pass():
    check(A, IN | OUT, SPLIT, FOLD_IN, FOLD_OUT)
    check(C, A & C, WITHIN)
    check(FIRST, R["x"], Link(SCHEMA.definitions[2], HOLE, FIRST, R["x"]))
    check(*by_law("project_project", R[2, 1][1], R[2], a=R, p=Places((0,), 2), q=Places((1, 0), 2)))


def test_order_grouping_repeats_and_names_do_not_matter():
    check(A | (B & C & B) | A, Rename(C & B, ("z",)) | A)


FORGERIES = {
    "no links": (A, B),
    "the order of a difference": (A - B, B - A),
    "the order of a product": (A * B, B * A),
    "a union for an intersection": (A | B, A & B),
    "other columns": (R[1], R[2]),
    "another typed position": (R & Typed(A, 0, 2), R & Typed(A, 1, 2)),
    "other join columns": (Join(R, A, ((0, 0),)), Join(R, A, ((1, 0),))),
    "true for 1": (Values(1, ((True,),)), Values(1, ((1,),))),
    "a wrong start": (B, IN | OUT, SPLIT, FOLD_IN, FOLD_OUT),
    "a wrong end": (A, IN, SPLIT, FOLD_IN, FOLD_OUT),
    "a missing link": (A, IN | OUT, SPLIT, FOLD_OUT),
    "a wrong context": (A, IN, SPLIT, replace(FOLD_IN, context=HOLE)),
    "a wrong result": (A, A & B, replace(SPLIT, new=A & B)),
    "wrong values": (A, SPLIT.new, replace(SPLIT, values=(("a", A), ("b", C)))),
    "missing values": (A, SPLIT.new, replace(SPLIT, values=(("a", A),))),
    "no values": (A, SPLIT.new, Link(SPLIT.by, HOLE, A, SPLIT.new)),
    "a parameter for a relation": (A, SPLIT.new, replace(SPLIT, values=(("a", A), ("b", 1)))),
    "another law": (A, SPLIT.new, replace(SPLIT, by=built_in()["peel"])),
    "an altered law": (A, B, Instance(replace(SPLIT.by, left=Hole("b")), HOLE, A, B, SPLIT.values)),
    "a user's law": (A, B, Instance(Law("mine", Hole("a"), Hole("b")), HOLE, A, B, SPLIT.values)),
    "an invented constraint": (B, B & A, Link(Inclusion(B, A), HOLE, B, B & A)),
    "an invented lemma": (A, B, Link(Equality(A, B), HOLE, A, B)),
    "an altered definition": (IN, A, Link(replace(SCHEMA.definitions[0], expr=A), HOLE, IN, A)),
    "a misquoted definition": (IN, A, Link(SCHEMA.definitions[0], HOLE, IN, A)),
    "an inclusion backwards": (A, C & A, replace(WITHIN, old=A)),
    "an inclusion as an equality": (C, A, replace(WITHIN, new=A)),
    "a dependency": (A, B, Link(SCHEMA.constraints[1], HOLE, A, B)),
    "a hole in a term": (A, B, Link(SCHEMA.constraints[0], HOLE, HOLE, B)),
    "widths that differ": by_law("absorb_intersection", A | (A & R), A, a=A, b=R),
    "a column that is not there": (Project(A, (1,)), Project(A, (1,))),
    "some columns for all": by_law("project_all", R[2, 1], R, a=R),
    "a wrong composition": by_law("project_project", R[2, 1][1], R[1], a=R, p=Places((0,), 2), q=Places((1, 0), 2)),
    "a relation for a parameter": by_law("project_empty", Project(Values(2), (0,)), Values(1), p=A),
}


@pytest.mark.parametrize("kind", FORGERIES)
def test_forgeries_are_refused(kind):
    with pytest.raises(Forged):
        check(*FORGERIES[kind])


@pytest.mark.parametrize(
    "change",
    [
        {"law": "wish"},
        {"law": ["split"]},
        {"old": "Nowhere"},
        {"old": ["|", "A"]},
        {"old": ["project", ["x"], "A"]},
        {"old": ["rows", 1, [1, 2]]},
        {"old": ["rows", 1, [[1, 0]]]},
        {"new": None},
        {"values": []},
    ],
    ids=str,
)
def test_a_malformed_record_is_refused(change):
    record = link_to_json(SPLIT, str)
    assert link_from_json(record, SCHEMA, str) == SPLIT
    with pytest.raises(Forged):
        link_from_json(record | change, SCHEMA, str)


def test_the_checker_needs_no_egglog():
    code = "import sys, vualg.proof.saved_chains, vualg.syntax.laws; sys.exit('egglog' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
