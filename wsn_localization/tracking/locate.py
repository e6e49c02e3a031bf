"""Finding one node from its ranges to trusted neighbours, with no guess."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.network import Bools, Floats
from .kalman import robust_weights
from .links import Links
from .roster import Roster

_STARTS = 12  # around each of the nearest neighbours
_MOST_NEIGHBOURS = 48
_ANNEALING = (30.0, 30.0, 10.0, 10.0, 4.0, 4.0, 2.0, 1.0, 1.0, 1.0)
_OUTLIER_COST, _DECISIVE = 12.0, 8.0  # in squared sigmas
_SHORT_COST = 24.0  # a blocked path explains a long range, and nothing a short one


@dataclass(frozen=True, eq=False)
class Bearings:
    """Ranges (k,) with their sigmas, from neighbours at `points` (k, dim), `rises` higher."""

    points: Floats
    rises: Floats
    ranges: Floats
    sigmas: Floats

    def __getitem__(self, rows: Bools) -> Bearings:
        return Bearings(self.points[rows], self.rises[rows], self.ranges[rows], self.sigmas[rows])


@dataclass(frozen=True, eq=False)
class Fix:
    """The place that fits best."""

    position: Floats
    sigma: float
    inliers: Bools
    rival: float
    """How far away another place fits about as well; 0 if none does."""

    @property
    def unique(self) -> bool:
        """Whether the ranges that fit are more than it takes, and fit nowhere else."""
        return not self.rival and self.inliers.sum() > len(self.position)

    @property
    def decided(self) -> bool:
        """Whether the place is unique, and most ranges agree with it."""
        return self.unique and bool(self.inliers.mean() >= 0.6)


def bearings_of(slot: int, roster: Roster, links: Links, usable: Bools, now: float) -> Bearings:
    """Gather the last range to each trusted neighbour, over the links that are `usable`."""
    trusted = roster.trusted
    outward, inward = links.first == slot, links.second == slot
    rows = usable & ((outward & trusted[links.second]) | (inward & trusted[links.first]))
    latest = links.latest(np.flatnonzero(rows), now)
    latest = latest[np.lexsort((latest.sigmas, -latest.times))]
    others, firsts = np.unique(latest.first + latest.second - slot, return_index=True)
    nearest = np.argsort(latest.ranges[firsts])[:_MOST_NEIGHBOURS]
    others, latest = others[nearest], latest[firsts[nearest]]
    return Bearings(
        roster.positions[others],
        roster.heights[others] - roster.heights[slot],
        latest.ranges - links.offset - roster.offsets[others] - roster.offsets[slot],
        1.3 * np.hypot(latest.sigmas, roster.sigmas[others] / np.sqrt(roster.dim)),
    )


def locate(bearings: Bearings, guess: Floats | None = None) -> Fix:
    """Descend from many starts. Of places that fit about as well, take the nearest to `guess`."""
    places = _starts(bearings)
    if guess is not None:
        places = np.vstack([guess, places])
    damping = 1e-3 * np.eye(places.shape[1]) / bearings.sigmas.max() ** 2
    for width in _ANNEALING:
        scores, slopes = _scores(places, bearings)
        weighted = slopes * robust_weights(scores / width)[:, :, None]
        normal = weighted.transpose(0, 2, 1) @ slopes + damping
        pull = (weighted * scores[:, :, None]).sum(axis=1)
        steps = np.linalg.solve(normal, pull[:, :, None])[:, :, 0]
        longest = np.median(abs(bearings.ranges)) / 2
        places = places + steps / np.maximum(np.linalg.norm(steps, axis=1) / longest, 1)[:, None]
    scores = _scores(places, bearings)[0]
    squares = scores**2
    costs = np.minimum(squares, np.where(scores > 0, _OUTLIER_COST, _SHORT_COST)).sum(axis=1)
    close = costs < costs.min() + _DECISIVE
    best = int(costs.argmin())
    sigma = float(np.sqrt(np.trace(np.linalg.inv(normal[best]))))
    rival = float(np.linalg.norm(places[close] - places[best], axis=1).max())
    if rival < min(3 * sigma, 6 * float(np.median(bearings.sigmas))):
        rival = 0.0
    elif guess is not None:
        best = int(np.where(close, np.linalg.norm(places - guess, axis=1), np.inf).argmin())
    return Fix(places[best], sigma, squares[best] < _OUTLIER_COST, rival)


def _starts(bearings: Bearings) -> Floats:
    """Return points on the spheres around a few neighbours, of which some may be outliers."""
    dim, count = bearings.points.shape[1], len(bearings.ranges)
    chosen = np.unique([0, min(1, count - 1), count // 2])
    directions = np.random.default_rng(0).normal(size=(len(chosen), _STARTS * (dim - 1) // 2, dim))
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    directions = np.concatenate([directions, -directions], axis=1)
    flat = np.sqrt(np.maximum(bearings.ranges**2 - bearings.rises**2, bearings.sigmas**2))
    return (bearings.points[chosen, None] + flat[chosen, None, None] * directions).reshape(-1, dim)


def _scores(places: Floats, bearings: Bearings) -> tuple[Floats, Floats]:
    """Return residuals (s, k) in sigmas, and the slopes (s, k, dim) of the ranges in the same."""
    apart = places[:, None] - bearings.points
    lengths = np.sqrt((apart**2).sum(axis=2) + bearings.rises**2 + 1e-18)
    slopes = apart / (lengths * bearings.sigmas)[:, :, None]
    return (bearings.ranges - lengths) / bearings.sigmas, slopes
