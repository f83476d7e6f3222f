name: Tests

on: [push, pull_request]

jobs:
  windows:
    runs-on: windows-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # The public data sets are not in the repository, so the tests that need them skip.
      - run: python start.py test
        env:
          CI: "false"
