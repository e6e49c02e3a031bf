"""Real nodes in processes of their own, watched over real DDS."""

import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from scipy.spatial.transform import Rotation
from wsn_localization_msgs.msg import NeighborRanges, NodePositions

from wsn_localization.live.launch.graph import NodeSpec, ProcessSpec
from wsn_localization.live.reports import reports_of
from wsn_localization.nodes.common import qos
from wsn_localization.nodes.common.convert import ranges_message, solution_of
from wsn_localization.nodes.probe import Probe

PATIENCE = 90.0  # seconds; only a failing test waits this long


class Harness(Probe):
    def start(self, executable, name="", remappings=None, namespace="", **parameters):
        """Start one of the package's nodes and return its `Process`."""
        spec = NodeSpec(executable, parameters, name, remappings or {}, namespace=namespace)
        return self.launcher.start(spec)

    def run(self, *command, **environment):
        """Start any program in this domain and return its `Process`."""
        command = list(map(str, command))
        return self.launcher.start(ProcessSpec(command[0], command, environment))

    def launch(self, graph, **arguments):
        """Start a graph, under /wsn, and return its processes by name."""
        return self.launcher.launch(graph, **arguments)

    def publisher(self, kind, topic, profile=qos.SENDING):
        return self.node.create_publisher(kind, topic, profile)

    def every(self, period, callback):
        """Call back while the test waits. Cancel the returned timer to stop."""
        return self.node.create_timer(period, callback)

    def now(self):
        return self.node.get_clock().now().nanoseconds * 1e-9

    def stream(self, measure, period=0.2, topic="ranges"):
        """Publish the `Readings` that `measure()` returns, best-effort, in each period."""
        publisher = self.publisher(NeighborRanges, topic, qos.HEARING)

        def publish():
            for report in reports_of(measure(), self.now()):
                publisher.publish(ranges_message(report))

        return self.every(period, publish)

    def wait_for(self, condition, what="the condition", timeout=PATIENCE):
        """Return the condition's first true value, or fail with what the nodes printed."""
        deadline = time.monotonic() + timeout
        while not (value := self.poll(condition, min(timeout, 3.0))):
            if time.monotonic() > deadline or "internal error" in self.output():
                pytest.fail(f"gave up waiting for {what}\n{self.output()}", pytrace=False)
        return value

    def latest_solution(self, topic="positions"):
        """Return a function that waits until the last solution meets a condition."""
        messages = self.listen(NodePositions, topic, qos.LATCHED)

        def when(condition, what="a solution"):
            self.wait_for(lambda: messages and condition(solution_of(messages[-1])), what)
            return solution_of(messages[-1])

        return when

    def latest_diagnostics(self):
        """Return a dict that holds each node's last values on /diagnostics, by its full name."""
        latest = {}

        def keep(message):
            for status in message.status:
                latest[status.name] = {pair.key: pair.value for pair in status.values}

        self.node.create_subscription(DiagnosticArray, "/diagnostics", keep, qos.HEARING)
        return latest

    def output(self):
        return "\n".join(f"--- {one.name}\n{one.output()}" for one in self.launcher.processes)


def look_up(transforms, frame):
    """Return the root of a frame, and its position (3,) there, from one tree's transforms."""
    parents = {item.child_frame_id: item for item in transforms}
    position = np.zeros(3)
    while frame in parents:
        item = parents.pop(frame)
        shift, turn = item.transform.translation, item.transform.rotation
        position = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).apply(position)
        position += (shift.x, shift.y, shift.z)
        frame = item.header.frame_id
    return frame, position
