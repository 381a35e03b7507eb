PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --constraint requirements.lock
DRAWING := tests/drawing

# The tests start Python hundreds of times, and each would compile pandas and SciPy anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test lint pictures benchmarks fuzz up reference lock

install: $(VENV)/.installed

demo: $(VENV)/.installed
	CFLAGS='-O2 -fsigned-char' $(INSTALL) --editable '.[model]'
	$(BIN)/mainswatch demo --folder mainswatch-demo

test:
	scripts/install-test-servers.sh
	$(MAKE) --no-print-directory --jobs 2 lint $(DRAWING)/dist/page.js
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

pictures: $(VENV)/.installed-dev $(DRAWING)/dist/page.js
	$(BIN)/python -m tests.drawing.pictures

benchmarks: $(VENV)/.installed-dev
	scripts/install-test-servers.sh
	$(BIN)/python -m benchmarks $(ONLY)

fuzz: $(VENV)/.installed-dev
	$(INSTALL) atheris
	$(BIN)/python -m fuzz $(ONLY)

up:
	deploy/up.sh

reference: $(VENV)/.installed
	$(BIN)/python scripts/write_reference.py

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-annotate \
		--custom-compile-command "make lock" --output-file requirements.lock pyproject.toml

$(DRAWING)/node_modules/.package-lock.json: $(DRAWING)/package-lock.json
	cd $(DRAWING) && npm ci --prefer-offline --loglevel=error

$(DRAWING)/dist/page.js: $(DRAWING)/node_modules/.package-lock.json $(wildcard $(DRAWING)/*js $(DRAWING)/*.jsx)
	cd $(DRAWING) && node bundle.mjs

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Mainswatch needs Python 3.11 or newer: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv

$(VENV)/.installed: pyproject.toml requirements.lock | $(BIN)/uv
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml requirements.lock | $(BIN)/uv
	$(INSTALL) --editable '.[dev]'
	@touch $@
