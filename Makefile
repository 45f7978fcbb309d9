PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: setup demo test lint bench figures

setup: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[train,plot,cluster,record,libraries,test,dev]"
	touch $@

demo: setup
	@$(BIN)/noisy-env evaluate NoisyOR-v0
	@echo
	@$(BIN)/noisy-env evaluate NoisyMax-v0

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
