"""`ros2 launch` and tf2_ros, which a full ROS 2 has and the wheels lack."""

from pathlib import Path

import pytest
from rclpy.time import Time
from wsn_localization_msgs.msg import NodePositions

from wsn_localization.nodes.common import qos
from wsn_localization.nodes.common.convert import solution_of

LAUNCH_FILES = sorted(path.name for path in (Path(__file__).parents[2] / "launch").glob("*.py"))
LACKING = "the wheels of ROS 2 lack it; source a full ROS 2"


@pytest.fixture
def ros2_launch(ros):
    pytest.importorskip("ros2launch", reason=f"needs ros2 launch: {LACKING}")
    return lambda *arguments: ros.run("ros2", "launch", "wsn_localization", *arguments)


@pytest.mark.parametrize("name", LAUNCH_FILES)
def test_each_launch_file_describes_its_arguments(ros2_launch, name):
    process = ros2_launch(name, "--show-args")
    assert process.wait(90) == 0
    assert "'namespace'" in process.output()
    assert "no description given" not in process.output()


def test_tf2_ros_finds_every_node_of_a_launched_field_where_positions_has_it(ros, ros2_launch):
    tf2_ros = pytest.importorskip("tf2_ros", reason=f"needs tf2_ros: {LACKING}")
    buffer = tf2_ros.Buffer()
    listener = tf2_ros.TransformListener(buffer, ros.node)
    messages = ros.listen(NodePositions, "/wsn/positions", qos.LATCHED)
    process = ros2_launch("simulation.launch.py", "nodes:=40", "width:=20", "length:=20")
    ros.wait_for(lambda: buffer.all_frames_as_yaml().count("\nwsn/cluster_") > 3, "clusters")
    message = ros.wait_for(
        lambda: messages and solution_of(messages[-1]).trusted.sum() == 40 and messages[-1]
    )
    time = Time.from_msg(message.header.stamp)
    frames = [f"wsn/{node.id}" for node in message.nodes]
    ros.wait_for(lambda: all(buffer.can_transform("wsn_map", one, time) for one in frames), "TF")
    for node, frame in zip(message.nodes, frames):
        found = buffer.lookup_transform("wsn_map", frame, time).transform.translation
        assert (found.x, found.y) == pytest.approx((node.position.x, node.position.y), abs=1e-9)
    listener.unregister()
    assert process.stop() == 0
    assert process.output().count("process has finished cleanly") == 5
