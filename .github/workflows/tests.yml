name: Tests

on: [push, pull_request]

jobs:
  windows:
    runs-on: windows-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        check: ["python start.py test", "bash .ci/install"]
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # pip clones this checkout
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: ${{ matrix.check }}
        shell: bash
        env:
          # The public data sets are not in the repository, so the tests that need them skip.
          CI: "false"
          # Qt's offscreen platform brings no fonts on Windows.
          QT_QPA_FONTDIR: C:\Windows\Fonts
