PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test suite versions lint

demo: $(VENV)/.installed
	$(BIN)/recog demo

test: lint
	$(MAKE) --jobs=2 --keep-going suite versions

suite: $(VENV)/.dev-installed
	$(BIN)/pytest -q -rs

# The report is held back until it is whole, or it would be mixed up with that of the suite.
versions: $(VENV)/.dev-installed
	report=$$($(BIN)/python -m tools.checks.versions 2>&1); status=$$?; printf '\n%s\n' "$$report"; exit $$status

lint: $(VENV)/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev-installed: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
