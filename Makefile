# Each target sets up .venv by itself. Only Python 3.11 or later is needed.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n auto --dist worksteal -q -ra

.PHONY: demo test test-slow test-toolchain soak lint boards bench clean

demo: .venv/installed
	$(BIN)/pixyhw sim examples/fibonacci.px --steps 12 --wave
	$(BIN)/pixyhw synth examples/blink.px --board icebreaker

# A quarter of each random test's rounds; test-slow runs them all.
test: .venv/installed-dev
	THIN=4 $(PYTEST)

test-slow: .venv/installed-dev
	$(PYTEST) -m "(slow or hypothesis) and not toolchain"

test-toolchain: .venv/installed-dev
	$(PYTEST) -m toolchain

soak: .venv/installed-dev
	SOAK=20 $(PYTEST) --timeout 7200 -m "hypothesis and not toolchain"

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pixyhw fmt --check bench examples pixyhw sim
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

boards: .venv/installed-dev
	$(BIN)/python bench/boards.py

bench: .venv/installed-dev
	$(BIN)/python bench/circuits.py
	$(BIN)/python bench/speed.py

clean:
	rm -rf .venv build

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ .venv/installed
