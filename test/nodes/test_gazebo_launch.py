"""The runs of benchmarks/gazebo.py, and RViz, where the real programs are installed."""

import os
import runpy
import shutil
from pathlib import Path

import pytest

from wsn_localization.core.errors import LocalizationError
from wsn_localization.live.launch.graph import installed
from wsn_localization.live.launch.simulation import SIMULATION
from wsn_localization.simulation.gazebo.releases import installed_release


@pytest.fixture(scope="module")
def runs():
    if not shutil.which("ros2"):
        pytest.skip("needs `ros2 launch`: source an installed ROS 2")
    try:
        installed_release("harmonic")
        installed("lib", "ros_gz_bridge", "parameter_bridge")
    except LocalizationError as error:
        pytest.skip(str(error))
    return runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "gazebo.py"))


def test_a_field_is_localized_after_moves_and_a_reset(runs, ros):
    figures = runs["field"](ros, nodes=40)
    for prefix in ("", "after the reset, "):
        assert figures[f"{prefix}coverage"] >= 0.95
        assert figures[f"{prefix}mean_error"] < 0.15


def test_robots_drive_are_tracked_and_obey(runs, ros):
    figures = runs["swarm"](ros, seconds=12.0)
    for prefix in ("", "after the reset, "):
        assert figures[f"{prefix}mean speed"] > 0.3
        assert figures[f"{prefix}mean_error"] < 0.15
    assert figures["metres driven while told to spin"] < 0.1


def test_rviz_loads_the_shipped_configuration_and_subscribes(ros):
    try:
        installed("lib", "rviz2", "rviz2")
    except LocalizationError as error:
        pytest.skip(str(error))
    if not os.environ.get("DISPLAY"):
        pytest.skip("RViz needs a display: run the tests under xvfb-run")
    rviz = ros.launch(SIMULATION, nodes=30, rviz=True)["rviz2"]
    ros.wait_for(lambda: ros.node.count_subscribers("/wsn/markers"), "RViz to subscribe")
    ros.wait_for(lambda: ros.node.count_publishers("/wsn/markers"), "the visualizer")
    ros.spin(3.0)
    assert rviz.alive
    assert "[ERROR]" not in rviz.output()
    assert "incompatible QoS" not in ros.output()
