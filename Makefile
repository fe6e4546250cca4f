PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip
# uv is several times as fast as pip, but reads none of its settings, so it is told pip's index.
INDEX = $$($(PIP) config list | sed -n "s/.*\.index-url='\(.*\)'/\1/p" | head -n 1)
UV = UV_DEFAULT_INDEX="$${UV_DEFAULT_INDEX:-$(INDEX)}" $$(command -v uv || echo $(BIN)/uv)
HAS_UV = (command -v uv >/dev/null || $(PIP) install --quiet uv)
install = $(HAS_UV) && $(UV) pip install --quiet --python $(BIN)/python $(1) \
	|| $(PIP) install --quiet --no-compile $(1)
# Bytecode is written as modules are imported, which spares the many that the tour never needs.
unexport PYTHONDONTWRITEBYTECODE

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
	@echo "Installing into $(VENV)"
	@$(call install,-e .)
	@touch $@

$(VENV)/installed-dev: export UV_COMPILE_BYTECODE = 1
$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	@echo "Installing into $(VENV), with the tools for development"
	@$(call install,-e ".[dev]")
	@touch $(VENV)/installed $@
