"""`wsn-localize track PORT`: follow a radio's tags as their ranges come, until Ctrl-C."""

from __future__ import annotations

import argparse
import math
import signal
import sys
import time
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from .. import io
from ..core.errors import LocalizationError
from ..core.network import Points, Status
from ..core.readings import Readings
from ..io.ids import near_misses
from ..io.logs.spool import concatenated
from ..io.outputs.tables import csv_lines
from ..io.outputs.trajectories import track_columns
from ..io.radios.anchors import StatedAnchors
from ..io.radios.port import PortConfig
from ..io.records import Record, readings_of
from ..tracking.estimate import Estimate
from ..tracking.logs.replay import track
from ..tracking.logs.tracks import Rows, Tracks
from ..tracking.tracker import Tracker
from . import flags
from .port_reader import PortReader
from .status_line import StatusLine

_RATE_WINDOW = 3.0  # seconds over which the status line counts ranges
_PARTS_AT_ONCE = 1000  # updates whose rows are joined, since many small arrays waste memory


def is_streamed(args: argparse.Namespace) -> bool:
    """Whether the rows of a port go to standard output as they come."""
    return args.output == "-" and not args.smooth


def follow_port(
    args: argparse.Namespace, options: Mapping[str, Any], anchors: io.Anchors | None, rate: float
) -> Tracks:
    """Track until SIGINT or SIGTERM. `options` are the tracker's, and `anchors` those given."""
    status = StatusLine()
    config = flags.settings_from(args, PortConfig)
    run = _Run(args, options, anchors, status)
    reader = PortReader(args.file, config, args.from_id or "", args.record or "", status.note)
    with _stop_signals() as caught, reader:
        try:
            while not caught:
                time.sleep(1 / rate - reader.now() % (1 / rate))
                run.step(reader.take(), reader.now())
                status.show(reader.port.fault or run.summary(reader.port.decoder.format))
        finally:
            status.erase()
    tracks = run.finish(rate)
    dropped = dict(Counter(tracks.last.report.dropped) + reader.port.decoder.dropped)
    report = replace(tracks.last.report, dropped=dropped)
    return replace(tracks, last=replace(tracks.last, report=report))


class _Run:
    """The tracker, and what has to be kept of the run for the outputs that were asked for."""

    def __init__(
        self,
        args: argparse.Namespace,
        options: Mapping[str, Any],
        anchors: io.Anchors | None,
        status: StatusLine,
    ) -> None:
        self._args = args
        self._options = options
        self._status = status
        self._anchors = anchors or io.Anchors()
        self._stated = StatedAnchors() if anchors is None else None
        self._tracker = Tracker(**{**options, "anchors": self._anchors})
        self._index: dict[str, int] = {}
        self._log: list[Readings] = []
        self._joined: list[Rows] = []
        self._rows: list[Rows] = []
        self._estimate: Estimate | None = None
        self._arrivals: deque[float] = deque()
        self._start = math.inf
        self._has_warned_of_ids = False

    def step(self, records: Sequence[Record], now: float) -> None:
        """Take in the ranges that have come, and bring the estimate up to this time."""
        if records:
            self._start = min(self._start, now)
            self._add(records)
        while self._arrivals and self._arrivals[0] < now - _RATE_WINDOW:
            self._arrivals.popleft()
        if not self._index:
            return
        is_first = self._estimate is None
        self._estimate = self._tracker.update(now)
        rows = Rows.of(self._estimate)
        if is_streamed(self._args):
            columns = track_columns(Tracks.of(rows, self._estimate, Points()), self._anchors.origin)
            self._status.erase()
            sys.stdout.writelines(islice(csv_lines(columns), 0 if is_first else 1, None))
            sys.stdout.flush()
        self._keep(rows)

    def summary(self, radio: str) -> str:
        """Return the status line: the stream's rate, and where each moving node is."""
        if self._estimate is None:
            return f"listening to {self._args.file}; Ctrl-C ends the run"
        solution = self._estimate.solution
        seconds = min(max(self._estimate.time - self._start, 1.0), _RATE_WINDOW)
        parts = [f"{radio}, {len(self._arrivals) / seconds:.0f} ranges/s"]
        for row in np.flatnonzero(solution.status != Status.ANCHOR)[:4].tolist():
            name = solution.ids[row]
            state = Status(solution.status[row])
            place = ", ".join(f"{value:.2f}" for value in solution.positions[row, : solution.dim])
            where = ""
            if state != Status.UNLOCALIZED:
                where = f" at ({place}) ±{solution.sigmas[row]:.2f} m"
            why = f": {solution.report.reasons[name]}" if name in solution.report.reasons else ""
            parts.append(f"{name} {state!s}{where}{why}")
        return " | ".join(parts)

    def finish(self, rate: float) -> Tracks:
        """Return the paths of the whole run."""
        if self._estimate is None:
            raise LocalizationError(f"{self._args.file}: no range came, so nothing was written")
        if self._args.smooth:
            options = {**self._options, "anchors": self._anchors}
            return track(concatenated(self._log), smooth=True, rate=rate, **options)
        first, *others = *self._joined, *self._rows
        tracker = self._tracker
        return Tracks.of(first.joined(*others), self._estimate, tracker.survey(), tracker.events())

    def _add(self, records: Sequence[Record]) -> None:
        if self._stated:
            self._stated.add(records)
            old = self._anchors
            new = self._stated.anchors()
            if old.ids != new.ids or not np.array_equal(old.positions, new.positions):
                self._anchors = new
                self._tracker.set_anchors(new)
        known = len(self._index)
        readings = readings_of(records, self._index)
        self._tracker.add_readings(readings.take(np.arange(len(readings))), readings.times)
        self._arrivals.extend(readings.times.tolist())
        if self._args.smooth:
            self._log.append(readings)
        is_due = len(self._index) > known and not self._has_warned_of_ids
        if is_due and (text := near_misses(self._anchors.ids, self._index)):
            self._status.note(f"warning: {text}")
            self._has_warned_of_ids = True

    def _keep(self, rows: Rows) -> None:
        """Keep every row if a file needs it. Otherwise memory stays flat for any length of run."""
        if self._args.smooth or (is_streamed(self._args) and not self._args.plot):
            self._rows.clear()
        self._rows.append(rows)
        if len(self._rows) == _PARTS_AT_ONCE:
            self._joined.append(self._rows[0].joined(*self._rows[1:]))
            self._rows.clear()


@contextmanager
def _stop_signals() -> Iterator[list[int]]:
    """Collect the signals that end a run, so that none interrupts an update."""
    caught: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda got, _: caught.append(got)) for number in numbers]
    try:
        yield caught
    finally:
        for number, handler in zip(numbers, before):
            signal.signal(number, handler)
