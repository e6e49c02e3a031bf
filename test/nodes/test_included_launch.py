"""Our launch files inside a parent's, under the real `ros2 launch`."""

import os
import re
import signal

import numpy as np
import pytest

from wsn_localization.core.readings import Readings

pytest.importorskip("ros2launch", reason="the wheels of ROS 2 lack ros2 launch; source a full ROS")

PARENT = """
from ament_index_python import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource

def source(name):
    share = get_package_share_directory("wsn_localization")
    return PythonLaunchDescriptionSource(f"{share}/launch/{name}.launch.py")

def include(source, **arguments):
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())

def show(context):
    print("afterwards:", sorted(context.launch_configurations.items()), flush=True)

def generate_launch_description():
    robot, base = source("robot"), source("base_station")
    declared = DeclareLaunchArgument("namespace", default_value="parent")
    return LaunchDescription([declared, INCLUDES, OpaqueFunction(function=show)])
"""


@pytest.fixture
def parent(ros, tmp_path):
    def start(includes, *arguments):
        (tmp_path / "parent.launch.py").write_text(PARENT.replace("INCLUDES", includes))
        return ros.run("ros2", "launch", tmp_path / "parent.launch.py", *arguments)

    return start


def nodes_of(ros):
    names = ros.node.get_node_names_and_namespaces()
    return sorted(f"{space}/{name}" for name, space in names if space != "/")


def test_two_robots_and_a_base_station_form_one_swarm(ros, parent, tmp_path):
    anchors = {"a": (0, 0), "b": (8, 0), "c": (8, 6), "d": (0, 6)}
    robots = {"r1": (2, 3), "r2": (5, 1)}
    rows = (f"{name},{x},{y}\n" for name, (x, y) in anchors.items())
    (tmp_path / "anchors.csv").write_text("".join(["id,x,y\n", *rows]))
    (tmp_path / "wsn.yaml").write_text("/**: {ros__parameters: {anchors_file: anchors.csv}}")
    params = f"params_file='{tmp_path}/wsn.yaml'"
    process = parent(
        f"include(robot, id='r1', merger='true', {params}), include(robot, id='r2'),"
        f"include(base, expiry='60.0', {params})"
    )
    ranges = [
        (robot, other, float(np.hypot(*np.subtract(here, there))))
        for robot, here in robots.items()
        for other, there in (anchors | robots).items()
        if other != robot
    ]
    ros.stream(lambda: Readings.of(*zip(*ranges)), topic="/wsn/ranges")
    solution = ros.latest_solution("/wsn/positions")(lambda found: found.trusted.sum() == 6)
    for name, place in robots.items():
        assert solution.positions[solution.ids.index(name), :2] == pytest.approx(place, abs=0.05)
    expected = ["/wsn/cluster_agent_r1", "/wsn/cluster_agent_r2", "/wsn/frame_merger"]
    expected += ["/wsn/frame_merger_r1", "/wsn/visualizer"]
    ros.wait_for(lambda: nodes_of(ros) == expected, "the five nodes")
    assert process.output().count("process started") == 5
    assert "afterwards: [('namespace', 'parent')]" in process.output()
    assert (
        ros.run(
            "ros2", "param", "get", "--no-daemon", "--spin-time", "5", "/wsn/frame_merger", "expiry"
        ).wait(90)
        == 0
    )
    assert "60.0" in ros.launcher.processes[-1].output()
    assert process.stop() == 0


def test_a_namespace_that_is_passed_counts_for_that_include_alone(ros, parent):
    process = parent("include(robot, id='r1', namespace='other'), include(robot, id='r2')")
    ros.wait_for(lambda: nodes_of(ros) == ["/other/cluster_agent_r1", "/wsn/cluster_agent_r2"])
    assert "afterwards: [('namespace', 'parent')]" in process.output()


def test_a_near_miss_in_an_include_is_refused(parent):
    process = parent("include(base, anchor_file='anchors.csv')")
    assert process.wait(90) == 1
    assert "did you mean anchors_file?" in process.output()
    assert "process started" not in process.output()


def test_a_node_that_cannot_start_ends_the_launch_with_an_error(parent):
    process = parent("include(robot, id='r1', merger='true')", "anchors_file:=absent.csv")
    assert process.wait(90) == 1
    assert "absent.csv" in process.output()


def test_a_launch_outlives_a_killed_standby_and_then_exits_with_an_error(ros, parent):
    process = parent("include(robot, id='r1', merger='true')")
    ros.wait_for(lambda: len(nodes_of(ros)) == 2, "both nodes")
    pid = re.search(r"frame_merger-\d\]: process started with pid \[(\d+)", process.output())[1]
    os.kill(int(pid), signal.SIGKILL)
    ros.wait_for(lambda: "frame_merger_r1 failed with exit code -9" in process.output())
    assert process.alive
    assert process.stop() == 1
