"""Simulated deployments of a planned field, drawn until their mean is known well enough."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.network import Floats, Progress
from ...core.scoring import evaluate
from ...mspa.config import MspaConfig
from ...mspa.protocol import run_clustering
from ...simulation.fields import FieldConfig, simulate
from ...simulation.radio import RadioConfig
from ...solver import solve
from ..workers import RunJobs

LARGEST_SIMULATED = 10_000
"""Of a field with more nodes, a part of this many is simulated, at the same density."""

_NODES_IN_A_BATCH = 4_000
_BATCH_SIZES = (2, 40)


@dataclass(frozen=True, eq=False)
class Sample:
    """The coverage (t,) and the root-mean-square error (t,) of t deployments."""

    coverages: Floats
    errors: Floats

    def __len__(self) -> int:
        return len(self.coverages)

    @property
    def coverage(self) -> float:
        """Mean share of the nodes that are `ok` in frame 0."""
        return float(self.coverages.mean())

    @property
    def standard_error(self) -> float:
        """Standard error of `coverage`."""
        return float(self.coverages.std(ddof=1)) / math.sqrt(len(self))

    @property
    def error(self) -> float:
        """Root-mean-square error of the `ok` nodes, in the median deployment."""
        known = self.errors[~np.isnan(self.errors)]
        return float(np.median(known)) if len(known) else math.nan


class Deployments:
    """Draws fields of one outline and radio. No two solves share a seed."""

    def __init__(
        self, field: FieldConfig, radio: RadioConfig, run_jobs: RunJobs, progress: Progress | None
    ) -> None:
        self._field = field
        self._radio = radio
        self._run_jobs = run_jobs
        self._progress = progress or (lambda stage, share: None)
        # Far from the small seeds with which a plan is likely to be checked.
        self._next_seed = (field.seed + 1) << 32

    def solve(self, nodes: int, most: int, settled: Callable[[Sample], bool]) -> Sample:
        """Solve batches of deployments until the sample is `settled` or holds `most`."""
        rows: list[tuple[float, float]] = []
        while True:
            fields = self._batch(nodes)[: most - len(rows)]
            for row in self._run_jobs([partial(_solved, field, self._radio) for field in fields]):
                rows.append(row)
                self._progress(f"simulating {nodes:,} nodes", len(rows) / most)
            sample = Sample(*np.array(rows).T)
            if len(sample) >= most or settled(sample):
                return sample

    def cluster(self, nodes: int, alpha: float) -> dict[str, float]:
        """Run the protocol on a batch. Return its counts for a field of `nodes`."""
        jobs = [partial(_clustered, field, self._radio, alpha) for field in self._batch(nodes)]
        rows = list(self._run_jobs(jobs))
        return {name: nodes * float(np.mean([row[name] for row in rows])) for name in rows[0]}

    def _batch(self, nodes: int) -> list[FieldConfig]:
        size = int(np.clip(2 * (_NODES_IN_A_BATCH // (2 * nodes)), *_BATCH_SIZES))
        self._next_seed += size
        part = _part_of(self._field, nodes)
        return [replace(part, seed=self._next_seed - k) for k in range(size)]


def _part_of(field: FieldConfig, nodes: int) -> FieldConfig:
    """Return the field or, if it is too large, its most nearly square part that is not."""
    if nodes <= LARGEST_SIMULATED:
        return replace(field, nodes=nodes)
    area = field.width * field.length * LARGEST_SIMULATED / nodes
    width = min(field.width, field.length, math.sqrt(area))
    return replace(field, nodes=LARGEST_SIMULATED, width=width, length=area / width)


def _solved(field: FieldConfig, radio: RadioConfig) -> tuple[float, float]:
    network, truth = simulate(field, radio)
    score = evaluate(solve(network), truth)
    return score.coverage, score.rms_error


def _clustered(field: FieldConfig, radio: RadioConfig, alpha: float) -> dict[str, float]:
    """Return counts for each node of the field."""
    done = run_clustering(simulate(field, radio)[0], MspaConfig(alpha, timer_seed=field.seed))
    counts = {
        "masters": len(done.masters),
        "in_two_clusters": sum(item.is_master + len(item.masters) >= 2 for item in done.sensors),
        "sent": done.sent,
        "received": done.received,
    }
    return {name: count / field.nodes for name, count in counts.items()}
