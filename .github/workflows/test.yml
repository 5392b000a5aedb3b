# Runs the tests on each platform, and the linters.
name: test

on:
  push:
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          # The oldest versions that pyproject.toml and Cargo.toml claim.
          - { runner: ubuntu-24.04, python: "3.11", rust: "1.89", dependencies: oldest }
          - { runner: ubuntu-24.04, python: "3.14", rust: stable, dependencies: newest }
          - { runner: windows-2025, python: "3.13", rust: stable, dependencies: newest }
          # This runner is arm64, so it tests NEON.
          - { runner: macos-15, python: "3.13", rust: stable, dependencies: newest }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 45
    env:
      RUSTUP_TOOLCHAIN: ${{ matrix.rust }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Install Rust
        run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --no-self-update
      - name: Install the simulators that read the circuit exports
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update -qq
          sudo apt-get install -qq --no-install-recommends ngspice iverilog verilator
      - name: Hold the dependencies at their lower bounds
        if: matrix.dependencies == 'oldest'
        run: |
          python .ci/oldest.py | tee "$RUNNER_TEMP/oldest.txt"
          echo "PIP_CONSTRAINT=$RUNNER_TEMP/oldest.txt" >> "$GITHUB_ENV"
      - name: Install the package and what the tests need
        run: |
          python -m pip install "pip>=25.1"
          python -m pip install --group test .
      - name: Python tests
        run: python -m pytest --numprocesses 2 --dist loadfile -ra
        env:
          PYTHONWARNDEFAULTENCODING: "1"
      - name: Rust tests
        if: ${{ !cancelled() }}
        run: cargo test --locked --workspace --exclude sfqfast

  lint:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    env:
      # Fixed, as the Python linters are, since each release of clippy adds lints.
      RUSTUP_TOOLCHAIN: "1.95"
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install Rust
        run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --no-self-update --component clippy,rustfmt
      - run: make lint
