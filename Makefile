PYTHON ?= python3
BIN := .venv/bin
CORE := .venv/.core
INSTALLED := .venv/.installed
CORE_VENV := .venv-core
WORKERS := -n auto --maxprocesses 4
PYTEST := $(BIN)/python -m pytest $(WORKERS)

.PHONY: setup demo test test-slow test-all test-core lint docs bench figures

setup: $(INSTALLED)

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(CORE): pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[train,plot,cluster,record,inspect,libraries,judges,test,docs,dev]"
# pydoclint needs this fork, whose files tyro's docstring-parser overwrites if it comes second.
	$(BIN)/python -m pip install --quiet -c constraints.txt --force-reinstall --no-deps docstring-parser-fork
	touch $@ $(CORE)

demo: $(CORE)
	@$(BIN)/noisy-env evaluate NoisyOR-v0
	@echo
	@$(BIN)/noisy-env evaluate NoisyMax-v0
	@echo
	@$(BIN)/noisy-env evaluate NoisySearch-v0

test: setup
	$(PYTEST) -m "not slow"

test-slow: setup
	$(PYTEST) -m slow

test-all: setup
	$(PYTEST)

# The quick tests, in a real install with no extra but test. Pip installs a folder anew each time.
test-core: $(CORE_VENV)/pyvenv.cfg
	$(CORE_VENV)/bin/python -m pip install --quiet -c constraints.txt ".[test]"
	$(CORE_VENV)/bin/pytest $(WORKERS) -m "not slow"

# It is emptied, or a package that we have dropped would hide an import of it.
$(CORE_VENV)/pyvenv.cfg: pyproject.toml constraints.txt
	$(PYTHON) -m venv --clear $(CORE_VENV)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: setup
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs
	@echo "open build/docs/index.html"

bench: setup
	$(BIN)/python -m benchmarks.speed

figures: setup
	$(BIN)/python -m benchmarks.figures
