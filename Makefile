# Each target first sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
STUDIES := $(basename $(notdir $(filter-out %.mechanism.toml,$(wildcard studies/*.toml))))

.PHONY: run test test-slow lint bench

run: .venv/run.ready
	$(BIN)/explorer run $(sort $(STUDIES))

# Three workers fill two cores, since many tests wait for processes of their own.
test: MARKED := not slow
test-slow: MARKED := slow
test test-slow: .venv/test.ready
	$(BIN)/python -m compileall -q explorer objectives
	$(BIN)/pytest --numprocesses 3 --dist worksteal -m "$(MARKED)" $(ARGS)

lint: .venv/lint.ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	for system in linux win32 darwin; do \
	  $(BIN)/mypy --platform $$system --cache-dir .mypy_cache/$$system || exit; \
	done

bench: .venv/bench.ready
	$(BIN)/python -m benchmarks $(ARGS)

.venv/run.ready: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/%.ready: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
