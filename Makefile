PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# pip leaves an editable install uncompiled. Where Python may not write bytecode, every command would pay for that.
COMPILE := $(BIN)/python -m compileall -q registry plugins

.PHONY: demo test test-system lint docs bench

demo: $(VENV)/installed
	$(BIN)/riskdeck run experiment=tour
	$(BIN)/python examples/promote_and_monitor.py

test: $(VENV)/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile -m "not system"

# Servers, browsers, clusters, new environments, and the commands of the docs.
test-system: $(VENV)/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m system

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site, in site/. Any warning fails it.
docs: $(VENV)/installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

# One at a time, so that none disturbs another.
bench: $(VENV)/installed-dev
	@status=0; for script in $(filter-out benchmarks/timing.py,$(wildcard benchmarks/*.py)); do \
		echo "== $$script"; $(BIN)/python $$script || status=1; done; exit $$status

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	$(COMPILE)
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	$(COMPILE)
	touch $(VENV)/installed $@
