PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint accuracy bench

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/netrtk demo $(ARGS)

test: install
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

accuracy: install
	$(BIN)/python -m tests.accuracy
	$(BIN)/python -m tests.positioning_accuracy

bench: install
	$(BIN)/pytest -s $(or $(ARGS),tests/benchmarks/test_*.py)
