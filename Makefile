PYTHON ?= python3
BIN := .venv/bin
# Bytecode is made on first import, for only the modules that are used.
unexport PYTHONDONTWRITEBYTECODE
install = $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable "$(1)" && touch $@

.DEFAULT_GOAL := demo
.PHONY: demo test types pytest docs tutorials
.DELETE_ON_ERROR:

# ensurepip takes seconds to compile all of pip, so it serves only where no recent pip is at hand.
$(BIN)/python:
	$(PYTHON) -m venv --without-pip .venv
	$(PYTHON) -m pip --python $@ install --quiet --no-compile pip 2>/dev/null || $@ -m ensurepip --default-pip

.venv/core: pyproject.toml | $(BIN)/python
	$(call install,.)

.venv/ready: pyproject.toml | $(BIN)/python
	$(call install,.[dev]) .venv/core

.venv/docs: pyproject.toml | $(BIN)/python
	$(call install,.[docs]) .venv/core

demo: .venv/core
	$(BIN)/python examples/melt_hairpin.py

test: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(MAKE) --no-print-directory --jobs 2 types pytest

types: .venv/ready
	$(BIN)/mypy

# Without the two MALLOC settings, glibc hands each large array back to the system and faults it in again.
# The first line compiles once what each worker otherwise would.
pytest: .venv/ready
	$(BIN)/python -c "import tests.warm"
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MALLOC_TRIM_THRESHOLD_=1000000000 MALLOC_MMAP_THRESHOLD_=1000000000 \
		$(BIN)/pytest -q --numprocesses 2 --dist loadfile --no-loadscope-reorder

docs: .venv/docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs site
	@echo "Open site/index.html"

tutorials: .venv/core
	$(BIN)/python docs/tools/tutorials.py
