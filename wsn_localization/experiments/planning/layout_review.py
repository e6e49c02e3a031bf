"""A drawn layout: which of its nodes are weak, and where one more radio helps most."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ...core.errors import LocalizationError
from ...core.network import Bools, Floats, Ints, Points, Progress
from ...simulation.radio import Radio, RadioConfig
from ...solver import solve
from ..workers import RunJobs, in_turn
from .candidates import candidate_spots

MAX_LAYOUT_NODES = 2_500
"""Ranking the spots inverts a dense matrix with two rows for each node."""

_RUNS = 10  # draws of the range noise
_RUNS_FOR_A_SPOT = 3  # enough to rank the candidates
_RELIABLE = 0.9  # share of the runs in which a sound node is `ok`
_WEAK_SIGMA = 2.0  # times the median sigma


@dataclass(frozen=True, eq=False)
class NoiseTrials:
    """How the nodes of a layout fared over several draws of the range noise."""

    ok_rates: Floats
    """(n,) share of the runs in which the node was `ok` in frame 0."""
    sigmas: Floats
    """(n,) its mean sigma in those runs; NaN if there were none."""

    @property
    def coverage(self) -> float:
        """Mean share of the nodes that are `ok`."""
        return float(self.ok_rates.mean())

    @property
    def error(self) -> float:
        """Root-mean-square sigma of the nodes that are `ok`; NaN if none is."""
        known = self.sigmas[~np.isnan(self.sigmas)]
        return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan

    @property
    def weak(self) -> Bools:
        """(n,) whether a node is often not `ok`, or far less certain than most."""
        weak = self.ok_rates < _RELIABLE
        if not weak.all():
            weak |= np.nan_to_num(self.sigmas) > _WEAK_SIGMA * np.nanmedian(self.sigmas)
        return weak


@dataclass(frozen=True, eq=False)
class LayoutReview:
    """Arrays are in the order of the layout's ids. `after` counts the same nodes as `before`."""

    layout: Points
    links: Ints
    before: NoiseTrials
    spot: Floats
    """(2,) where to put one more radio."""
    after: NoiseTrials

    @property
    def neighbors(self) -> Ints:
        """(n,) number of radios within reach of each."""
        return np.bincount(self.links.ravel(), minlength=len(self.layout))

    def weak_nodes(self) -> Ints:
        """Return the weak nodes, the weakest first."""
        order = np.lexsort((-np.nan_to_num(self.before.sigmas), self.before.ok_rates))
        return order[self.before.weak[order]]


def review_layout(
    layout: Points,
    radio: RadioConfig,
    seed: int = 0,
    run_jobs: RunJobs = in_turn,
    progress: Progress | None = None,
) -> LayoutReview:
    """Simulate and solve the layout as drawn, then with a radio at each of a few spots."""
    points = layout.positions[:, :2]
    _check(points, radio.radius)
    links = cKDTree(points).query_pairs(radio.radius, output_type="ndarray")

    def simulate(extra: Sequence[Floats], runs: int) -> NoiseTrials:
        placed = np.vstack([points, *extra])
        jobs = [partial(_sigmas_if_ok, placed, radio, seed + run) for run in range(runs)]
        return _summary(np.array(list(run_jobs(jobs)))[:, : len(points)])

    before = simulate([], _RUNS)
    spots = candidate_spots(points, links, before.ok_rates, radio.radius)
    gains = []
    for number, spot in enumerate(spots):
        if progress:
            progress("trying spots", number / len(spots))
        if before.coverage < 1:
            gained = (simulate([spot], _RUNS_FOR_A_SPOT).ok_rates - before.ok_rates).sum()
            gains.append(round(gained))
    best = spots[np.argmax(gains or [0])]  # the first of equals lowers the error most
    return LayoutReview(layout, links, before, best, simulate([best], _RUNS))


def _check(points: Floats, radius: float) -> None:
    if not 3 <= len(points) <= MAX_LAYOUT_NODES:
        raise LocalizationError(
            f"a layout needs from 3 to {MAX_LAYOUT_NODES:,} nodes, not {len(points):,}"
        )
    nearest = cKDTree(points).query(points, 4)[0][:, 1:]
    if nearest.min() > radius:
        enough = np.median(nearest[:, min(2, len(points) - 2)])
        raise LocalizationError(
            f"no two nodes of the layout are within {radius:g} m of each other:"
            f" check the file's unit, or use a radius of over {enough:.3g} m"
        )


def _sigmas_if_ok(points: Floats, radio: RadioConfig, seed: int) -> Floats:
    """Solve one draw of the noise. Return sigma (n,), with NaN for a node that is not `ok`."""
    truth = Points(tuple(f"{node:05d}" for node in range(len(points))), points)
    solution = solve(Radio(radio, seed=seed).measure(truth, both_ways=False).network())
    return np.where(solution.trusted, solution.sigmas, np.nan)


def _summary(sigmas: Floats) -> NoiseTrials:
    times_ok = (~np.isnan(sigmas)).sum(axis=0)
    means = np.nansum(sigmas, axis=0) / np.where(times_ok, times_ok, np.nan)
    return NoiseTrials(times_ok / len(sigmas), means)
