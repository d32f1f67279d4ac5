"""A quick share of the random problems, from text to verified answer. `python -m tests.generator` writes any number."""

import json

import pytest

import vualg
from tests.evidence import assert_minimal_counterexample, assert_right_rewriting
from tests.generator import CLASSES, problem
from tests.sampling import legal_databases
from vualg.verification import verify


@pytest.mark.parametrize("kind", CLASSES)
def test_both_verdicts_hold_on_data_and_replay(kind):
    verdicts = []
    while len(verdicts) < 3 or len(set(verdicts)) < 2:
        assert len(verdicts) < 10, "the class is one-sided"
        schema = vualg.parse(text := problem(kind, len(verdicts)))
        answer, databases = schema.rewrite(timeout=120), legal_databases(schema, 10)
        for symbol, target in zip(schema.targets, answer.targets, strict=True):
            assert target.verdict != "unknown", f"{text}\n{target.name}: {target.reason}"
            if target.verdict == "determined":
                assert_right_rewriting(schema, symbol, target.rewriting, databases)
            else:
                assert_minimal_counterexample(schema, symbol, target.counterexample)
        findings = verify(schema, json.dumps(answer.to_json()), "answer.json")
        assert [finding.fault for finding in findings] == [None] * len(schema.targets)
        verdicts.append(answer.verdict)
