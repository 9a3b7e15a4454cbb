name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

env:
  CARGO_INCREMENTAL: 0

jobs:
  # Lints, Vulkan and OpenGL through Mesa, and MPI. The toolchain is the one whose messages the tests pin.
  linux:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
      - run: rustup toolchain install 1.95.0 --profile minimal -c rustfmt -c clippy && rustup default 1.95.0
      - uses: Swatinem/rust-cache@v2
      - run: bash .ci/run
      - run: bash .ci/features

  # The GPU tests meet Metal on macOS, and DX12 through WARP on Windows.
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    env:
      LINOP_REQUIRE_GPU: 1
    steps:
      - uses: actions/checkout@v7
      - run: rustup update stable --no-self-update
      - uses: Swatinem/rust-cache@v2
      - run: cargo test --locked --workspace --no-fail-fast

  # macOS and Windows are tested above, and Ubuntu does not package SwiftShader.
  platforms:
    strategy:
      fail-fast: false
      matrix:
        part: [oldest, arm, 32-bit, validation]
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v7
      - run: sudo apt-get update
      - run: bash .ci/platforms ${{ matrix.part }}

  package:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      # The released commit is needed too.
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
      - run: sudo apt-get update && sudo apt-get install -y mesa-vulkan-drivers libvulkan1 libopenmpi-dev libclang-dev jq
      - run: bash .ci/package
