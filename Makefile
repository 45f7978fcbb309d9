PYTHON ?= python3
BIN := .venv/bin
CORE := .venv/.core
INSTALLED := .venv/.installed

# The tests that say most about each package for the time that they take.
QUICK := tests/noisy_env/envs tests/noisy_env/theory tests/noisy_env/scoring/test_scoring.py \
	tests/baselines/test_paper.py tests/baselines/finders/test_search.py tests/agents/tasks \
	tests/noisy_cli/test_mistakes.py tests/test_architecture.py tests/test_released_episodes.py

.PHONY: setup demo quick test lint docs bench figures

setup: $(INSTALLED)

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(CORE): pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[train,plot,cluster,record,libraries,judges,test,docs,dev]"
	touch $@ $(CORE)

demo: $(CORE)
	@$(BIN)/noisy-env evaluate NoisyOR-v0
	@echo
	@$(BIN)/noisy-env evaluate NoisyMax-v0
	@echo
	@$(BIN)/noisy-env evaluate NoisySearch-v0

quick: setup
	$(BIN)/python -m pytest --quiet $(QUICK)

test: setup
	$(BIN)/python -m pytest -n auto --maxprocesses 4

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
