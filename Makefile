PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint check-install benchmark

demo: .venv/.base
	@echo "Fitting SIMULATED inspection records (true lifetimes: 12, 20 and 30 years)"
	$(BIN)/infralife fit examples/simulated_inspections.csv

test: .venv/.dev
	$(BIN)/pytest -q -n 2

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check-install: .venv/.dev
	bash scripts/check_install.sh

benchmark: .venv/.dev
	$(BIN)/python scripts/benchmark.py

.venv/.base: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.dev: .venv/.base constraints-dev.txt
	$(BIN)/python -m pip install -q -c constraints-dev.txt -e ".[dev]"
	touch $@
