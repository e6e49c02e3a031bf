"""The posterior's mean and spread, by Hamiltonian dynamics over the positions and the radius."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..core.geometry import procrustes
from ..core.network import Floats
from ..core.range_graph import incidence
from .channel import Channel
from .cost import Cost
from .evidence import Evidence
from .graph import factorize
from .outline import Outline

_STEP = 0.2
_STEPS_PER_FLIGHT = 18
_FLIGHTS = 16
_SMALL = 100  # nodes, below which twice the flights cost little
_FLIGHTS_PER_MASS = 8
_WARM_UP = 2  # flights
_SHORT_CHAIN = 1.07  # a short chain sees too little of the spread, and its mean is a little off
_SIDEWAYS = 0.03  # of a pair's stiffness: its direction turns during a flight
_SLACK_LINK = 10.0  # per square radius: any link may pull tight
_HEATING = 0.01  # energy that a flight may gain, for each coordinate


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


class _Mass:
    """The Fisher information of (positions, log radius), which makes every mode equally fast.

    It is RᵀR for a sparse R with a dense last column, which a Schur complement keeps out of
    the factorization.
    """

    def __init__(self, cost: Cost, positions: Floats, channel: Channel, prior: RadiusPrior) -> None:
        count, dim = positions.shape
        offsets, on_u, on_range = cost.stiffness(positions, channel)
        squares = np.maximum((offsets**2).sum(axis=1), (0.1 * channel.radius) ** 2)
        stiffness = on_u / squares + on_range
        slack = _SLACK_LINK / channel.radius**2 * (np.arange(len(on_u)) < len(cost.evidence.links))
        kept = stiffness + slack > 1 / channel.radius**2
        pairs, stiffness, squares = cost.pairs[kept], stiffness[kept], squares[kept]
        along = offsets[kept] * np.sqrt(stiffness / squares)[:, None]
        columns = (pairs[:, :, None] * dim + np.arange(dim)).ravel()
        starts = 2 * dim * np.arange(len(pairs) + 1)
        entries = np.hstack([along, -along]).ravel()
        radial = sparse.csr_matrix((entries, columns, starts), (len(pairs), count * dim))
        across = np.sqrt(_SIDEWAYS * stiffness + slack[kept])
        sideways = sparse.diags(across) @ incidence(pairs, count)
        held = np.full(count, 1 / (count * channel.radius**2))
        held[cost.evidence.anchors] += cost.anchor_weights
        isotropic = sparse.vstack([sideways, sparse.diags(np.sqrt(held))])
        self._root = sparse.vstack([radial, sparse.kron(isotropic, sparse.identity(dim))], "csr")
        self._column = np.zeros(self._root.shape[0])
        self._column[: len(pairs)] = -np.sqrt(on_u[kept]) * (on_range[kept] == 0)
        self._prior = 1 / prior.spread
        self._solve = factorize(self._root.T @ self._root)
        border = self._root.T @ self._column
        self._coupling = self._solve(border)
        self._schur = self._column @ self._column + self._prior**2 - border @ self._coupling

    def draw(self, rng: np.random.Generator) -> tuple[Floats, float]:
        """Return random momenta of the flattened positions and of log(radius)."""
        noise = rng.standard_normal(len(self._column))
        return self._root.T @ noise, float(self._column @ noise + self._prior * rng.normal())

    def velocity(self, momentum: Floats, radial: float) -> tuple[Floats, float]:
        """Return the velocities that go with these momenta."""
        growth = (radial - self._coupling @ momentum) / self._schur
        return self._solve(momentum) - growth * self._coupling, growth


def sample(
    evidence: Evidence,
    positions: Floats,
    channel: Channel,
    prior: RadiusPrior,
    advance: Callable[[float], None],
) -> Posterior:
    """Average over the layouts near `positions` that fit, refitting the channel on the way."""
    rng, start = np.random.default_rng(0), positions
    step, wanted = _STEP, _FLIGHTS * (2 if evidence.count < _SMALL else 1)
    cost, allowed = Cost(evidence, positions, channel), 0.5 + _HEATING * positions.size
    moments: list[tuple[Floats, Floats, float]] = []
    for flight in range(2 * wanted):
        if flight % _FLIGHTS_PER_MASS == 0:
            mass = _Mass(cost, positions, channel, prior)
        path, flown, heat = _fly(cost, mass, positions, channel, prior, step, rng)
        landed = Cost(evidence, path[-1], flown)
        heat += landed.value(path[-1], flown) - cost.value(path[-1], flown)
        if not heat < 3 * allowed:  # the steps were too long to follow the cost
            step *= 0.7
            continue
        step = min(step * np.exp(0.1 * min(1 - heat / allowed, 1)), 2 * _STEP)
        if not len(evidence.anchors):
            path = np.array([procrustes(layout, start)(layout) for layout in path[2::3]])
        positions, cost = path[-1], landed
        channel = cost.refitted(positions, flown)
        moments.append(((path - start).mean(0), ((path - start) ** 2).mean(0), channel.radius))
        advance(len(moments) / wanted)
        if len(moments) == wanted:
            break
    if len(moments) < wanted / 2:
        return Posterior(start, np.full(len(start), channel.radius), channel)
    shifts, squares, radius = (np.mean(column, axis=0) for column in zip(*moments[_WARM_UP:]))
    sigmas = _SHORT_CHAIN * np.sqrt((squares - shifts**2).sum(axis=1))
    return Posterior(start + shifts, sigmas, replace(channel, radius=float(radius)))


def _fly(
    cost: Cost,
    mass: _Mass,
    positions: Floats,
    channel: Channel,
    prior: RadiusPrior,
    step: float,
    rng: np.random.Generator,
) -> tuple[Floats, Channel, float]:
    """Return one leapfrog flight's layouts (steps, n, dim), last channel and gain in energy."""
    outline = Outline(positions, channel.radius)
    momentum, radial = mass.draw(rng)

    def energy() -> float:
        velocity, growth = mass.velocity(momentum, radial)
        strain = np.log(channel.radius / prior.radius) / prior.spread
        kinetic = velocity @ momentum + growth * radial
        return cost.value(positions, channel) + outline.value(positions) + (kinetic + strain**2) / 2

    before, path = energy(), []
    for leap in range(_STEPS_PER_FLIGHT + 1):
        if leap:
            velocity, growth = mass.velocity(momentum, radial)
            positions = positions + step * velocity.reshape(positions.shape)
            channel = replace(channel, radius=channel.radius * np.exp(step * growth))
            path.append(positions)
        gradient, by_radius = cost.gradient(positions, channel)
        gradient += outline.gradient(positions)
        by_radius += np.log(channel.radius / prior.radius) / prior.spread**2
        kick = step if 0 < leap < _STEPS_PER_FLIGHT else step / 2
        momentum, radial = momentum - kick * gradient.ravel(), radial - kick * by_radius
    return np.array(path), channel, energy() - before
