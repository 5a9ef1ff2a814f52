# Each target builds the virtual environment that it needs.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-all test-floors test-rl lint docs notebooks

run: .venv/has-report
	$(BIN)/edgesim run three-sites --out results/first-run
	$(BIN)/edgesim report results/first-run

test: .venv/has-dev
	$(BIN)/pytest -q -rfEs -n 2 --dist worksteal

# `test` runs a third of the cases of the slowest tests.
test-all: .venv/has-dev
	$(BIN)/pytest -q -rfEs -n 2 --dist worksteal --all-cases

# All tests at the lowest versions that pyproject.toml allows. They need Python 3.11 or 3.12.
test-floors:
	$(PYTHON) -m venv .venv-floors
	$(PYTHON) tests/floors.py > .venv-floors/floors.txt
	.venv-floors/bin/python -m pip install --quiet --constraint .venv-floors/floors.txt --editable ".[dev]"
	.venv-floors/bin/pytest -q -n 2 --dist worksteal --all-cases

# Agents trained with Stable-Baselines3. TORCH names the build of PyTorch.
TORCH ?= torch
test-rl:
	$(PYTHON) -m venv .venv-rl
	.venv-rl/bin/python -m pip install --quiet "$(TORCH)" hypothesis pytest --editable ".[rl]"
	.venv-rl/bin/pytest -q tests/learners

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/has-docs
	$(BIN)/mkdocs build --strict

notebooks: .venv/has-notebooks
	$(BIN)/jupyter lab notebooks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
