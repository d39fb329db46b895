# Every target makes .venv itself, and installs into it only what the target needs.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint

demo: .venv/has-solver
	$(BIN)/cdcs demo

test: .venv/has-tests
	$(BIN)/python -m pytest $(PYTEST_FLAGS)

lint: .venv/has-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-solver: setup.cfg | $(BIN)/pip
	$(INSTALL) --editable .
	@touch $@

.venv/has-tests: setup.cfg | $(BIN)/pip
	$(INSTALL) --editable ".[test]"
	@touch $@ .venv/has-solver
