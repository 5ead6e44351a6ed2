PYTHON ?= python3
BIN := .venv/bin
# Bytecode is made on first import, for only the modules that are used.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@

demo: .venv/ready
	$(BIN)/python examples/melt_hairpin.py

test: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q --numprocesses 2 --dist loadfile --no-loadscope-reorder
