PYTHON ?= python3
BIN = .venv/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile

# Only the modules in use are compiled, when first imported: so let Python keep the result.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run demo test lint check bench lock

run: .venv/.run
	$(BIN)/loadmix serve $(ARGS)

demo: .venv/.run
	$(BIN)/loadmix demo $(ARGS)

test: export OPENBLAS_NUM_THREADS ?= 1
test: .venv/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

check: lint test

bench: .venv/.dev
	$(INSTALL) -e '.[bench]'
	$(BIN)/python -m benchmarks $(ARGS)

# Versions only, so that the files hold for any package index.
LOCK = uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
lock:
	$(LOCK) pyproject.toml --extra context --extra parquet -o requirements.lock
	$(LOCK) pyproject.toml --extra dev -c requirements.lock -o requirements-dev.lock
	echo openapi-python-client | $(LOCK) - -o requirements-generator.lock

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) -c requirements.lock -e .
	$(BIN)/python -c 'import loadmix.api.app, loadmix.cli.main'
	touch $@

.venv/.dev: pyproject.toml requirements-dev.lock | $(BIN)/python
	$(INSTALL) -c requirements-dev.lock -e '.[dev]'
	$(BIN)/python -c 'import loadmix.api.app, loadmix.cli.main'
	touch $@ .venv/.run

# openapi-python-client needs an older typer than ours, so it gets an environment of its own.
.venv/.generator: requirements-generator.lock | $(BIN)/python
	$(PYTHON) -m venv .venv/generator
	.venv/generator/bin/python -m pip install --quiet --disable-pip-version-check --no-compile -r $<
	touch $@
