PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CATALOGUE ?=
BENCH ?=

.PHONY: demo test lint generate audit mutate bench calibrate paper docs figures

demo: $(VENV)/.runtime
	$(BIN)/wst demo --out out/demo

test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

generate: $(VENV)/.derive
	$(BIN)/python -m derive generate

audit: $(VENV)/.derive
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m derive audit
	$(BIN)/pytest -q -s tests/derive/slow_changes.py

mutate: $(VENV)/.derive
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m derive mutate

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.speed $(BENCH)

calibrate: $(VENV)/.bench
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.calibrate
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.calibrate.references
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.calibrate.families
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.calibrate.plane
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.calibrate.measures
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.calibrate.tails
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.rules

paper: $(VENV)/.runtime
	$(BIN)/python -m benchmarks.paper $(CATALOGUE)

docs: $(VENV)/.docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env -c docs -d .cache/docs . out/site
	@echo "Open out/site/index.html"

figures: $(VENV)/.dev
	$(BIN)/python -m docs.examples

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Each stamp file records that one set of packages is installed.
extras.derive := [derive]
extras.docs := [docs]
extras.dev := [dev]
extras.bench := [bench,dask]

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(extras.$*)"
	touch $@
