"""The posterior's mean and spread, by Hamiltonian Monte Carlo over positions, gains and radius.

The rest of the channel is refitted after each trajectory, as in stochastic EM.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...core.geometry import procrustes
from ...core.network import Floats
from ...core.range_graph import incidence
from ...estimation.laplacian import factorize
from ..connectivity import Connectivity
from . import thresholds
from .channel import Channel
from .cost import Cost
from .region_prior import RegionPrior

_STEP = 0.2  # of the leapfrog, in standard deviations; it adapts between 0 and twice this
_LEAPS = 18  # in one trajectory: about half an oscillation
_TRAJECTORIES = 16
_SMALL = 100  # nodes, below which twice the trajectories cost little
_TRAJECTORIES_PER_MASS = 8  # a factorization costs about as much as one trajectory
_BURN_IN = 2  # trajectories
_SHORT_CHAIN = 1.07  # a short chain sees too little of the spread, and its mean is a little off
_ENERGY_ERROR = 0.01  # that a trajectory may make, for each coordinate
_SIDEWAYS = 0.03  # of a pair's information, across it: its direction turns during a trajectory
_SLACK_LINK = 10.0  # information per square radius of any link, since it may come to be taut
_SHORTEST_PAIR = 0.1  # radii: the information on log(distance) has no bound at distance 0
_LAPLACE_DRAWS = 16  # give a sigma to about 12 %


@dataclass(frozen=True, eq=False)
class Posterior:
    """Mean positions (n, dim), their root-mean-square spreads (n,), and the fitted channel."""

    positions: Floats
    sigmas: Floats
    channel: Channel


@dataclass(frozen=True)
class RadiusPrior:
    """A normal prior on log(radius)."""

    radius: float
    spread: float


class _MassMatrix:
    """The Fisher information of (positions, gains, log radius), which makes all modes equally fast.

    It is RᵀR for a sparse R with a dense last column, which a Schur complement keeps out of
    the factorization.
    """

    def __init__(self, cost: Cost, positions: Floats, channel: Channel, prior: RadiusPrior) -> None:
        (count, dim), observed = positions.shape, cost.observed
        offsets, on_u, on_range = cost.information(positions, channel)
        squares = np.maximum((offsets**2).sum(axis=1), (_SHORTEST_PAIR * channel.radius) ** 2)
        weights = on_u / squares + on_range
        slack = _SLACK_LINK / channel.radius**2 * (np.arange(len(on_u)) < len(observed.links))
        kept = weights + slack > 1 / channel.radius**2
        pairs, weights, squares = cost.pairs[kept], weights[kept], squares[kept]
        along = offsets[kept] * np.sqrt(weights / squares)[:, None]
        columns = (pairs[:, :, None] * dim + np.arange(dim)).ravel()
        starts = 2 * dim * np.arange(len(pairs) + 1)
        entries = np.hstack([along, -along]).ravel()
        radial = sparse.csr_matrix((entries, columns, starts), (len(pairs), count * dim))
        differences = incidence(pairs, count)
        sideways = sparse.diags(np.sqrt(_SIDEWAYS * weights + slack[kept])) @ differences
        held = np.full(count, 1 / (count * channel.radius**2))
        held[observed.anchors] += cost.anchor_weights
        isotropic = sparse.vstack([sideways, sparse.diags(np.sqrt(held))])
        blocks = [[radial], [sparse.kron(isotropic, sparse.identity(dim))]]
        by_reach = -np.sqrt(on_u[kept]) * (on_range[kept] == 0)
        if channel.gain_spread:
            blocks[0].append(sparse.diags(by_reach) @ abs(differences))
            blocks[1].append(None)
            blocks.append([None, sparse.identity(count) / channel.gain_spread])
        self._root = sparse.bmat(blocks, "csr")
        self._column = np.pad(by_reach, (0, self._root.shape[0] - len(pairs)))
        self._prior = 1 / prior.spread
        self._solve = factorize(self._root.T @ self._root)
        border = self._root.T @ self._column
        self._coupling = self._solve(border)
        self._schur = self._column @ self._column + self._prior**2 - border @ self._coupling

    def draw(self, rng: np.random.Generator) -> tuple[Floats, float]:
        """Return random momenta of the flattened positions and gains, and of log(radius)."""
        noise = rng.standard_normal(len(self._column))
        return self._root.T @ noise, float(self._column @ noise + self._prior * rng.normal())

    def velocity(self, momentum: Floats, radial: float) -> tuple[Floats, float]:
        """Return the velocities that go with these momenta."""
        growth = (radial - self._coupling @ momentum) / self._schur
        return self._solve(momentum) - growth * self._coupling, growth


def laplace_sigmas(observed: Connectivity, positions: Floats, channel: Channel) -> Floats:
    """Return each node's root-mean-square error (n,) under the Laplace approximation."""
    cost = Cost(observed, positions, channel)
    rng = np.random.default_rng(0)
    mass = _MassMatrix(cost, positions, channel, RadiusPrior(channel.radius, 1.0))
    draws = [mass.velocity(*mass.draw(rng))[0][: positions.size] for _ in range(_LAPLACE_DRAWS)]
    return np.sqrt(np.mean(np.square(draws), axis=0).reshape(positions.shape).sum(axis=1))


def sample_posterior(
    observed: Connectivity,
    positions: Floats,
    channel: Channel,
    prior: RadiusPrior,
    advance: Callable[[float], None],
) -> Posterior:
    """Average over the posterior around the mode at `positions` (n, dim)."""
    rng = np.random.default_rng(0)
    start = positions
    step = _STEP
    wanted = _TRAJECTORIES * (2 if observed.count < _SMALL else 1)
    cost = Cost(observed, positions, channel)
    allowed = 0.5 + _ENERGY_ERROR * positions.size
    moments: list[tuple[Floats, Floats, float]] = []
    for attempt in range(2 * wanted):
        if attempt % _TRAJECTORIES_PER_MASS == 0:
            mass = _MassMatrix(cost, positions, channel, prior)
        path, proposed, error = _leapfrog(cost, mass, positions, channel, prior, step, rng)
        following = Cost(observed, path[-1], proposed)
        error += following.value(path[-1], proposed) - cost.value(path[-1], proposed)
        if not error < 3 * allowed:  # the steps were too long to follow the cost
            step = 0.7 * step
            cost = Cost(observed, positions, channel)
            continue
        step = min(step * np.exp(0.1 * min(1 - error / allowed, 1)), 2 * _STEP)
        if not len(observed.anchors):
            path = np.array([procrustes(sample, start)(sample) for sample in path[2::3]])
        positions, cost = path[-1], following
        channel = _with_gain_spread(cost.refit_channel(positions, proposed))
        moments.append(((path - start).mean(0), ((path - start) ** 2).mean(0), channel.radius))
        advance(len(moments) / wanted)
        if len(moments) == wanted:
            break
    if len(moments) < wanted / 2:
        return Posterior(start, np.full(len(start), channel.radius), channel)
    shifts, squares, radius = (np.mean(column, axis=0) for column in zip(*moments[_BURN_IN:]))
    sigmas = _SHORT_CHAIN * np.sqrt((squares - shifts**2).sum(axis=1))
    return Posterior(start + shifts, sigmas, replace(channel, radius=float(radius)))


def _with_gain_spread(channel: Channel) -> Channel:
    """Return the channel with the spread that its sampled gains have."""
    if not channel.gain_spread:
        return channel
    spread = float(np.sqrt(np.mean(channel.gains**2)))
    return replace(channel, gain_spread=max(spread, thresholds.SMALLEST_GAIN_SPREAD))


def _leapfrog(
    cost: Cost,
    mass: _MassMatrix,
    positions: Floats,
    channel: Channel,
    prior: RadiusPrior,
    step: float,
    rng: np.random.Generator,
) -> tuple[Floats, Channel, float]:
    """Return one trajectory's positions (leaps, n, dim), its last channel and its energy error."""
    region = RegionPrior(positions, channel.radius, len(cost.observed.anchors))
    momentum, radial = mass.draw(rng)

    def energy() -> float:
        velocity, growth = mass.velocity(momentum, radial)
        residual = np.log(channel.radius / prior.radius) / prior.spread
        squares = velocity @ momentum + growth * radial + residual**2
        return cost.value(positions, channel) + region.value(positions) + squares / 2

    before = energy()
    path = []
    for leap in range(_LEAPS + 1):
        if leap:
            velocity, growth = mass.velocity(momentum, radial)
            positions = positions + step * velocity[: positions.size].reshape(positions.shape)
            gains = channel.gains + step * velocity[positions.size :]
            channel = replace(channel, radius=channel.radius * np.exp(step * growth), gains=gains)
            path.append(positions)
        by_positions, by_gains, by_radius = cost.gradient(positions, channel)
        gradient = np.append(by_positions + region.gradient(positions), by_gains)
        by_radius += np.log(channel.radius / prior.radius) / prior.spread**2
        kick = step if 0 < leap < _LEAPS else step / 2
        momentum, radial = momentum - kick * gradient, radial - kick * by_radius
    return np.array(path), channel, energy() - before
