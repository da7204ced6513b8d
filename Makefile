PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo init run test lint messages live bench soak

demo init run: .venv/installed
	$(BIN)/askrelay $@

test: .venv/installed-dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 5 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

messages: .venv/installed-dev
	$(BIN)/python -m tools.messages

live: .venv/installed-dev
	$(if $(and $(LIVE_URL),$(LIVE_MODEL)),,$(error Set LIVE_URL and LIVE_MODEL, and LIVE_KEY if the server wants one))
	$(BIN)/pytest -v --tb=short tests/adapters/test_openai_live.py

bench: .venv/installed-dev
	$(BIN)/pip install -q -c constraints.txt matplotlib
	$(BIN)/python -m benchmarks

soak: .venv/installed-dev
	$(BIN)/python -m benchmarks.soak

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q -c constraints.txt -e .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q -c constraints.txt -e '.[dev]'
	touch $@ .venv/installed
