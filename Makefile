PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST = $(BIN)/pytest -n 2 --dist worksteal $(PYTEST_ARGS)
FUZZ_SECONDS ?= 600
FUZZ_TARGETS := nmea balise radio command_line shared_line u3 modbus gpsd workbook element

.PHONY: demo test test-slow test-all lint deb test-system test-packages fuzz mutants picture clean

demo: $(VENV)/installed
	$(BIN)/iwf-bench demo

test: $(VENV)/installed-test
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/installed-test
	$(PYTEST) -m "slow and not alone"
	$(PYTEST) -m "slow and alone"

test-all: test test-slow

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

deb: $(VENV)/installed
	$(BIN)/python .ci/deb/build.py

test-system: $(VENV)/installed
	$(BIN)/python tests/system/run.py

test-packages: $(VENV)/installed
	$(BIN)/python tests/system/roots.py

fuzz: $(addprefix fuzz-,$(FUZZ_TARGETS))

fuzz-%: $(VENV)/installed-fuzz
	$(BIN)/python -m tests.fuzz.run $* -max_total_time=$(FUZZ_SECONDS)

mutants: $(VENV)/installed
	$(BIN)/python tests/mutants.py

picture: $(VENV)/installed-test
	$(BIN)/python -m tests.picture

clean:
	rm -rf $(VENV) out dist

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.PRECIOUS: $(VENV)/installed-%
$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/pip install --quiet -c constraints.txt -e '.[$*]'
	touch $@
