# Builds the package with colcon and runs the demo and the tests on each release of ROS 2.
# NOT YET RUN: this file has only been checked with actionlint.
name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  ros:
    name: ROS 2 ${{ matrix.distro }}
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, kilted]
    container: ros:${{ matrix.distro }}-ros-base
    defaults:
      run:
        shell: bash
    env:
      DEBIAN_FRONTEND: noninteractive
    steps:
      - uses: actions/checkout@v4

      - name: Install the dependencies
        run: |
          apt-get update
          apt-get install -y --no-install-recommends python3-dev python3-venv
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install -y --ignore-src --from-paths . wsn_localization_msgs

      - name: Build with colcon, outside the clone
        run: |
          # shellcheck source=/dev/null
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon --log-base "$RUNNER_TEMP/log" build \
            --build-base "$RUNNER_TEMP/build" --install-base "$RUNNER_TEMP/install" \
            --base-paths . wsn_localization_msgs
          source "$RUNNER_TEMP/install/setup.bash"
          ros2 run wsn_localization wsn-localize --version
          ros2 launch wsn_localization robot.launch.py --show-args

      - name: Run the demo and the tests
        run: |
          # shellcheck source=/dev/null
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          scripts/demo
          scripts/test

  # The distributions' NumPy is too old for mypy, so this job checks the types too.
  wheels:
    name: Without ROS installed
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - run: sudo apt-get update && sudo apt-get install -y python3-dev python3-venv
      - run: .ci/run
