"""Simulated radios: true positions in, `ranges` and `ground_truth` out."""

from __future__ import annotations

import math
import sys
from collections import deque
from collections.abc import Container

import numpy as np
from wsn_localization_msgs.msg import NeighborRanges, NodePositions

from ..core.network import Points, Solution, Status
from ..live.reports import RangeReport, reports_of
from ..simulation.fields import FieldConfig
from ..simulation.live_field import LiveField, SimulatorConfig
from ..simulation.motion import MotionConfig
from ..simulation.radio import Radio, RadioConfig
from ..simulation.scenes import parse_walls
from . import qos
from .base import OK, WARN, WsnNode, run
from .convert import positions_message, ranges_message, stamp_of
from .truth_sources import FieldSource, GazeboSource

TRUTH_FRAME = "world"
_BURST = 64  # reports
_BURST_PERIOD = 0.02  # seconds


class RangeSimulator(WsnNode):
    """Measures in rounds. A large round goes out in bursts, which best-effort readers can take."""

    def __init__(self) -> None:
        super().__init__("range_simulator")
        config, field = self.settings(SimulatorConfig()), self.settings(FieldConfig())
        radio, motion = self.settings(RadioConfig()), self.settings(MotionConfig())
        self._radio = Radio(radio, parse_walls(config.walls), field.seed)
        self._source = (
            GazeboSource(self, config)
            if config.source == "gazebo"
            else FieldSource(self, LiveField(field, motion, config), config)
        )
        self._ranges = self.create_publisher(NeighborRanges, "ranges", qos.SENDING)
        self._ground_truth = self.create_publisher(NodePositions, "ground_truth", qos.LATCHED)
        self._truth, self._truth_message = Points(), NodePositions()
        self._outbox: deque[RangeReport] = deque()
        self._bursts = max(int(0.5 * config.period / _BURST_PERIOD), 1)
        self._sender = self.every(_BURST_PERIOD, self._send_burst)
        self._trouble = ""
        self.every(config.period, self._measure)
        self.every(1.0, self._report_state)

    def _measure(self) -> None:
        moment = None if self._outbox else self._source.advance()
        if moment is None:
            return
        truth, stamp = moment
        self._publish_truth(truth, stamp)
        reports = reports_of(self._radio.measure(truth), stamp) if len(truth) else []
        unheard = sorted(set(truth.ids).difference(report.node_id for report in reports))
        self._outbox.extend([*reports, *(RangeReport(name, (), stamp=stamp) for name in unheard)])
        self._sender.reset()
        self._send_burst()

    def _send_burst(self) -> None:
        size = max(_BURST, math.ceil(len(self._truth) / self._bursts))
        for _ in range(min(size, len(self._outbox))):
            self._ranges.publish(ranges_message(self._outbox.popleft()))
        if not self._outbox:
            self._sender.cancel()

    def _publish_truth(self, truth: Points, stamp: float) -> None:
        if truth is not self._truth:
            exact = _as_solution(truth, set(self._source.anchors))
            self._truth_message = positions_message(exact, stamp_of(stamp), TRUTH_FRAME)
        self._truth, self._truth_message.header.stamp = truth, stamp_of(stamp)
        self._ground_truth.publish(self._truth_message)

    def _report_state(self) -> None:
        before, self._trouble = self._trouble, self._source.trouble()
        if self._trouble and self._trouble != before:
            self.get_logger().warning(self._trouble)
        summary = self._trouble or f"simulating {len(self._truth)} radios"
        self.diagnose(WARN if self._trouble else OK, summary, {"radios": len(self._truth)})


def _as_solution(truth: Points, anchors: Container[str]) -> Solution:
    status = np.array([Status.ANCHOR if name in anchors else Status.OK for name in truth.ids], int)
    return Solution(truth.ids, truth.positions, truth.sigmas, status, np.zeros_like(status), 3)


def main() -> int:
    """Run the node."""
    return run(RangeSimulator)


if __name__ == "__main__":
    sys.exit(main())
