"""A log as the messages that its radios and robots would have sent."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.network import Floats, Ints, Network
from ..core.odometry import Odometry
from ..core.readings import Readings
from ..core.settings import Settings, setting
from ..tracking.logs.timeline import timelines
from .reports import RangeReport, reports_of

_LONGEST_SILENCE = 15.0  # seconds; enough for the nodes of one run to expire before the next


@dataclass(frozen=True)
class PlayerConfig(Settings):
    """What `range_player` plays."""

    file: str = setting("", "Measurements file or bag")
    odometry_file: str = setting("", "Robots' odometry beside a timed log: time,id,x,y[,z],yaw")
    timed: bool = setting(
        True, "Follow the log's times, if it has any; false repeats it as one still network"
    )
    rate: float = setting(1.0, "Repeats of a still network a second", low=0.01, high=100.0)


def still_reports(network: Network) -> list[RangeReport]:
    """Return what each node reports of a still network: the centre of its readings of each link."""
    links, ways = np.nonzero(network.heard)
    ends = network.links[links, ways], network.links[links, 1 - ways]
    columns = network.directed[links, ways], network.sigmas[links], network.rssi[links]
    unknown = np.full(len(links), np.nan)
    reports = reports_of(Readings(network.ids, *ends, *columns, unknown, unknown))
    sources, targets, references = network.differences.nodes.T
    blank = np.full(len(sources), np.nan)
    values = network.differences.values
    tdoa = Readings(network.ids, sources, targets, blank, blank, blank, blank, blank)
    tdoa = replace(tdoa, references=references, differences=values)
    linked = {*network.links.ravel().tolist(), *network.differences.nodes.ravel().tolist()}
    alone = (name for node, name in enumerate(network.ids) if node not in linked)
    return [*reports, *reports_of(tdoa), *(RangeReport(name, ()) for name in alone)]


class Playback:
    """A timed log, in seconds from its start. Long silences are cut short."""

    def __init__(self, readings: Readings, odometry: Odometry) -> None:
        self._readings = readings
        self._odometry = odometry
        self._count = len(readings)
        rows, times = [], []
        for ranged, driven in timelines(readings, odometry):
            arrivals = np.r_[ranged.arrivals, driven.arrivals]
            order = np.argsort(arrivals, kind="stable")
            rows.append(np.r_[ranged.rows, self._count + driven.rows][order])
            times.append(np.diff(arrivals[order], prepend=-np.inf))
        self._rows: Ints = np.concatenate(rows)
        gaps = np.minimum(np.concatenate(times), _LONGEST_SILENCE)
        self._times: Floats = np.cumsum(gaps) - _LONGEST_SILENCE
        self._next = 0

    @property
    def finished(self) -> bool:
        """Whether every row has been taken."""
        return self._next == len(self._rows)

    def take(self, until: float) -> tuple[list[RangeReport], Odometry]:
        """Return the reports and the odometry that are due, stamped in seconds from the start."""
        due = int(np.searchsorted(self._times, until, "right"))
        span = slice(self._next, max(self._next, due))
        rows = self._rows[span]
        times = self._times[span]
        self._next = span.stop
        ranged = rows < self._count
        moments, starts = np.unique(times[ranged], return_index=True)
        reports = [
            report
            for moment, together in zip(moments.tolist(), np.split(rows[ranged], starts[1:]))
            for report in reports_of(self._delivered(together), moment)
        ]
        odometry = self._odometry.take(rows[~ranged] - self._count)
        return reports, replace(odometry, times=times[~ranged])

    def _delivered(self, rows: Ints) -> Readings:
        return self._readings.take(rows[self._readings.pdr[rows] != 0])
