"""range_adapter over real DDS, on message types that are built for the test."""

import math
import os
import runpy
import sys
from pathlib import Path

import driver_messages
import numpy as np
import pytest
from driver_messages import DEFINITIONS, PACKAGE, SAMPLES
from sensor_msgs.msg import Range
from std_msgs.msg import Float64MultiArray, String
from wsn_localization_msgs.msg import NeighborRanges, NodePositions, RangeDifferences

from wsn_localization import io
from wsn_localization.io.bags.bag import open_bag
from wsn_localization.live.launch.deployment import ADAPTER
from wsn_localization.nodes.common import qos
from wsn_localization.nodes.common.convert import seconds_of, solution_of, stamp_of

ROOT = Path(__file__).parents[2]
PUBLISHER = Path(driver_messages.__file__).with_name("driver_publisher.py")
MANIFEST = f"""<package format="3"><name>{PACKAGE}</name><version>0.0.0</version>
<description>Test types</description><license>Apache-2.0</license>
<maintainer email="tests@example.com">tests</maintainer>
<member_of_group>rosidl_interface_packages</member_of_group>
<export><build_type>ament_cmake</build_type></export></package>"""
RECIPE = f"""cmake_minimum_required(VERSION 3.8)
project({PACKAGE})
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(sensor_msgs REQUIRED)
file(GLOB types RELATIVE ${{CMAKE_SOURCE_DIR}} msg/*.msg)
rosidl_generate_interfaces({PACKAGE} ${{types}} DEPENDENCIES sensor_msgs std_msgs)
ament_package()
"""


def write_package(folder):
    (folder / "msg").mkdir(parents=True)
    (folder / "package.xml").write_text(MANIFEST)
    (folder / "CMakeLists.txt").write_text(RECIPE)
    for name, text in DEFINITIONS.items():
        (folder / "msg" / f"{name}.msg").write_text(text + "\n")


@pytest.fixture
def driver_types(monkeypatch):
    """Build the drivers' types once, and put them on the paths of the processes to come."""
    script = runpy.run_path(str(ROOT / "scripts" / "environment.py"))
    if script["ACTIVE"] not in os.environ:
        pytest.skip("builds message types: run scripts/test")
    for name in ("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH", "LD_LIBRARY_PATH", "PYTHONPATH"):
        monkeypatch.setenv(name, os.environ.get(name, ""))
    version = script["digest"](repr(DEFINITIONS), MANIFEST, RECIPE)
    script["add_messages"](Path(os.environ[script["ACTIVE"]]), PACKAGE, version, write_package)


def readings_in(messages):
    return {
        (one.node_id, name, one.ranges[k], *((c or [0] * 9)[k] for c in (one.sigmas, one.rssi)))
        for one in list(messages)
        for k, name in enumerate(one.neighbor_ids)
    }


def test_every_preset_is_read_from_topics_that_appear_later(driver_types, ros):
    unset, named = (ros.listen(NeighborRanges, topic) for topic in ("ranges", "named/ranges"))
    ros.start("range_adapter")
    ros.start("range_adapter", namespace="named", preset="gtec", from_id="robot")
    ros.wait_for(lambda: all(map(ros.node.count_publishers, ("ranges", "named/ranges"))))
    ros.run(sys.executable, PUBLISHER, *SAMPLES)
    expected = set().union(*(sample.readings for sample in SAMPLES.values()))
    ros.wait_for(lambda: readings_in(unset) >= expected and named, "a reading of each driver")
    assert readings_in(unset) == expected
    assert readings_in(named) == {("robot", "anchor0", 2.75, 0, 0)}
    assert all(abs(message.header.stamp.sec - ros.now()) < 600 for message in unset)


def test_a_mapping_of_ones_own_drops_bad_readings_and_says_what_it_cannot_read(ros):
    heard = ros.listen(NeighborRanges, "ranges")
    paths = {"from_field": "data[0]", "to_field": "data[1]", "range_field": "data[2]"}
    adapter = ros.start("range_adapter", topics="/radio/*", unit="cm", **paths)
    numbers = ros.publisher(Float64MultiArray, "/radio/raw")
    ros.publisher(String, "/radio/name")
    rows = [[1, 2, -5], [1, 1, 5], [math.nan, 2, 5], [1, 2, 1e300], [1, 2], [], [1, 2, 250]]
    messages = [Float64MultiArray(data=list(map(float, row))) for row in rows]
    ros.every(0.2, lambda: [numbers.publish(message) for message in messages])
    causes = "negative range", "self-link", "empty", "infinite", "too short", "/radio/name"
    ros.wait_for(lambda: heard and all(cause in adapter.output() for cause in causes), "warnings")
    assert readings_in(heard) == {("1", "2", 2.5, 0, 0)}
    assert adapter.stop() == 0


def test_one_robots_adapter_passes_on_its_own_time_differences_and_leaves_other_topics(ros):
    heard = ros.listen(RangeDifferences, "range_differences")
    roles = enumerate(("from", "to", "reference", "difference"))
    paths = {f"{role}_field": f"data[{k}]" for k, role in roles}
    ros.start("range_adapter", topics="/radio/*", node_ids=("1",), **paths)
    own, other = (ros.publisher(Float64MultiArray, f"/radio/{name}") for name in "ab")
    ros.every(0.1, lambda: own.publish(Float64MultiArray(data=[1.0, 7.0, 8.0, -2.5])))
    ros.every(0.1, lambda: other.publish(Float64MultiArray(data=[2.0, 7.0, 8.0, 1.0])))
    ros.wait_for(lambda: "reading /radio/b" in ros.output(), "both topics to be tried")
    ros.wait_for(lambda: len(heard) > 9 and not other.get_subscription_count(), "one to be left")
    rows = {(m.node_id, *m.neighbor_ids, *m.reference_ids, *m.differences) for m in list(heard)}
    assert rows == {("1", "7", "8", -2.5)}


def test_a_bad_pattern_ends_it_with_one_line(ros):
    adapter = ros.start("range_adapter", topics="/uwb/{sender}")
    assert adapter.wait(90) == 1
    assert "is no topic pattern" in adapter.output()


def test_a_real_bags_messages_published_live_reach_positions(shared_data, ros):
    path = shared_data / "tiers_ros2_bag" / "bag"
    with open_bag(path) as bag:
        topics = [topic for topic in bag.topics if topic[1] == "sensor_msgs/msg/Range"]
        list(bag.definitions.members(topics[0][1]))
        records = list(bag.messages(topics))
    positions = ros.listen(NodePositions, "/wsn/positions", qos.LATCHED)
    ros.launch(ADAPTER)
    publishers = {name: ros.publisher(Range, name, qos.LOSSY) for name, _ in topics}
    times = np.array([time for _, time, _ in records]) - records[0][1]
    start, last_turn = ros.now(), [0.0]

    def play():
        """Send what is due, in a loop. The stamps stay weeks from any clock here, as recorded."""
        laps, now = divmod(ros.now() - start, times[-1])
        for k in np.flatnonzero((times > max(last_turn[0], now - 0.3)) & (times <= now)):
            (name, _), _, recorded = records[k]
            message = Range(range=float(recorded.range))
            message.header.stamp = stamp_of(seconds_of(recorded.header.stamp) + laps * times[-1])
            publishers[name].publish(message)
        last_turn[0] = now

    ros.every(0.05, play)
    solution = ros.wait_for(
        lambda: positions and (one := solution_of(positions[-1])).trusted.sum() >= 7 and one,
        "7 of 8 ok",
    )
    network = io.load(path.parent / "ranges.csv")
    points = solution.positions[[solution.index[name] for name in network.ids]][network.links]
    fitted = np.linalg.norm(points[:, 0] - points[:, 1], axis=1)
    assert np.nanmedian(abs(fitted - network.ranges)) < 0.5
