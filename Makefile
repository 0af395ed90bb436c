# `make report` and `make test` each do the whole set-up, into .venv.
PYTHON ?= python3
BIN := .venv/bin
# Those that need neither a PDK nor a second simulator.
BENCHMARKS := sweep own_deck extracted sizing rare_failures scale clocked_noise pnoise_size chains \
	chain_transient

.PHONY: report test test-all lint setup benchmarks manual

report: setup
	$(BIN)/characterize report

test: lint
	$(BIN)/pytest -q -n auto --dist worksteal -m 'not slow'

test-all: lint
	$(BIN)/pytest -q -n auto --dist worksteal

manual: setup
	$(BIN)/sphinx-build -q -W docs build/manual

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: setup
	$(BIN)/pip install -q -c constraints.txt -e '.[benchmarks]'
	for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py || exit; done

setup: .venv/installed
	@$(BIN)/characterize doctor --install

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("neurospice needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@
