PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-spark lint bench picture

demo: .venv/has-core
	$(BIN)/vualg rewrite examples/employees.ra

test: .venv/has-test
	$(BIN)/pytest -q -n auto

# Needs Java 17 or later.
test-spark: .venv/has-test .venv/has-spark
	$(BIN)/pytest -q -m spark

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Compares with the E prover where `eprover` is installed.
bench: .venv/has-test .venv/has-bench
	$(BIN)/python -m benchmarks

picture: .venv/has-core
	$(BIN)/vualg rewrite examples/employees.ra --export docs/derivation.svg

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
