name: Test

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 4 * * 1" # weekly, since new releases of Numba and napari arrive without a commit
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  all-checks:
    name: Lint, types, manual and tests (Linux, Python 3.11)
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install what napari's canvas needs
        run: sudo bash -c 'source scripts/environment.sh && install_canvas_packages'
      - run: ./scripts/test

  tests:
    name: Tests (${{ matrix.os }}, Python 3.13)
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - name: Provide a display with OpenGL
        uses: pyvista/setup-headless-display-action@v4
        with:
          qt: true
          wm: herbstluftwm
      - run: python -m pip install --editable ".[qt,formats]" --requirement requirements-dev.txt
      - run: python -m pytest --numprocesses 2

  # simd/ builds on Numba's internals, so a release candidate can break it.
  newest-numba:
    name: Kernels on the newest Numba, pre-releases included
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - name: Install what Qt needs
        run: sudo bash -c 'source scripts/environment.sh && install_canvas_packages'
      - run: python -m pip install --editable ".[qt]" --requirement requirements-dev.txt
      - run: python -m pip install --upgrade --pre numba
      - run: python -m pytest --numprocesses 2 tests/simd tests/filters tests/engine tests/noise
