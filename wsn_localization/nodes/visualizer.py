"""The `visualizer` node, which draws the estimates for RViz and scores them against the truth.

It publishes only `markers` and `/diagnostics`, so the ground truth never reaches a solver.
"""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Sequence
from functools import partial

import numpy as np
from visualization_msgs.msg import MarkerArray
from wsn_localization_msgs.msg import LocalFrames, NodeCovariances, NodePositions

from .. import io
from ..core.errors import LocalizationError
from ..core.limits import MAX_LIVE_NODES
from ..live.config import frame_expiry
from ..live.names import MAP_FRAME
from ..live.picture_config import PictureConfig
from ..live.reports import RangeReport
from .common import qos
from .common.base import OK, WARN, WsnNode, run
from .common.convert import points_of, seconds_of, solution_of
from .drawing.history import RecentTruth
from .drawing.markers import marker_array
from .drawing.overlay import Marginals, Overlay, overlay
from .drawing.picture import Picture

_RANGED, _RANGE_FREE = "positions", "tcrl/positions"
_IDLE_FACTOR = 4.0  # pause over drawing time, so that a large field leaves the solver its CPU


class Visualizer(WsnNode):
    """Keeps the last of each input, and draws on a timer while someone subscribes."""

    def __init__(self) -> None:
        super().__init__("visualizer")
        self._config = self.settings(PictureConfig())
        path = self._config.antennas_file
        self._picture = Picture(self._config, io.read_antennas(path) if path else {})
        self._marginals = Marginals()
        self._estimates: dict[str, NodePositions] = {}
        self._truth = RecentTruth()
        self._clusters: dict[str, tuple[Sequence[str], float]] = {}
        self._idle_until = 0.0
        self._changed = False
        self._markers = self.create_publisher(MarkerArray, "markers", qos.LATCHED)
        for topic in (_RANGED, _RANGE_FREE):
            self.create_subscription(
                NodePositions, topic, partial(self._hear_estimate, topic), qos.LATCHED
            )
        self.create_subscription(NodePositions, "ground_truth", self._hear_truth, qos.LATCHED)
        self.create_subscription(NodeCovariances, "covariances", self._hear_marginals, qos.LATCHED)
        self.create_subscription(LocalFrames, "local_frames", self._hear_frames, qos.HEARING)
        self.subscribe_ranges(self._hear_ranges, paced=True)
        self.every(1 / self._config.rate, self._draw)
        self.every(1.0, self._report_score)

    def _hear_estimate(self, topic: str, message: NodePositions) -> None:
        self._estimates[topic] = message
        self._changed = True

    def _hear_truth(self, message: NodePositions) -> None:
        self._truth.add(
            points_of(self._without_antennas(message).nodes), seconds_of(message.header.stamp)
        )
        self._changed = True

    def _hear_marginals(self, message: NodeCovariances) -> None:
        headings = message.heading_ids, message.yaws, message.yaw_sigmas
        if len(message.covariances) != 9 * len(message.ids) or len({*map(len, headings)}) > 1:
            raise LocalizationError("ignored covariances whose arrays do not match their ids")
        matrices = np.array(message.covariances, float).reshape(-1, 3, 3)
        self._marginals = Marginals(
            {name: matrix for name, matrix in zip(message.ids, matrices) if matrix.any()},
            {name: (yaw, sigma) for name, yaw, sigma in zip(*headings)},
        )

    def _without_antennas(self, message: NodePositions) -> NodePositions:
        """Leave out the robots' antennas: a robot is drawn and scored once, at its base."""
        antennas = self._picture.antennas
        if not antennas:
            return message
        return NodePositions(nodes=[node for node in message.nodes if node.id not in antennas])

    def _hear_frames(self, message: LocalFrames) -> None:
        now = self.now()
        if len(self._clusters) >= MAX_LIVE_NODES:
            self._clusters.clear()
        self._clusters.update({frame.master: (frame.ids, now) for frame in message.frames})

    def _hear_ranges(self, reports: list[RangeReport]) -> None:
        now = self.now()
        for report in reports:
            ranges = report.ranges or [0.0] * len(report.neighbor_ids)
            self._picture.links.add(report.node_id, report.neighbor_ids, ranges, now)

    def _overlays(self) -> dict[str, Overlay]:
        """Return each topic's estimate, aligned with the truth at its stamp."""
        overlays = {}
        for topic, message in self._estimates.items():
            marginals = self._marginals if topic == _RANGED else Marginals()
            solution = solution_of(self._without_antennas(message), marginals.dim)
            truth = self._truth.at(seconds_of(message.header.stamp))
            overlays[topic] = overlay(solution, truth, self._config.align, marginals)
        return overlays

    def _draw(self) -> None:
        if not (self._changed and self._markers.get_subscription_count()):
            return
        if time.monotonic() < self._idle_until:
            return
        started = time.process_time()
        now = self.now()
        overlays = self._overlays()
        self._changed = False
        self._clusters = {
            master: last
            for master, last in self._clusters.items()
            if abs(now - last[1]) < frame_expiry(len(self._clusters))
        }
        members = {master: ids for master, (ids, _) in self._clusters.items()}
        main = overlays.get(_RANGED) or overlays.get(_RANGE_FREE)
        main = main or overlay(solution_of(NodePositions()), self._truth.at(now), True)
        layers = self._picture.draw(main, overlays.get(_RANGE_FREE), members, now)
        shown = self._estimates.get(_RANGED) or self._estimates.get(_RANGE_FREE) or NodePositions()
        self._markers.publish(marker_array(layers, shown.header.frame_id or MAP_FRAME))
        self._idle_until = time.monotonic() + _IDLE_FACTOR * (time.process_time() - started)

    def _report_score(self) -> None:
        overlays = self._overlays() if len(self._truth.at(self.now())) else {}
        scores = {topic: one.score for topic, one in overlays.items() if one.score}
        values = {
            f"{topic.removesuffix(_RANGED)}{name}": value if type(value) is bool else f"{value:.6g}"
            for topic, score in scores.items()
            for name, value in score.figures().items()
            if math.isfinite(value)
        }
        if scores:
            self.diagnose(OK, str(scores.get(_RANGED) or scores[_RANGE_FREE]), values)
        elif self._estimates:
            self.diagnose(OK, "no truth to score these nodes against", {})
        else:
            self.diagnose(WARN, "no positions yet", {})


def main() -> int:
    """Run the node."""
    return run(Visualizer)


if __name__ == "__main__":
    sys.exit(main())
