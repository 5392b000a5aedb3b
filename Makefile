# Each target does its own set-up, in .venv. It needs Python 3.11 or later and Rust.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export VIRTUAL_ENV := $(CURDIR)/.venv
export PYO3_PYTHON := $(BIN)/python
SOURCES := $(shell find rust -type f -not -path '*/tests/*') Cargo.toml Cargo.lock

.PHONY: run test test-python test-rust lint format bench packages
.SECONDARY:

run: .venv/built
	$(BIN)/sfqfast design examples/transmon.toml --rng 0

test: test-python test-rust

test-python: .venv/built .venv/group-test
	PYTHONWARNDEFAULTENCODING=1 $(BIN)/pytest --numprocesses 2 --dist loadfile

test-rust:
	cargo test --locked --workspace --exclude sfqfast

lint: .venv/built .venv/group-lint .venv/group-test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml sfqfast._core
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings

format: .venv/group-lint
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format
	cargo fmt --all

bench: .venv/built .venv/group-bench
	$(BIN)/python benches/speed.py
	$(BIN)/python benches/scaling.py
	$(BIN)/python benches/gates.py
	$(BIN)/python benches/rules.py
	$(BIN)/python benches/quality.py
	$(BIN)/python benches/grape.py
	$(BIN)/python benches/devices.py
	$(BIN)/python benches/pairs.py
	$(BIN)/python benches/chips.py
	$(BIN)/python benches/noise.py
	$(BIN)/python benches/calibration.py
	$(BIN)/python benches/league.py

packages: .venv/built
	PATH="$(BIN):$$PATH" bash .ci/packages

.venv/ready:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	touch $@

.venv/group-%: pyproject.toml .venv/ready
	$(BIN)/python -m pip install --quiet --no-compile --group $*
	touch $@

.venv/built: $(SOURCES) .venv/group-build
	$(BIN)/maturin develop --locked --quiet
	touch $@
