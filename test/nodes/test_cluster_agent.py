"""`cluster_agent` as a process, with the test as its neighbour's agent."""

import math
from array import array

import numpy as np
import pytest
from wsn_localization_msgs.msg import M1, M2, LocalFrames, M1Array, M2Array

from wsn_localization.core.readings import Readings


def flat(arrays):
    return [message for one in arrays for message in one.messages]


@pytest.mark.parametrize("method", ["auto", "mspa"])
def test_a_master_knows_only_what_its_neighbours_sent(ros, method):
    m1s, batches = ros.listen(M1Array, "m1"), ros.listen(LocalFrames, "local_frames")
    ros.stream(lambda: Readings.of("aabx", "bccy", [3.0, 4.0, 9.9, 1.0]))
    ros.start("cluster_agent", node_ids=("a",), method=method)
    ros.wait_for(lambda: len(m1s) > 1, "an M1 and its repeat")
    assert {one.sender for one in flat(m1s)} == {"a"}
    assert sorted(flat(m1s)[-1].wanted) == ["b", "c"]
    assert not batches, "ranges between others are not this sensor's to hear"

    answers = [
        M2(sender="b", neighbor_ids=["a", "c", "d"], ranges=array("f", [3.0, 5.0, math.nan])),
        M2(sender="c", neighbor_ids=["a", "b"], ranges=array("f", [4.0, 5.0])),
        M2(sender="x", neighbor_ids=["b", "y"], ranges=array("f", [1.0, 1.0])),
    ]
    publisher = ros.publisher(M2Array, "m2")
    ros.every(0.2, lambda: publisher.publish(M2Array(messages=answers)))
    ros.wait_for(lambda: len(batches) > 1, "a local frame and its repeat")
    (frame,) = batches[-1].frames
    places = dict(zip(frame.ids, np.reshape(frame.coordinates, (-1, 2))))
    assert sorted(places) == ["a", "b", "c"]
    assert places["a"] == pytest.approx(0)
    assert math.dist(places["b"], places["c"]) == pytest.approx(5.0, abs=0.01)


def test_a_sensor_answers_a_neighbouring_master_and_leads_when_that_dies(ros):
    m1s, m2s = ros.listen(M1Array, "m1"), ros.listen(M2Array, "m2")
    publisher = ros.publisher(M1Array, "m1")
    calls = [
        M1(sender="b", alpha=1e30, age=100.0, wanted=["a"]),
        M1(sender="c", alpha=0.0, wanted=["a"]),
    ]
    timer = ros.every(0.1, lambda: publisher.publish(M1Array(messages=calls)))
    agent = ros.start("cluster_agent", node_ids=("a",))
    ros.wait_for(lambda: "out of range" in agent.output(), "a warning about the second M1")
    ros.stream(lambda: Readings.of("aa", "bc", [3.0, 4.0]))
    answer = ros.wait_for(lambda: flat(m2s), "an M2")[-1]
    assert dict(zip(answer.neighbor_ids, answer.ranges)) == {"b": 3.0, "c": 4.0}
    timer.cancel()
    ros.wait_for(lambda: "a" in {one.sender for one in flat(m1s)}, "an M1 of its own")
    assert agent.stop() == 0
