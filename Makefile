BIN := .venv/bin

# An editable install has no bytecode, so each of the tests' many processes would compile adrom anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-oldest lint validate bench

demo: .venv/has-base
	$(BIN)/adrom run burgers --out runs/demo --overwrite

test: .venv/has-test
	$(BIN)/python -m pytest -n 2 --dist worksteal

# The lower bounds of pyproject.toml. TESTS="a b" runs some tests alone.
test-oldest: .venv-oldest/has-test
	.venv-oldest/bin/python -m pytest -n 2 --dist worksteal $(TESTS)

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# PARTS="a b" runs some parts alone, and DATA=folder holds the public files.
validate: .venv/has-validate
	$(BIN)/python -m experiments.validation $(PARTS) $(if $(DATA),--data $(DATA))

bench: .venv/has-bench
	$(BIN)/python -m experiments.benchmarks $(PARTS)

.venv-oldest/has-test: pyproject.toml .ci/setup .ci/oldest.py
	OLDEST=1 bash .ci/setup test

.venv/has-%: pyproject.toml requirements.txt .ci/setup
	bash .ci/setup $(filter-out base,$*)
