"""Self-calibration: where B beacons are, from R rounds of ranges that tags took at unknown places.

    range[r, b] = |path[r] - beacon[b]| + offset + noise

The paths have a prior of white acceleration. In 2D the tags' heights are given, and each beacon's
height is an unknown with a prior.

The problem has many local minima, so it is fitted from S starts at once. The Schur complement
eliminates the paths, and leaves a small system in the K = 3 B + 1 unknowns that all rounds share.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solveh_banded

from ..core.geometry import directions, norms, reflection, rigid_modes, robust_procrustes, thickness
from ..core.network import Floats, Ints
from ..core.readings import MAD_TO_SIGMA
from .hypothesis import DECISIVE, GATE
from .losses import Cauchy, NlosMixture
from .multilateration import information

_STARTS = 32  # fitted as one batch
_SCATTER = 0.5  # mean ranges by which the tags are apart in the last start, and 0 in the first
_STEPS = 20  # of Levenberg-Marquardt in each stage
_REFLECTION_PASSES = 2  # each can bring one more beacon to the right side of the path
_LOSS = Cauchy(long=1.0, short=3.0)  # narrow, since a round absorbs most of an NLOS error
# A short path absorbs the errors that last, so the first guesses at the noise keep some weight.
_PRIOR_REDUNDANCY = 6.0
_MOST_CORRELATION = 0.85  # of successive errors, so that the ranges always keep some weight
# A fitted path is smoother than the true one, and too tight a prior would shrink it with the map.
_ACCELERATION_MARGIN = 1.4  # the factor on the fitted path's acceleration
_LEAST_ACCELERATION = 0.2  # m/s in a second
_LEAST_THICKNESS = 1.5  # sigmas: errors alone bend a straight or level path almost this far
_KNOWN_HEIGHT = 0.01  # metres: the sigma of a height that is given


@dataclass(frozen=True, eq=False)
class BeaconMap:
    """The best fit, in a frame of its own. Lengths are metres."""

    beacons: Floats
    """(B, 3) of which z is the height in 2D."""
    sigmas: Floats
    """(B,) relative to the other beacons. Infinite where another place may fit as well."""
    paths: Floats
    """(R, dim)"""
    offset: float
    noise: float
    """The sigma of a range."""


@dataclass(frozen=True, eq=False)
class Rounds:
    """The measurements and the priors. The rows are sorted by tag, and then by time."""

    dim: int
    tags: Ints
    """(R,) which tag took each round."""
    times: Floats
    """(R,) in seconds."""
    ranges: Floats
    """(R, B) in metres, with B > dim."""
    tag_heights: Floats
    """(R,) in metres, for 2D only."""
    height_priors: Floats
    """(B, 2) the mean and the sigma in metres of each beacon's height, for 2D only."""
    offset_sigma: float
    sigma: float
    """A first guess at the error of a range, in metres."""
    acceleration: float
    """A first guess at the change of a tag's velocity in a second, in m/s."""


def self_calibrate(rounds: Rounds) -> BeaconMap:
    """Return the best of many fits."""
    problem = _Problem(rounds, rounds.sigma, rounds.acceleration)
    fits = problem.optimized(_random_starts(rounds))
    problem = problem.with_noise_of(problem.best(fits))
    fits = problem.optimized(fits)
    for _ in range(_REFLECTION_PASSES):
        fits = fits.joined(problem.optimized(_reflections(problem.best(fits), rounds.dim)))
    return _best_map(problem.with_noise_of(problem.best(fits)), fits)


@dataclass(frozen=True, eq=False)
class _Fits:
    """S fits of one problem."""

    shared: Floats
    """(S, K) x, y and z of each beacon, and then the offset."""
    paths: Floats
    """(S, R, 3)"""

    @property
    def beacons(self) -> Floats:
        """(S, B, 3) a view of `shared`."""
        return self.shared[:, :-1].reshape(len(self.shared), -1, 3)

    def take(self, rows: Ints) -> _Fits:
        return _Fits(self.shared[rows], self.paths[rows])

    def joined(self, other: _Fits) -> _Fits:
        return _Fits(np.vstack([self.shared, other.shared]), np.vstack([self.paths, other.paths]))


def _random_starts(rounds: Rounds) -> _Fits:
    """Start with each tag at one place, and each beacon at its mean range in any direction."""
    random = np.random.default_rng(0)
    dim = rounds.dim
    count, size = rounds.ranges.shape
    starts = _Fits(np.zeros((_STARTS, 3 * size + 1)), np.zeros((_STARTS, count, 3)))
    radii = rounds.ranges.mean(axis=0)[:, None]
    starts.beacons[..., :dim] = radii * directions(random.normal(size=(_STARTS, size, dim)))[0]
    spreads = _SCATTER * rounds.ranges.mean() * np.linspace(0, 1, _STARTS)[:, None, None]
    places = spreads * random.normal(size=(_STARTS, count, dim))
    first_rows = np.searchsorted(rounds.tags, rounds.tags)
    starts.paths[..., :dim] = places[:, first_rows] - places[:, :1]
    if dim == 2:
        starts.beacons[..., 2] = rounds.height_priors.T[0]
        starts.paths[..., 2] = rounds.tag_heights
    return starts


def _reflections(fit: _Fits, dim: int) -> _Fits:
    """Return B copies of one fit, in each of which one beacon is on the other side of the paths."""
    each = np.arange(fit.beacons.shape[1])
    starts = fit.take(np.zeros_like(each))
    mirror = reflection(fit.paths[0, :, :dim])
    starts.beacons[each, each, :dim] = mirror(fit.beacons[0, :, :dim])
    return starts


def _best_map(problem: _Problem, fits: _Fits) -> BeaconMap:
    """Return the best fit, with an infinite sigma for a beacon that a rival fit puts elsewhere."""
    dim = problem.rounds.dim
    costs = problem.costs(fits)
    best = problem.best(fits)
    beacons, paths = best.beacons[0, :, :dim], best.paths[0, :, :dim]
    sigmas = problem.beacon_sigmas(best)
    for rival in fits.beacons[costs < costs.min() + DECISIVE, :, :dim]:
        gaps = norms(robust_procrustes(rival, beacons)(rival) - beacons)
        sigmas[gaps > GATE * np.hypot(sigmas, problem.sigma)] = np.inf
    # A beacon can be mirrored about a flat path, and a tag about beacons in one line or plane.
    flat_path = thickness(paths) < _LEAST_THICKNESS * max(problem.sigma, problem.rounds.sigma)
    if flat_path or thickness(beacons) < np.median(sigmas):
        sigmas[:] = np.inf
    return BeaconMap(best.beacons[0], sigmas, paths, float(best.shared[0, -1]), problem.sigma)


@dataclass(frozen=True, eq=False)
class _Problem:
    """The posterior of the rounds, at one size of the range noise and of the motion noise."""

    rounds: Rounds
    sigma: float
    acceleration: float
    discount: float = 1.0
    """The share of its information that a round adds, given that its errors are correlated."""

    def costs(self, fits: _Fits) -> Floats:
        """Return -2 log(posterior) of each fit (S,), under the NLOS mixture."""
        costs = NlosMixture().costs(self._residuals(fits)[0], np.array(self.sigma))
        return self.discount * costs.sum(axis=(1, 2)) + self._prior_costs(fits)

    def best(self, fits: _Fits) -> _Fits:
        """Return the one fit with the lowest cost."""
        return fits.take(self.costs(fits).argsort()[:1])

    def optimized(self, fits: _Fits) -> _Fits:
        """Take steps of Levenberg-Marquardt on every fit, with iteratively reweighted ranges."""
        count = len(fits.shared)
        usual = self.discount / self.sigma**2
        damping = np.full(count, 0.3 * usual)
        for _ in range(_STEPS):
            residuals, units = self._residuals(fits)
            system, path_steps = self._reduced(fits, residuals, units, damping)
            steps = np.linalg.solve(system[..., :-1], system[..., -1:])
            moved = _Fits(fits.shared + steps[..., 0], fits.paths.copy())
            moves = path_steps[..., -1:] - path_steps[..., :-1] @ steps[:, None]
            moved.paths[..., : self.rounds.dim] += moves[..., 0]
            gains = self._weights(residuals) * (residuals**2 - self._residuals(moved)[0] ** 2)
            better = gains.sum(axis=(1, 2)) > self._prior_costs(moved) - self._prior_costs(fits)
            fits = fits.joined(moved).take(np.arange(count) + count * better)
            damping = np.maximum(damping * np.where(better, 1 / 3, 6), 1e-4 * usual)
        return fits

    def with_noise_of(self, fit: _Fits) -> _Problem:
        """Learn the ranges' sigma and correlation, and the acceleration, from one fit."""
        rounds = self.rounds
        residuals = self._residuals(fit)[0][0]
        limit = GATE * MAD_TO_SIGMA * np.median(abs(residuals)) + 0.2 * self.sigma
        residuals = np.clip(residuals, -limit, limit)
        squares, products = (residuals**2).sum(), (residuals[1:] * residuals[:-1]).sum()
        correlation = float(np.clip(products / (squares + 1e-12), 0, _MOST_CORRELATION))
        discount = (1 - correlation) / (1 + correlation)
        unknowns = rounds.dim * (sum(residuals.shape) - rounds.dim / 2)
        redundancy = max(residuals.size - unknowns, 1)
        prior = _PRIOR_REDUNDANCY / discount
        sigma = np.sqrt((squares + prior * rounds.sigma**2) / (redundancy + prior))
        roughness = self._motion_costs(fit)[0] / (rounds.dim * len(residuals))
        acceleration = _ACCELERATION_MARGIN * self.acceleration * float(np.sqrt(roughness))
        return _Problem(rounds, float(sigma), max(acceleration, _LEAST_ACCELERATION), discount)

    def beacon_sigmas(self, fit: _Fits) -> Floats:
        """Return the sigmas (B,) of one fit's beacons, with rigid motions of them all held."""
        dim, size = self.rounds.dim, fit.beacons.shape[1]
        normal = self._reduced(fit, *self._residuals(fit), np.full(1, 1e-4))[0][0, :, :-1]
        places = np.arange(3 * size).reshape(size, 3)[:, :dim].ravel()
        modes = np.linalg.qr(rigid_modes(fit.beacons[0, :, :dim]).reshape(len(places), -1))[0]
        normal[np.ix_(places, places)] += normal.trace() * modes @ modes.T
        return np.sqrt(np.linalg.inv(normal).diagonal()[places].reshape(size, dim).sum(axis=1))

    @cached_property
    def _shared_prior(self) -> tuple[Floats, Floats]:
        """The means and the precisions (K,) of the shared unknowns."""
        rounds = self.rounds
        means, precisions = np.zeros((2, rounds.ranges.shape[1], 3))
        if rounds.dim == 2:
            means[:, 2] = rounds.height_priors[:, 0]
            precisions[:, 2] = np.maximum(rounds.height_priors[:, 1], _KNOWN_HEIGHT) ** -2
        return np.append(means, 0), np.append(precisions, rounds.offset_sigma**-2)

    @cached_property
    def _motion_jacobian(self) -> Floats:
        """(R - 2, R) takes a coordinate of the paths to its changes of velocity, in sigmas."""
        same = np.diff(self.rounds.tags) == 0
        spans = np.where(same, np.diff(self.rounds.times), 1)
        velocities = np.diff(np.eye(len(spans) + 1), axis=0) / spans[:, None]
        sigmas = self.acceleration * np.sqrt((spans[1:] + spans[:-1]) / 3)
        return np.diff(velocities, axis=0) * (same[1:] * same[:-1] / sigmas)[:, None]

    @cached_property
    def _motion_precision(self) -> Floats:
        """(R, R) for each coordinate of the paths. It has five bands."""
        return self._motion_jacobian.T @ self._motion_jacobian

    def _motion_costs(self, fits: _Fits) -> Floats:
        return ((self._motion_jacobian @ fits.paths[..., : self.rounds.dim]) ** 2).sum(axis=(1, 2))

    def _prior_costs(self, fits: _Fits) -> Floats:
        means, precisions = self._shared_prior
        return (fits.shared - means) ** 2 @ precisions + self._motion_costs(fits)

    def _residuals(self, fits: _Fits) -> tuple[Floats, Floats]:
        """Return the residuals (S, R, B), and unit vectors (S, R, B, 3) from beacon to tag."""
        units, lengths = directions(fits.paths[:, :, None] - fits.beacons[:, None])
        return self.rounds.ranges - lengths - fits.shared[:, -1, None, None], units

    def _weights(self, residuals: Floats) -> Floats:
        return _LOSS.weights(residuals, np.array(self.sigma)) * self.discount / self.sigma**2

    def _reduced(
        self, fits: _Fits, residuals: Floats, units: Floats, damping: Floats
    ) -> tuple[Floats, Floats]:
        """Return the normal equations (S, K, K + 1) of the shared unknowns, right-hand side last.

        The second result (S, R, dim, K + 1) gives the paths' steps: its last column, less the other
        columns times the shared step. `damping` is (S,).
        """
        dim = self.rounds.dim
        size = residuals.shape[2]
        weights = self._weights(residuals)
        by_path, ridge = units[..., :dim], damping[:, None, None]
        by_beacon = (-np.eye(size)[:, :, None] * units[:, :, :, None]).reshape(*weights.shape, -1)
        by_offset = np.ones((*weights.shape, 1))
        augmented = np.concatenate([by_beacon, by_offset, residuals[..., None]], axis=3)
        weighted = weights[..., None] * augmented
        coupling = by_path.swapaxes(2, 3) @ weighted
        coupling[..., -1] -= self._motion_precision @ fits.paths[..., :dim]
        path_steps = self._solve_paths(information(by_path, weights, ridge), coupling)
        system = (_gram(augmented, weighted) - _gram(coupling, path_steps))[:, :-1]
        means, precisions = self._shared_prior
        system[..., :-1] += np.eye(len(means)) * (precisions + ridge)
        system[..., -1] += precisions * (means - fits.shared)
        return system, path_steps

    def _solve_paths(self, blocks: Floats, sides: Floats) -> Floats:
        """Solve the paths' normal equations of all fits, as one banded system.

        Their matrix is the motion prior plus `blocks` (S, R, dim, dim). `sides` is (S, R, dim, k).
        """
        dim = self.rounds.dim
        bands = np.zeros((2 * dim + 1, *blocks.shape[:3]))
        for below in range(dim):
            bands[below, :, :, : dim - below] = blocks.diagonal(-below, 2, 3)
        for apart in range(3):
            diagonal = self._motion_precision.diagonal(apart)
            bands[apart * dim, :, : len(diagonal)] += diagonal[:, None]
        flat = bands.reshape(len(bands), -1), sides.reshape(-1, sides.shape[3])
        return solveh_banded(*flat, lower=True, check_finite=False).reshape(sides.shape)


def _gram(first: Floats, second: Floats) -> Floats:
    """Return first' second (S, k, k) for two arrays (S, R, m, k), summed over R and m."""
    shape = len(first), -1, first.shape[3]
    return first.reshape(shape).swapaxes(1, 2) @ second.reshape(shape)
