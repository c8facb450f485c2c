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

  # `ci` has time for the conformance suite alone.
  asan:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install
      - run: cargo xtask asan

  # Apart from `ci`, since Debian's kernel moves.
  guest:
    runs-on: ubuntu-24.04
    container: rust:1.95-bookworm
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install
      - run: cargo xtask guest
      - if: failure()
        uses: actions/upload-artifact@v4
        with:
          name: guest-records
          path: target/guest/jobs

  portable:
    strategy:
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install
      - run: cargo build --package perjoule-model --package perjoule-structures --locked
      - name: The other two say that they need Linux
        shell: bash
        run: (cargo check --package perjoule-harness --locked 2>&1 || true) | grep 'need Linux'
