PYTHON ?= python3
BIN := .venv/bin
PYTEST = $(BIN)/pytest -n 2 --dist worksteal $(PYTEST_ARGS)
FUZZ_SECONDS ?= 600
FUZZ_TARGETS := nmea balise radio command_line shared_line u3 modbus gpsd workbook element

.PHONY: demo test test-slow test-all lint deb test-system fuzz mutants every-fix picture clean

demo: .venv/installed
	$(BIN)/iwf-bench demo

test: .venv/installed-test
	$(PYTEST) -m "not slow"

test-slow: .venv/installed-test
	$(PYTEST) -m slow

test-all: .venv/installed-test
	$(PYTEST)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

deb: .venv/installed
	$(BIN)/python .ci/deb/build.py

test-system: .venv/installed
	$(BIN)/python tests/system/run.py

fuzz: $(addprefix fuzz-,$(FUZZ_TARGETS))

fuzz-%: .venv/installed-fuzz
	$(BIN)/python -m tests.fuzz.run $* -max_total_time=$(FUZZ_SECONDS)

mutants: .venv/installed
	$(BIN)/python tests/mutants.py

every-fix: .venv/installed
	$(BIN)/python tests/every_fix.py

picture: .venv/installed-test
	$(BIN)/python -m tests.picture

clean:
	rm -rf .venv out dist

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.PRECIOUS: .venv/installed-%
.venv/installed-%: .venv/installed
	$(BIN)/pip install --quiet -c constraints.txt -e '.[$*]'
	touch $@
