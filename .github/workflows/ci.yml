name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container:
      image: python:3.11-bookworm  # .ci/run installs Debian 12's ROS packages
      # The ROS 2 tests make a network namespace of their own, with loopback only.
      options: --cap-add SYS_ADMIN --cap-add NET_ADMIN --security-opt apparmor=unconfined
    env:
      PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu  # a torch without CUDA
    steps:
      - uses: actions/checkout@v4
      - run: bash .ci/run
