"""Walls, as a bias on each arc of a link: the time from one step in its error to the next.

A wall lengthens a range for as long as it is in the way, which can be most of the time. No robust
loss copes with that, since much of it fits a larger map. But the bias changes in steps. So a link
is cut into arcs, as a GNSS carrier phase is at its cycle slips, and each arc gets a variable. The
geometry then rests on how the ranges change within the arcs, and on the prior that a bias is often
0 and never negative.

That costs accuracy where errors only wander, so it is done only while the data show walls.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.network import Bools, Floats, Ints
from ...estimation.covariance import Covariance
from ...estimation.expectation_propagation import SpikeAndExponential
from ...estimation.factors.prior import PriorFactor
from ...estimation.variables import ZERO, Variables
from ..column_table import ColumnTable
from ..inputs.measurements import BIN, Measurements, link_keys
from .range_noise import RangeNoise
from .range_steps import LEAST_WALL, Steps, find_steps

WALL_EXCESS = 1.0
"""The metres that a usual wall adds to a range, at most."""
LARGEST_NLOS = 3.0
"""The metres that walls may add together. A range that is longer still is a fault."""

_LOS_SHARE = 0.5  # the prior probability that an arc crosses no wall
_USUAL_BIAS = 0.8  # metres: the mean bias of an arc that does
# An arc that crosses no wall has a small bias too. Its sigma is the width of the prior's spike.
_SPIKE_SHARE = 0.7  # that width, as a share of the correlated range error
_LEAST_SPIKE = 0.02  # metres
_FIRST_SIGMA = 0.3  # metres about the residual that a new arc starts with
# There are walls if this many of a window's bins, and this share of them, lie on lasting steps.
_FEWEST_LASTING, _LEAST_LASTING_SHARE = 10, 0.02
_ONE_EVENT = 2.0  # seconds within which steps may all come from one node that was moved
_LEAST_REDUNDANCY = 0.6  # share of the ranges; with less, the geometry cannot spare the biases
_MEMORY = 300.0  # seconds after the last sign of walls for which arcs are kept up
_MOST_ARCS = 400  # that are estimated at once, since the work grows with their number cubed
_MOST_FOR_A_REPEAT = 250  # with more, the next run of the smoother goes on from this one
_SETTLED_BIAS = 0.05  # metres by which new priors may move a bias without another fit


@dataclass(eq=False)
class _Arcs(ColumnTable):
    """k arcs, sorted by link and time. Each lasts until its end, or until the link's next one."""

    links: Ints
    starts: Floats
    ends: Floats
    """Infinite while the bias is estimated."""
    variables: Ints
    means: Floats
    sigmas: Floats
    """With `means`, the bias's Gaussian prior in metres."""

    @property
    def estimated(self) -> Bools:
        """(k,) whether each bias is still an unknown of the smoother."""
        return np.isinf(self.ends)


class NlosBiases:
    """The arcs of the links in the window. With `keep_past`, earlier arcs keep their biases."""

    def __init__(self, variables: Variables, noise: RangeNoise, *, keep_past: bool) -> None:
        self._variables = variables
        self._noise = noise
        self._keep_past = keep_past
        whole, real = np.zeros(0, np.int64), np.zeros(0)
        self._arcs = _Arcs(whole, real, real, whole, real, real)
        self._walls_seen = -np.inf

    def __len__(self) -> int:
        return len(self._arcs)

    def of(self, rows: Measurements) -> tuple[Ints, Floats]:
        """Return the variable (m,) of each row's bias, and the variance (m,) of a step in it."""
        variables = np.append(self._arcs.variables, ZERO)
        lags = BIN * np.c_[[0.0, -0.4, 0.4]]
        found = variables[self._find(_links(rows), rows.times + lags)]
        before, after = self._variables.values[found[1:]]
        return found[0], ((after - before) / 2) ** 2

    def priors(self, which: Bools | bool = True) -> PriorFactor:
        """Return the priors of the biases that are estimated, or of some of those arcs."""
        arcs = self._arcs[self._arcs.estimated & which]
        return PriorFactor(indices=arcs.variables, means=arcs.means, sigmas=arcs.sigmas)

    def retire(self, rows: Measurements, now: float) -> PriorFactor:
        """Stop estimating the arcs that hold none of the window's `rows`, and return their priors.

        Once walls have not shown for long, that goes for all arcs.
        """
        idle = self._arcs.estimated
        if now - self._walls_seen < _MEMORY:
            found = self._find(_links(rows), rows.times)
            idle[found[found >= 0]] = False
        else:
            self._noise.wall_bias = 0.0
        priors = self.priors(idle)
        self._arcs.ends[idle] = now
        if not self._keep_past:
            self._arcs = self._arcs[~idle]
            self._variables.release(priors.indices)
        return priors

    def learn(
        self, rows: Measurements, residuals: Floats, covariance: Covariance, now: float
    ) -> bool:
        """Update the priors and the arcs from a fit. Return whether it should be repeated.

        `residuals` (m,) are those of the window's `rows` without their biases, in metres.
        """
        unsettled = self._update_priors(covariance)
        links = _links(rows)
        order = np.lexsort((rows.times, links))
        order = order[(links[order] >= 0) & (rows.whole[order] > 0)]
        links, times = links[order], rows.times[order]
        sigmas = self._noise.white / np.sqrt(rows.counts[order])
        steps = find_steps(links, times, rows.values[order], residuals[order], sigmas)
        steps = steps[steps.levels < LARGEST_NLOS]
        redundant = self._noise.redundancy > _LEAST_REDUNDANCY * len(rows)
        if (redundant and _show_walls(steps, len(order))) or self._noise.wall_bias > LEAST_WALL:
            self._walls_seen = now
        if now - self._walls_seen < _MEMORY:
            unsettled |= self._cut(links, times, steps)
        return unsettled and bool(self._arcs.estimated.sum() < _MOST_FOR_A_REPEAT)

    def _update_priors(self, covariance: Covariance) -> bool:
        """Fit the Gaussian priors to the true one. Return whether that moves a bias much."""
        old = self.priors()
        estimated = self._arcs.estimated
        if not estimated.any():
            return False
        biases = self._variables.values[old.indices]
        self._noise.wall_bias = float(np.sqrt(np.mean(np.minimum(biases, WALL_EXCESS) ** 2)))
        joint = covariance.times(old.indices, np.eye(len(biases)), old.indices)
        spike = max(_LEAST_SPIKE, _SPIKE_SHARE * self._noise.correlated)
        prior = SpikeAndExponential(_LOS_SHARE, _USUAL_BIAS, spike)
        means, sigmas = prior.sites(biases, joint, old.means, old.sigmas)
        self._arcs.means[estimated] = means
        self._arcs.sigmas[estimated] = sigmas
        gradients = (means - biases) / sigmas**2 - (old.means - biases) / old.sigmas**2
        return bool(abs(np.diag(joint) * gradients).max() > _SETTLED_BIAS)

    def _cut(self, links: Ints, times: Floats, steps: Steps) -> bool:
        """Give m sorted bins an arc, and start one at each new step. Return whether any is new."""
        bare = np.flatnonzero(self._find(links, times) < 0)
        first = bare[np.unique(links[bare], return_index=True)[1]]
        before, after = self._find(steps.links, steps.times + np.c_[[-BIN, BIN]])
        steps = steps[before == after]
        room = _MOST_ARCS - self._arcs.estimated.sum()
        biases = np.r_[np.zeros(len(first)), np.maximum(steps.levels, 0)][:room]
        new = _Arcs(
            np.r_[links[first], steps.links][:room],
            np.r_[times[first] - BIN / 2, steps.times][:room],
            np.full(len(biases), np.inf),
            self._variables.add(biases),
            biases,
            np.full(len(biases), _FIRST_SIGMA),
        )
        arcs = self._arcs.joined(new)
        self._arcs = arcs[np.lexsort((arcs.starts, arcs.links))]
        return len(new) > 0

    def _find(self, links: Ints, times: Floats) -> Ints:
        """Return the arc of each of the `links` (m,) at the `times` (..., m), or -1."""
        arcs = self._arcs
        if not (len(arcs) and len(links)):
            return np.full(times.shape, -1)
        start = times.min() - 1
        span = np.ptp(times) + 3
        keys = np.searchsorted(arcs.links, arcs.links) * span
        keys += np.clip(arcs.starts - start, 0, span - 1)
        sought = np.searchsorted(arcs.links, links) * span + (times - start)
        found = np.searchsorted(keys, sought, "right") - 1
        own = (arcs.links[found] == links) & (times <= arcs.ends[found])
        return np.where(own, found, -1)


def _show_walls(steps: Steps, bins: int) -> bool:
    """Whether the steps among so many bins last too long for people, and come more than once."""
    enough = steps.lasting.sum() >= max(_FEWEST_LASTING, _LEAST_LASTING_SHARE * bins)
    return bool(enough and np.ptp(steps.times[steps.lasting > 0]) > _ONE_EVENT)


def _links(rows: Measurements) -> Ints:
    """Return a number (m,) for the two radios of each range, and -1 for a TDoA."""
    radios = np.column_stack([np.sort(rows.radios[:, :2], axis=1), rows.radios[:, 2]])
    return np.where(radios[:, 2] < 0, link_keys(radios), -1)
