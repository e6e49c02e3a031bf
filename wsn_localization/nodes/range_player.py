"""A measurements file in; `ranges` and `range_differences` out, and the odometry of its robots."""

from __future__ import annotations

import math
import sys
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .. import io
from ..core.errors import LocalizationError
from ..core.limits import MAX_LIVE_NODES
from ..core.odometry import Odometry
from ..live.playback import Playback, PlayerConfig, still_reports
from ..live.reports import RangeReport
from .common import qos
from .common.base import OK, WARN, WsnNode, run
from .sources.odometry_publisher import OdometryPublisher
from .sources.range_output import RangeOutput

_TICK = 0.02  # seconds
_SETTLING = 2.0  # seconds without a new subscriber before a timed log starts


class RangePlayer(WsnNode):
    """Plays a timed log once, stamped with the present. A still network is repeated for ever."""

    def __init__(self) -> None:
        super().__init__("range_player")
        config, reading = self.settings(PlayerConfig()), self.settings(io.FileConfig())
        self._output = RangeOutput(self)
        self._state = (WARN, "nothing to play: set the parameter file")
        if config.file:
            self._open(config, reading)
        else:
            self.get_logger().warning(self._state[1])
        self.every(1.0, lambda: self.diagnose(*self._state, {}))

    def _open(self, config: PlayerConfig, reading: io.FileConfig) -> None:
        readings = io.read_readings(config.file, reading)
        if len(readings.ids) > MAX_LIVE_NODES:
            raise LocalizationError(
                f"{config.file}: {len(readings.ids):,} nodes is past the limit of"
                f" {MAX_LIVE_NODES:,} live nodes"
            )
        for cause, count in readings.dropped.items():
            self.warn(f"dropped {count:,} rows of {config.file}", cause)
        if config.timed and np.isfinite(readings.times).any():
            odometry = Odometry((), *np.zeros((4, 0)))
            if config.odometry_file:
                odometry = io.read_odometry(config.odometry_file, reading.beside("odometry"))
            self._prepare_timed(Playback(readings, odometry), odometry.ids)
        elif config.odometry_file:
            raise LocalizationError("odometry_file needs timed true, and a log with times")
        else:
            self._prepare_still(still_reports(readings.network()), 1 / config.rate)

    def _prepare_still(self, reports: list[RangeReport], period: float) -> None:
        outbox = deque(reports)
        size = max(qos.LONGEST_BURST, math.ceil(2 * len(reports) * _TICK / period))

        def send_burst() -> None:
            now = self.now()
            for _ in range(min(size, len(outbox))):
                self._output.send(replace(outbox.popleft(), stamp=now))

        self.every(period, lambda: None if outbox else outbox.extend(reports))
        self.every(min(_TICK, period), send_burst)
        self._state = (OK, f"repeating the reports of {len(reports)} still nodes")

    def _prepare_timed(self, playback: Playback, robots: Iterable[str]) -> None:
        self._playback = playback
        self._odometry = OdometryPublisher(self, set(robots))
        self._subscribers = (0, math.inf)
        self._start = math.inf
        self._timer = self.every(_TICK, self._play)
        self._state = (WARN, f"waiting for a subscriber to {self._output.topics[0]}")

    def _play(self) -> None:
        if self._start == math.inf and not self._begin():
            return
        reports, odometry = self._playback.take(self.now() - self._start)
        self._odometry.publish(replace(odometry, times=self._start + odometry.times))
        for report in reports:
            self._output.send(replace(report, stamp=self._start + report.stamp))
        if self._playback.finished:
            self._timer.cancel()
            self._state = (OK, "the log has ended")
            self.get_logger().info(self._state[1])

    def _begin(self) -> bool:
        """Start once the other nodes seem to be up, so that none misses the beginning."""
        count = self._output.subscriber_count()
        if count > self._subscribers[0]:
            self._subscribers = count, time.monotonic()
        if time.monotonic() - self._subscribers[1] < _SETTLING or not self.now():
            return False
        self._start = self.now()
        self._state = (OK, "playing")
        self.get_logger().info(f"the log starts at {self._start:.6f}")
        return True


def main() -> int:
    """Run the node."""
    return run(RangePlayer)


if __name__ == "__main__":
    sys.exit(main())
