PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo init run test test-quick lint messages live bench soak

demo init run: $(VENV)/installed
	$(BIN)/askrelay $@

test: $(VENV)/installed-dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 5 --dist worksteal

# Start-up, shut-down, both platforms and the store: what a new Python is most likely to break.
test-quick: $(VENV)/installed-dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 3 --dist worksteal \
		tests/adapters/test_backends.py tests/askrelay/released tests/askrelay/test_plugins.py \
		tests/scenarios/test_controls.py tests/storage/test_database.py \
		tests/askrelay/test_commands.py::test_a_bad_credential_ends_run_with_its_name_and_source

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

messages: $(VENV)/installed-dev
	$(BIN)/python -m tools.messages

live: $(VENV)/installed-dev
	$(if $(and $(LIVE_URL),$(LIVE_MODEL)),,$(error Set LIVE_URL and LIVE_MODEL, and LIVE_KEY if the server wants one))
	$(BIN)/pytest -v --tb=short tests/adapters/test_openai_live.py

bench: $(VENV)/installed-dev
	$(BIN)/pip install -q -c constraints.txt matplotlib
	$(BIN)/python -m benchmarks

soak: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks.soak

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q -c constraints.txt -e .
	touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q -c constraints.txt -e '.[dev]'
	touch $@ $(VENV)/installed
