PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# Folders with a package.json that the tests need. Without npm, their tests skip.
NPM_FOLDERS := tests/clients tests/console tests/runner examples/encrypted-chat
NPM_INSTALLED := $(if $(shell command -v npm),$(NPM_FOLDERS:%=%/node_modules/.installed))

WEB_TOOLS := tests/console/node_modules/.bin
ESLINT := $(WEB_TOOLS)/eslint --config tests/console/eslint.config.js
TSC := $(WEB_TOOLS)/tsc --project tests/console
PRETTIER := $(WEB_TOOLS)/prettier --print-width 100 --log-level warn '**/*.{js,ts,css,html}' '!**/vendor/**'

.PHONY: run test test-quick check soak bench format constraints vendor

# --demo acts only on an empty store.
run: $(VENV)/.installed
	@$(BIN)/moothall serve --demo

# Under PYTHONDONTWRITEBYTECODE, each of the tests' many processes would compile the code again.
test: $(VENV)/.installed-dev $(NPM_INSTALLED)
	@$(BIN)/python -m compileall -q -x node_modules moothall server fanout store bench tests
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

# The core promises, on SQLite.
QUICK_TESTS := tests/fanout $(addprefix tests/store/,conversations groups inbox journal sending turns)
test-quick: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(QUICK_TESTS) -k 'not postgres' $(ARGS)

check: $(VENV)/.installed-dev $(NPM_INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(if $(NPM_INSTALLED),$(ESLINT) && $(TSC) && $(PRETTIER) --check,@echo "No npm, so the JavaScript is not checked.")

# For the options: make soak ARGS=--help
soak: $(VENV)/.installed-dev
	@$(BIN)/python -m tests.faults.soak $(ARGS)

# For the options: make bench ARGS=--help
bench: $(VENV)/.installed-bench bench/node_modules/.installed
	@$(BIN)/python -m bench $(ARGS)

format: $(VENV)/.installed-dev $(NPM_INSTALLED)
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .
	$(if $(NPM_INSTALLED),$(PRETTIER) --write)

# Copies the console's libraries from the versions that tests/console pins.
vendor: tests/console/node_modules/.installed
	$(PYTHON) tests/console/vendoring.py

# Pins the newest versions that pyproject.toml allows.
constraints:
	rm -rf $(VENV)
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable '.[dev]'
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Moothall needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --constraint constraints.txt --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --constraint constraints.txt --editable '.[dev]'
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-bench: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --constraint constraints.txt --editable '.[bench]'
	@touch $@ $(VENV)/.installed

%/node_modules/.installed: %/package.json %/package-lock.json
	cd $* && npm ci --ignore-scripts --no-audit --no-fund
	@touch $@
