"""What every node inherits."""

import sys

from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from wsn_localization.live.launch.graph import ProcessSpec
from wsn_localization.nodes.common.convert import stamp_of

BUSY_NODE = """
import time
from std_msgs.msg import Header
from wsn_localization.nodes.common import base, qos

def make():
    node = base.WsnNode("busy")
    def hear(batch):
        for message in batch:
            print(f"{message.frame_id} came at {node.now():.0f} s")
    node.subscribe_batches(Header, "/news", hear, qos.LOSSY, paced=True)
    node.every(0.01, lambda: time.sleep(0.3))
    return node

base.run(make)
"""


def test_a_busy_node_reads_the_simulated_clock_before_what_waited_with_it(ros):
    command = [sys.executable, "-c", BUSY_NODE, "--ros-args", "-p", "use_sim_time:=true"]
    node = ros.launcher.start(ProcessSpec("busy", command))
    clock = ros.node.create_publisher(Clock, "/clock", 10)
    news = ros.node.create_publisher(Header, "/news", 10)

    def send(name, seconds):
        clock.publish(Clock(clock=stamp_of(seconds)))
        ros.spin(0.02)
        news.publish(Header(frame_id=name))

    ros.wait_for(lambda: send("first", 1) or "first came at 1 s" in node.output(), "the clock")
    send("second", 2)
    ros.wait_for(lambda: "second" in node.output(), "the second message")
    assert "second came at 2 s" in node.output()
