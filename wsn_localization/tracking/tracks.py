"""The estimates of a whole run, as one table."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.network import Floats, Ints, Solution, Status
from .estimate import Estimate

_MOST_WARNINGS = 100


@dataclass(frozen=True, eq=False)
class Tracks:
    """A row for each live node at each time. Each array is (k,), but for `positions` (k, 3)."""

    times: Floats
    ids: Ints
    """Strings."""
    positions: Floats
    """Of a robot's base where its yaw is known, and otherwise of the radio."""
    yaws: Floats
    """NaN where unknown."""
    sigmas: Floats
    status: Ints
    frames: Ints
    last: Solution
    """The final solution, with every warning of the run in its report."""

    @staticmethod
    def of(estimates: Iterable[Estimate]) -> Tracks:
        """Gather one or more estimates."""
        parts, warnings = [], dict[str, str]()
        for estimate in estimates:
            parts.append(_rows(estimate))
            for text in estimate.solution.report.warnings:
                # Of those that differ only in the nodes that they list, the fullest is kept.
                cause = text.partition(": ")[0]
                if cause in warnings or len(warnings) < _MOST_WARNINGS:
                    warnings[cause] = max(warnings.get(cause, ""), text, key=len)
        headless = (f"no pose for {name}: {why}" for name, why in estimate.headless.items())
        report = replace(estimate.solution.report, warnings=(*warnings.values(), *headless))
        times, ids, positions, yaws, sigmas, status, frames = map(np.concatenate, zip(*parts))
        last = replace(estimate.solution, report=report)
        return Tracks(times, ids, positions, yaws, sigmas, status, frames, last)

    def columns(self) -> dict[str, Any]:
        """Return the columns of the output file."""
        words = {int(status): str(status) for status in Status}
        return {
            "time": self.times,
            "id": self.ids.tolist(),
            **dict(zip("xyz", self.positions.T)),
            "yaw": self.yaws,
            "sigma": self.sigmas,
            "status": [words[status] for status in self.status.tolist()],
            "frame": self.frames,
        }


def _rows(estimate: Estimate) -> tuple[Floats, ...]:
    solution, count = estimate.solution, len(estimate.solution.ids)
    positions, sigmas = solution.positions.copy(), solution.sigmas.copy()
    yaws = np.full(count, np.nan)
    for name, pose in estimate.poses.items():
        row, dim = solution.index[name], solution.dim
        positions[row], yaws[row] = pose.position, pose.yaw
        sigmas[row] = max(sigmas[row], np.sqrt(np.trace(pose.covariance[:dim, :dim])))
    times, ids = np.full(count, estimate.time), np.array(solution.ids, object)
    return times, ids, positions, yaws, sigmas, solution.status, solution.frames
