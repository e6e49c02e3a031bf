"""First headings, and the frame's handedness, from the last seconds of ranges and odometry."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.network import Bools, Floats
from .alignment import align, as_points, free_motions
from .path_fit import PathFit, Paths, fit_paths

KNOWN_HEADING = np.radians(10)  # the largest sigma of a heading that is given out
_DECISIVE, _DECISIVE_SHARE = 25.0, 0.1  # real errors repeat, so the margin grows with the cost
_SAME_HEADING = np.radians(25)
_SMALL_GROUP = 8


@dataclass(frozen=True, eq=False)
class Finding:
    """What the paths say of n nodes, in a right-handed frame. Each array is (n,)."""

    positions: Floats
    headings: Floats
    sigmas: Floats
    heading_sigmas: Floats
    """Infinite where the heading is not decided."""
    placed: Bools
    """Whether the position is decided."""


def find_headings(
    paths: Paths, positions: Floats, headings: Floats, *, handed: bool, seed: int
) -> Finding:
    """Fit from many starts, and keep only what all the fits that come close agree on.

    `positions` (n,) is the present guess, NaN where there is none, and `headings` (n,) is 0 where
    unknown. If the frame is not yet `handed`, the result may be turned or mirrored from it.
    """
    fits = _fit_many(paths, positions, headings, handed, np.random.default_rng(seed))
    best = min(fits, key=lambda fit: fit.cost)
    sigmas, heading_sigmas = _uncertainty(paths, best, handed)
    tolerances = np.maximum(4 * sigmas, 3 * np.median(paths.sigmas))
    counts = np.bincount(paths.ends.ravel(), minlength=len(positions))
    outliers = np.bincount(paths.ends.ravel(), np.repeat(best.costs >= 9, 2), len(positions))
    placed = (outliers < 0.3 * counts) & (counts >= 10) & (sigmas < 3 * np.median(paths.sigmas))
    positions, headings = _right_handed(best)
    for rival in fits:
        # A few nodes' ranges can decide those nodes, however many others there are.
        disputed = abs(rival.costs - best.costs) > 0.1
        if rival.cost > best.cost + _DECISIVE + _DECISIVE_SHARE * best.costs[disputed].sum():
            continue
        other, other_headings = _right_handed(rival)
        if not handed:
            motion = align(as_points(other), as_points(positions), mirror=False).motion
            turn = complex(*motion.matrix[0])
            other, other_headings = turn * other + complex(*motion.shift), turn * other_headings
        placed &= abs(other - positions) < tolerances
        heading_sigmas[abs(np.angle(other_headings * headings.conj())) > _SAME_HEADING] = np.inf
    heading_sigmas[~placed | (heading_sigmas > KNOWN_HEADING)] = np.inf
    return Finding(positions, headings, sigmas, heading_sigmas, placed | paths.fixed)


def _fit_many(
    paths: Paths, positions: Floats, headings: Floats, handed: bool, random: np.random.Generator
) -> list[PathFit]:
    count, free, unknown = len(positions), ~paths.fixed, np.isnan(positions)
    centre = positions[~unknown].mean() if not unknown.all() else 0j
    small = free.sum() <= _SMALL_GROUP
    fits = []
    for attempt in range(8 if small else 2):
        scattered = random.normal(0, np.median(paths.ranges), 2 * count).view(complex)
        start = np.where(unknown | (free & (attempt >= 3)), centre + scattered, positions)
        turned = np.exp(2j * np.pi * random.random(count)) * (attempt > 0)
        for mirrored in (False,) if handed else (False, True):
            fits.append(fit_paths(paths, start, np.where(free, turned, headings), mirrored))
    # The likeliest rivals of the best fit: all headings turned alike, and its mirror image.
    best = min(fits, key=lambda fit: fit.cost)
    turned = np.where(free, 1j * best.headings, headings)
    fits.append(fit_paths(paths, best.positions, turned, best.mirrored))
    if not handed:
        squares = (paths.strides.conj() if best.mirrored else paths.strides).ravel() ** 2
        axes = np.zeros(count, complex)
        np.add.at(axes, paths.ends.ravel(), squares)
        flipped = best.headings * np.exp(1j * np.angle(axes))
        fits.append(fit_paths(paths, best.positions, flipped, not best.mirrored))
    return fits


def _right_handed(fit: PathFit) -> tuple[Floats, Floats]:
    if fit.mirrored:
        return fit.positions.conj(), fit.headings.conj()
    return fit.positions, fit.headings


def _uncertainty(paths: Paths, fit: PathFit, handed: bool) -> tuple[Floats, Floats]:
    """Return the sigmas (n,) of positions and of headings."""
    normal, points, free = fit.normal, as_points(fit.positions), ~paths.fixed
    if not handed:  # the frame is then wherever the nodes are
        states = np.stack([points, np.zeros_like(points)], axis=1)[free]
        modes = free_motions(states, points[paths.fixed]) * [[[1.0]], [[0.0]]]
        modes = modes.reshape(len(normal), -1)
        normal = normal + modes @ modes.T * normal.diagonal().max()
    variances = np.tile([0, np.inf], (len(free), 1))
    variances[free] = np.linalg.inv(normal).diagonal().reshape(-1, 2, 2).sum(axis=2)
    return np.sqrt(variances[:, 0]), np.sqrt(variances[:, 1])
