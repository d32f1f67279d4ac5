import sys

import pytest

import vualg
from benchmarks.__main__ import with_section
from benchmarks.harness import measure
from benchmarks.problems import disguised, workload
from benchmarks.workloads import FAMILIES


@pytest.mark.parametrize("family", FAMILIES)
def test_a_disguise_changes_the_names_but_not_the_verdict(family):
    plain = vualg.parse(text := workload(family, 4))
    schema = vualg.parse(disguised(text))
    assert not set(schema.symbol) & set(plain.symbol)
    assert schema.rewrite(timeout=120).verdict == ("not_determined" if family == "gap" else "determined")


def test_the_memory_of_a_child_counts():
    child = "import os, time\nif os.fork(): os.wait()\nelse: held = b'x' * (100 << 20); time.sleep(0.7)"
    run = measure([sys.executable, "-c", child])
    assert run.status == 0
    assert 100 < run.megabytes < 150


def test_a_run_is_stopped_at_its_limit():
    assert measure([sys.executable, "-c", "import time; time.sleep(600)"], limit=0.1).status is None


def test_one_section_is_rewritten_alone():
    page = with_section(with_section("", "startup", "## Old\n"), "scale", "## Scale\n")
    assert with_section(page, "startup", "## New\n") == page.replace("Old", "New")
    assert page.index("## Scale") < page.index("## Old")
