PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench clean

demo: $(VENV)/base
	$(BIN)/python -m benchmarks.demo

test: $(VENV)/dev
	$(BIN)/pytest -q -n 2

lint: $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/base
	$(BIN)/python -m benchmarks.run

clean:
	rm -rf $(VENV) build dist out *.egg-info

$(VENV)/base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/dev: $(VENV)/base
	$(BIN)/pip install -q -e ".[dev]"
	touch $@
