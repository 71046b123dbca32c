PYTHON ?= python3
BIN := .venv/bin
# CI compiles only what it imports.
COMPILE ?= --compile-bytecode

.PHONY: demo test lint bench faults long month lock install

install: .venv/installed

.venv/installed: pyproject.toml requirements.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet $(COMPILE) --python $(BIN)/python --requirement requirements.txt --editable .
	touch $@

.venv/installed-dev: .venv/installed requirements-dev.txt
	$(BIN)/uv pip install --quiet $(COMPILE) --python $(BIN)/python --requirement requirements-dev.txt
	touch $@

demo: .venv/installed
	$(BIN)/indexbeat demo

# The fault suite counts missed ticks in real time, so it runs after the rest.
test: .venv/installed-dev
	$(BIN)/python -m compileall -q service feeds publishers
	$(BIN)/pytest --numprocesses 3 --dist worksteal --ignore tests/faults --durations 10
	$(BIN)/pytest --numprocesses 2 --dist worksteal tests/faults

faults: .venv/installed-dev
	$(BIN)/pytest tests/faults --long --timeout 3600

long: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --long --timeout 900 -m long
	$(BIN)/pytest --long tests/sync/test_unattended.py

# `make month SEEDS=7` runs one.
SEEDS ?= 0-499
month: .venv/installed-dev
	MONTH_SEEDS=$(SEEDS) $(BIN)/pytest --numprocesses auto --dist worksteal --show-capture no tests/month/test_month.py

# Also needs wrk, nats-server, nginx with nchan, and Chromium.
# `make bench BENCHMARKS=kernel` runs one.
BENCHMARKS ?= kernel history first_close backtest ingest review requests fanout scale pushing day archive ranges daily_files dashboard
bench: .venv/installed-dev
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraint requirements.txt --extra bench --requirement pyproject.toml
	@failed=0; for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name || failed=1; done; exit $$failed

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lock: .venv/installed
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra postgres --output-file requirements.txt pyproject.toml
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra dev --constraint requirements.txt --output-file requirements-dev.txt pyproject.toml
