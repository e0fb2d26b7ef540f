PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# The release that the shipped weights were fitted and exported with.
TORCH ?= torch==2.13.0

# Many tests start the command, and each start would otherwise compile the whole package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo reproduce bench test test-lowest lint

demo: $(VENV)/.has-frftool
	PATH="$(CURDIR)/$(BIN):$$PATH" sh examples/demo.sh output

reproduce: $(VENV)/.has-frftool
	mkdir -p output
	PATH="$(CURDIR)/$(BIN):$$PATH" python examples/reproduce.py output

bench: $(VENV)/.has-dev-tools
	PATH="$(CURDIR)/$(BIN):$$PATH" python benchmarks/speed.py
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/stripes.py
	$(BIN)/python benchmarks/halftone.py
	PATH="$(CURDIR)/$(BIN):$$PATH" python benchmarks/holograms.py

# One BLAS thread each, so that the two workers do not fight over the cores.
test: $(VENV)/.has-dev-tools
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2

# The same tests, with the oldest release of each dependency that pyproject.toml allows.
test-lowest: $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)-lowest
	$(BIN)/uv pip install --quiet --python $(VENV)-lowest --resolution lowest-direct --editable '.[test]'
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(VENV)-lowest/bin/python -m pytest -q -n 2

lint: $(VENV)/.has-dev-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-frftool: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

# Compiling all of PyTorch's modules would take longer than installing them, and few are ever imported.
$(VENV)/.has-dev-tools: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile '$(TORCH)' --editable '.[dev]'
	touch $@ $(VENV)/.has-frftool
