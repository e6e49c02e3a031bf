"""The graph of `robot.launch.py` over real DDS."""

from std_msgs.msg import Float64MultiArray
from wsn_localization_msgs.msg import NeighborRanges

from wsn_localization.live.launch.deployment import ROBOT
from wsn_localization.nodes.common import qos

MAPPING = {"from_field": "data[0]", "to_field": "data[1]", "range_field": "data[2]"}
READINGS = 20


def test_each_reading_comes_once_and_only_on_its_own_robots_topic(ros):
    robots = ("1", "2")
    shared = ros.listen(NeighborRanges, "/wsn/ranges")
    heard = {one: ros.listen(NeighborRanges, f"/wsn/id_{one}/ranges") for one in robots}
    drivers = {
        one: ros.publisher(Float64MultiArray, f"/radio/r{one}", qos.SENDING) for one in robots
    }
    names = [
        name for one in robots for name in ros.launch(ROBOT, id=one, topics="/radio/*", **MAPPING)
    ]
    assert len(set(names)) == 4

    def send(distance):
        for one, driver in drivers.items():
            driver.publish(Float64MultiArray(data=[float(one), 9.0, distance]))

    def arrived(distance):
        return [sum(m.ranges[0] == distance for m in messages) for messages in heard.values()]

    warm_up = ros.every(0.1, lambda: send(1.0))
    ros.wait_for(lambda: all(arrived(1.0)), "both adapters")
    warm_up.cancel()
    for _ in range(READINGS):
        send(2.0)
    ros.every(0.1, lambda: send(3.0))
    ros.wait_for(lambda: all(arrived(3.0)), "the readings that follow")
    assert arrived(2.0) == [READINGS, READINGS]
    assert all(message.node_id == one for one in robots for message in heard[one])
    assert not shared
    ros.wait_for(
        lambda: all(driver.get_subscription_count() == 1 for driver in drivers.values()),
        "each adapter to leave the other robot's driver",
    )
