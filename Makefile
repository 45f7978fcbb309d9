PYTHON ?= python3
BIN := .venv/bin
CORE := .venv/.core
INSTALLED := .venv/.installed

.PHONY: setup demo test lint bench figures

setup: $(INSTALLED)

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(CORE): pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[train,plot,cluster,record,libraries,judges,test,dev]"
	touch $@ $(CORE)

demo: $(CORE)
	@$(BIN)/noisy-env evaluate NoisyOR-v0
	@echo
	@$(BIN)/noisy-env evaluate NoisyMax-v0
	@echo
	@$(BIN)/noisy-env evaluate NoisySearch-v0

test: setup
	$(BIN)/python -m pytest -n auto --maxprocesses 4

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: setup
	$(BIN)/python -m benchmarks.speed

figures: setup
	$(BIN)/python -m benchmarks.figures
