"""The estimates of a whole run, as one table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.network import Floats, Ints, Points, Solution, Status
from ..column_table import ColumnTable
from ..estimate import Estimate


@dataclass(eq=False)
class Rows(ColumnTable):
    """k rows of `Tracks`."""

    times: Floats
    ids: Ints
    positions: Floats
    angles: Floats
    """(k, 3) roll, pitch and yaw."""
    sigmas: Floats
    status: Ints
    frames: Ints
    moving: Ints

    @staticmethod
    def of(estimate: Estimate) -> Rows:
        """Return a row for each node of an estimate, but for the antennas on robots."""
        solution = estimate.solution
        count = len(estimate.solution.ids)
        positions = solution.positions.copy()
        angles = np.full((count, 3), np.nan)
        for name, pose in estimate.poses.items():
            row = solution.index[name]
            positions[row] = pose.position
            angles[row] = (pose.roll, pose.pitch, pose.yaw)
        times = np.full(count, estimate.time)
        ids = np.array(solution.ids, object)
        columns = (solution.sigmas, solution.status, solution.frames, estimate.moving)
        rows = Rows(times, ids, positions, angles, *columns)
        if estimate.carriers:
            return rows[np.array([name not in estimate.carriers for name in solution.ids])]
        return rows


@dataclass(frozen=True, eq=False)
class Tracks:
    """A row for each live node at each time, in seconds, metres and radians. Arrays are (k,)."""

    times: Floats
    ids: Ints
    """Strings."""
    positions: Floats
    """(k, 3) of a robot's base where its yaw is known, and otherwise of the radio."""
    yaws: Floats
    """NaN where unknown."""
    sigmas: Floats
    status: Ints
    frames: Ints
    last: Solution
    """The final solution. Its report describes the end of the run, and the faults on the way."""
    tilts: Floats
    """(k, 2) roll and pitch, where the yaw is known."""
    still: frozenset[str]
    """The ids that were never followed as moving nodes."""
    survey: Points
    """The anchors and the still nodes that are `ok` at the end."""

    @staticmethod
    def of(rows: Rows, end: Estimate, survey: Points, events: Sequence[str] = ()) -> Tracks:
        """Gather rows, given the last estimate and the warnings from earlier in the run."""
        report = end.solution.report
        causes = {text.partition(": ")[0] for text in events}
        current = (text for text in report.warnings if text.partition(": ")[0] not in causes)
        headless = (f"no pose for {name}: {why}" for name, why in end.headless.items())
        report = replace(report, warnings=(*current, *events, *headless))
        return Tracks(
            rows.times,
            rows.ids,
            rows.positions,
            rows.angles[:, 2],
            rows.sigmas,
            rows.status,
            rows.frames,
            replace(end.solution, report=report),
            rows.angles[:, :2],
            frozenset(rows.ids.tolist()) - frozenset(rows.ids[rows.moving > 0].tolist()),
            survey,
        )

    def columns(self) -> dict[str, Any]:
        """Return the columns of the output file. Roll and pitch come last, if any is not 0."""
        words = {int(status): str(status) for status in Status}
        columns = {
            "time": self.times,
            "id": self.ids.tolist(),
            **dict(zip("xyz", self.positions.T)),
            "yaw": self.yaws,
            "sigma": self.sigmas,
            "status": [words[status] for status in self.status.tolist()],
            "frame": self.frames,
        }
        tilted = np.nan_to_num(self.tilts).any()
        return columns | (dict(zip(("roll", "pitch"), self.tilts.T)) if tilted else {})
