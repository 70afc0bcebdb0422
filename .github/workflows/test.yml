# The README's commands, on each system. This file passes actionlint, but has never run.
name: test

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}

      # With CI set, a test fails where it would skip for lack of the real recordings or of a
      # system package. These runners have only some of the packages, and none of the recordings.
      - if: runner.os != 'Windows'
        run: make demo
      - if: runner.os != 'Windows'
        run: env -u CI make test

      # A step each, since PowerShell reports only the status of a step's last command.
      # `python` stands for the README's `py`, which would not choose the matrix's version.
      - if: runner.os == 'Windows'
        shell: pwsh
        run: |
          python -m venv .venv
          Add-Content $env:GITHUB_PATH "$PWD\.venv\Scripts"
      - if: runner.os == 'Windows'
        run: pip install -e ".[train,keys]"
      - if: runner.os == 'Windows'
        run: mubeta demo
      - if: runner.os == 'Windows'
        run: pip install -e ".[dev]"
      - if: runner.os == 'Windows'
        run: Remove-Item Env:CI; pytest -n auto

  docs:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: make docs
