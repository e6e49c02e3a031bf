"""Simulated radios: true positions in, `ranges` and `ground_truth` out."""

from __future__ import annotations

import math
import sys
from collections import deque
from collections.abc import Container

import numpy as np
from std_srvs.srv import SetBool
from wsn_localization_msgs.msg import NeighborRanges, NodePositions

from .. import io
from ..core.network import Points, Solution, Status
from ..live.reports import RangeReport, reports_of
from ..simulation.fields import FieldConfig
from ..simulation.live_field import LiveField, SimulatorConfig
from ..simulation.motion import MotionConfig
from ..simulation.radio import Radio, RadioConfig
from ..simulation.walls import parse_walls
from .common import qos
from .common.base import OK, WARN, WsnNode, run
from .common.convert import positions_message, ranges_message, stamp_of
from .sources.truth_sources import FieldSource, GazeboSource

TRUTH_FRAME = "world"
_OFF = "the radios are off"
_BURST_PERIOD = 0.02  # seconds


class RangeSimulator(WsnNode):
    """Measures in rounds. A large round goes out in bursts, which best-effort readers can take."""

    def __init__(self) -> None:
        super().__init__("range_simulator")
        config, field = self.settings(SimulatorConfig()), self.settings(FieldConfig())
        radio, motion = self.settings(RadioConfig()), self.settings(MotionConfig())
        self._radio = Radio(radio, parse_walls(config.walls), field.seed)
        antennas = io.read_antennas(config.antennas_file) if config.antennas_file else {}
        self._mounts = config.mounts(antennas)
        self._source = (
            GazeboSource(self, config, self._mounts)
            if config.source == "gazebo"
            else FieldSource(self, LiveField(field, motion, config, antennas), config)
        )
        self._ranges = self.create_publisher(NeighborRanges, "ranges", qos.SENDING)
        self._ground_truth = self.create_publisher(NodePositions, "ground_truth", qos.LATCHED)
        self._truth = Points()
        self._truth_message = NodePositions()
        self._outbox: deque[RangeReport] = deque()
        self._bursts = max(int(0.5 * config.period / _BURST_PERIOD), 1)
        self._sender = self.every(_BURST_PERIOD, self._send_burst)
        self._problem = ""
        self._enabled = True
        self.create_service(SetBool, "enable_radios", self._enable)
        self.every(config.period, self._measure)
        self.every(1.0, self._report_state)

    def _measure(self) -> None:
        moment = None if self._outbox else self._source.advance()
        if moment is None:
            return
        truth, stamp = moment
        self._publish_truth(truth, stamp)
        self._outbox.extend(self._reports(self._mounts.radios(truth), stamp))
        self._sender.reset()
        self._send_burst()

    def _reports(self, radios: Points, stamp: float) -> list[RangeReport]:
        """Return one round. A radio that hears nothing still reports, unless it is a beacon."""
        if not (self._enabled and len(radios)):
            return []
        reports = reports_of(self._mounts.reported(self._radio.measure(radios)), stamp)
        lone = set(radios.ids) - self._mounts.beacons - {report.node_id for report in reports}
        return [*reports, *(RangeReport(name, (), stamp=stamp) for name in sorted(lone))]

    def _enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        """Begin or end an outage of all radios. The truth and the odometry go on."""
        self._enabled = request.data
        response.success = True
        response.message = "the radios are on" if request.data else _OFF
        self.get_logger().info(response.message)
        return response

    def _send_burst(self) -> None:
        size = max(qos.LONGEST_BURST, math.ceil(len(self._truth) / self._bursts))
        for _ in range(min(size, len(self._outbox))):
            self._ranges.publish(ranges_message(self._outbox.popleft()))
        if not self._outbox:
            self._sender.cancel()

    def _publish_truth(self, truth: Points, stamp: float) -> None:
        if truth is not self._truth:
            exact = _as_solution(truth, set(self._source.anchors))
            self._truth_message = positions_message(exact, stamp_of(stamp), TRUTH_FRAME)
        self._truth = truth
        self._truth_message.header.stamp = stamp_of(stamp)
        self._ground_truth.publish(self._truth_message)

    def _report_state(self) -> None:
        before = self._problem
        self._problem = self._source.problem()
        if self._problem and self._problem != before:
            self.get_logger().warning(self._problem)
        count = len(self._mounts.radios(self._truth))
        warning = self._problem or ("" if self._enabled else _OFF)
        summary = warning or f"simulating {count} radios"
        self.diagnose(WARN if warning else OK, summary, {"radios": count})


def _as_solution(truth: Points, anchors: Container[str]) -> Solution:
    status = np.array([Status.ANCHOR if name in anchors else Status.OK for name in truth.ids], int)
    return Solution(truth.ids, truth.positions, truth.sigmas, status, np.zeros_like(status), 3)


def main() -> int:
    """Run the node."""
    return run(RangeSimulator)


if __name__ == "__main__":
    sys.exit(main())
