PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

# A plain install is not compiled ahead, which saves a quarter of its size. Python then keeps what it does load.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test quick soak lint bench tables

demo: $(VENV)/.installed
	@$(BIN)/garch-monitor demo $(ARGS)

# One more process than two cores, since many tests wait for a lock, a server or a browser.
test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest --numprocesses 3 $(ARGS)

quick: $(VENV)/.installed-dev
	$(BIN)/python -m pytest --numprocesses 2 -k "not postgresql" tests/alerts/test_rules.py tests/config tests/service/cycle/test_run.py

soak: $(VENV)/.installed-dev
	GARCH_MONITOR_SOAK=1 $(BIN)/python -m pytest --numprocesses 2 --maxschedchunk 1 tests/soak $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed
	@$(INSTALL) --editable '.[bench]'
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks $(ARGS)

tables: $(VENV)/.installed
	$(BIN)/python scripts/make_tables.py

$(BIN)/pip:
	@$(PYTHON) scripts/check_platform.py
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing garch-monitor into $(VENV) ..."
	@$(INSTALL) --no-compile --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing garch-monitor and its test tools into $(VENV) ..."
	@$(INSTALL) --editable '.[dev]'
	@touch $@ $(VENV)/.installed
