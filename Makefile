# Every target does its own set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin
# Extra arguments: make run ARGS="--port 9000", make test ARGS="-k sweep", make bench CASES=path/to/cases
ARGS ?=
CASES ?=

.PHONY: run install test lint bench

run: .venv/.installed
	$(BIN)/tiepoint serve --example $(ARGS)

install: .venv/.installed
	@$(BIN)/python -m compileall -q domain service migrations
	@$(BIN)/tiepoint compile

# One process more than cores, as the tests of real servers spend much of their time waiting.
test: .venv/.dev-installed install
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev-installed install
	$(BIN)/python -m benchmarks $(if $(CASES),--cases "$(CASES)") $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("Tiepoint needs Python 3.11 or newer; set PYTHON." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Tiepoint into .venv ..."
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	@touch $@

.venv/.dev-installed: .venv/.installed
	@echo "Installing the test tools into .venv ..."
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[dev]"
	@# Apart, as it needs older versions of typer and httpx.
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --no-warn-conflicts --upgrade \
		--target .venv/client-generator openapi-python-client==0.29.1
	@touch $@
