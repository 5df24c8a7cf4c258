BIN := .venv/bin

.PHONY: demo test lint validate bench

demo: .venv/has-base
	$(BIN)/adrom run burgers --out runs/demo --overwrite

test: .venv/has-test
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# PARTS="a b" runs some parts alone.
validate: .venv/has-base
	$(BIN)/python -m experiments.validation $(PARTS)

bench: .venv/has-bench
	$(BIN)/python -m experiments.benchmarks $(PARTS)

.venv/has-%: pyproject.toml requirements.txt .ci/setup
	bash .ci/setup $(filter-out base,$*)
	@touch $@
