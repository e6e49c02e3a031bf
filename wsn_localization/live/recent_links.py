"""What `tcrl_server` does apart from ROS: keep who heard whom lately, and solve on request."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..core.errors import LocalizationError
from ..core.limits import MAX_LIVE_NODES, MAX_NEIGHBORS_PER_MESSAGE
from ..core.network import Points, Solution
from ..core.settings import Settings, setting
from ..range_free.config import TcrlConfig
from ..range_free.solve import anchored_parts
from ..solver import SolveConfig, solve
from .reports import RangeReport, Warn, readings_of

_MOST_READINGS = 2_000_000
_RSSI_GAIN = 0.25  # weight of the newest reading


@dataclass(frozen=True)
class ServerConfig(Settings):
    """The parameters of `tcrl_server`, beside those of the solve."""

    anchors_file: str = setting("", "File of id,x,y[,z] for requests that bring no anchors")
    expiry: float = setting(10.0, "Seconds after which a reading is forgotten", low=0.01, high=1e9)
    period: float = setting(
        0.0, "Seconds between solves; 0 solves only on request", low=0, high=1e6
    )
    publish_tf: bool = setting(False, "Publish the TF tree of the last result while no merger runs")


class _Reading(NamedTuple):
    time: float
    distance: float = 0.0
    sigma: float = 0.0
    rssi: float = 0.0


class RecentLinks:
    """Each node's readings of the last `expiry` seconds.

    Reports add up, since a radio may lose a reading or send one pair at a time.
    """

    def __init__(self, expiry: float, warn: Warn) -> None:
        self._expiry = expiry
        self._warn = warn
        self._reported: dict[str, float] = {}
        self._heard: dict[str, dict[str, _Reading]] = {}
        self._size = 0

    def __len__(self) -> int:
        return len(self._reported)

    def add(self, reports: Iterable[RangeReport], now: float) -> None:
        """Take in clean reports."""
        for report in reports:
            node = report.node_id
            if node not in self._reported and len(self) >= MAX_LIVE_NODES:
                self._warn(f"dropped a report past the limit of {MAX_LIVE_NODES:,} nodes", node)
                continue
            self._reported[node] = now
            self._add_readings(self._heard.setdefault(node, {}), report, now)

    def forget(self, now: float) -> None:
        """Drop what is stale, or lies ahead because the clock was set back."""
        oldest = now - self._expiry
        self._reported = {node: at for node, at in self._reported.items() if oldest <= at <= now}
        self._heard = {
            node: {name: one for name, one in heard.items() if oldest <= one.time <= now}
            for node, heard in self._heard.items()
            if node in self._reported
        }
        self._size = sum(map(len, self._heard.values()))

    def reports(self) -> list[RangeReport]:
        """Return one report for each node, which later readings do not change."""
        return [
            RangeReport(node, list(heard), *list(zip(*heard.values()))[1:])  # type: ignore[arg-type]
            for node, heard in self._heard.items()
        ]

    def _add_readings(self, heard: dict[str, _Reading], report: RangeReport, now: float) -> None:
        blank = [0.0] * len(report.neighbor_ids)
        columns = (column or blank for column in (report.ranges, report.sigmas, report.rssi))
        for name, distance, sigma, rssi in zip(report.neighbor_ids, *columns):
            last = heard.get(name)
            if last is None:
                if len(heard) >= MAX_NEIGHBORS_PER_MESSAGE or self._size >= _MOST_READINGS:
                    self._warn(
                        f"dropped readings past the limit of {MAX_NEIGHBORS_PER_MESSAGE:,} for a"
                        f" node or {_MOST_READINGS:,} in all",
                        report.node_id,
                    )
                    continue
                self._size += 1
            elif rssi and last.rssi:
                rssi = last.rssi + _RSSI_GAIN * (rssi - last.rssi)
            heard[name] = _Reading(now, distance, sigma, rssi)


def localize(
    reports: Sequence[RangeReport], anchors: Points, config: SolveConfig, tcrl: TcrlConfig
) -> Solution:
    """Solve clean reports in the frame of the anchors, or raise the reason why not."""
    if not reports:
        raise LocalizationError("no reports yet: the request has none, and none is fresh on ranges")
    readings = readings_of(reports)
    if len(readings.ids) > MAX_LIVE_NODES:
        raise LocalizationError(
            f"{len(readings.ids):,} nodes is past the limit of {MAX_LIVE_NODES:,} live nodes"
        )
    network = readings.network().with_anchors(anchors)
    anchored_parts(network, config.dim)
    return solve(network, dim=config.dim, method=config.method, radius=config.radius, config=tcrl)
