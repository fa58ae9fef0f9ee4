PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo quick test lint site tutorial benchmarks

demo: $(VENV)/installed
	$(BIN)/mulligan demo

quick: $(VENV)/installed-test
	$(BIN)/python -m pytest -n 2 -q -m "not slow" --doctest-modules tests mulligan

test: $(VENV)/installed-test
	$(BIN)/python -m pytest -n 2 -rs --doctest-modules tests mulligan

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

site: $(VENV)/installed-docs
	PATH="$(abspath $(BIN)):$$PATH" mkdocs build --strict

tutorial: $(VENV)/installed
	$(BIN)/python docs/write_tutorial.py

benchmarks: $(VENV)/installed-benchmarks
	$(BIN)/python -m benchmarks.real live --clock wall
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
