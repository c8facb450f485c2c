name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install
      - run: bash .ci/run
        env:
          # Ubuntu's chromium is a snap, which cannot read the tests' temporary folders.
          CHROMIUM: google-chrome
