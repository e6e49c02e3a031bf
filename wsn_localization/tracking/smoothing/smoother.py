"""The fixed-lag smoother: optimize the window, learn the noise, and marginalize what is old."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.geometry import Motion
from ...core.network import Floats, Ints
from ...estimation.covariance import Covariance, covariance_of, redundancies
from ...estimation.losses import Cauchy
from ...estimation.optimizer import Fit, optimize
from ...estimation.problem import MarginalPrior, Problem
from ..inputs.measurements import Measurements
from ..models.keyframes import PARTS, Keyframes
from ..models.path_uncertainty import store_covariances
from ..nodes import State
from .factor_graph import WindowGraph, build_graph
from .gauge import gauges
from .reliability import bias_displacements
from .uncertainty import covariances_by, position_sigmas, split_covariances, total_covariances
from .window import Window

_MOST_IDLE_OFFSETS = 100  # of anchors out of reach that stay in the prior, which is dense
_SETTLED_NOISE = 1.25  # factor by which a run may change the noise without being repeated
SUSPECT_NLOS = 0.1  # share of NLOS from which a run starts with the Cauchy loss
_WINDOW_SLACK = 1.15  # factor by which the window may outgrow its length before it slides
_MOST_ROUNDS = 4  # of optimizing and learning the noise in turn
_COSTLY_WORK = 2e8  # operations of a factorization, from which it serves several iterations


@dataclass(frozen=True, eq=False)
class SmootherResult:
    """The result of an optimization."""

    rows: Measurements
    """The measurements of the fit's first rows."""
    fit: Fit
    covariance: Covariance
    motions: dict[int, Motion]
    """For each frame that no anchor holds, the motion that puts it back where it was."""


class Smoother:
    """Estimates the keyframes, the beacons and the calibration together."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self._nodes = window.nodes
        self.residuals = np.zeros(0)
        """Of the measurements of the last run."""

    def run(self) -> None:
        """Optimize the window, hand each body's newest state to the filter, and slide."""
        window, nodes = self._window, self._nodes
        keyframes = window.keyframes
        changed = window.changed
        window.changed = False
        if nodes.bodies.any() or changed:
            # Many NLOS ranges may be a local minimum, in which they hide a wrong scale or place.
            rough = changed or window.ranges.noise.loss.nlos > SUSPECT_NLOS
            solved = self.solve(keyframes, window.measurements, window.prior, rough)
            if solved is not None:
                window.relinearize_prior()
                self._restart_filter(solved)
        # Marginalizing costs as much for one keyframe as for several, so a few may pile up.
        length = window.length
        slack = 1.0 if window.large else _WINDOW_SLACK
        if len(keyframes) and keyframes.times[0] < window.now - length * slack:
            window.slide(window.now - length, self._idle_offsets())
        elif not len(keyframes):
            window.slide(window.now - length, np.zeros(0, int))

    def solve(
        self, keyframes: Keyframes, rows: Measurements, prior: MarginalPrior, rough: bool
    ) -> SmootherResult | None:
        """Optimize these keyframes and learn the noise, in turn. Return None with no factors.

        A `rough` start is first optimized with the Cauchy loss, which rejects no range.
        """
        window, nodes, noise = self._window, self._nodes, self._window.ranges.noise
        graph = build_graph(window, keyframes, rows, prior)
        if not len(graph.rows) and not len(prior.indices):
            return None
        held = gauges(nodes, keyframes, graph.problem.places, newest=False)
        before = [nodes.values[gauge.indices] for gauge in held]
        if rough:
            _optimize_with_cauchy_loss(graph, nodes.values)
        for _ in range(1 if window.large else _MOST_ROUNDS):
            fit = _optimize(graph.problem, nodes.values, 6, tolerance=0.03)
            covariance = covariance_of(fit)
            old_sigma = noise.sigma
            self._learn(graph, fit, covariance)
            # Errors that last shrink no path, and a smooth one gains little by shrinking.
            share = noise.discount * min(window.motion.variance_factor, 1.0)
            store_covariances(nodes, keyframes, covariance, share)
            settled = not self._learn_biases(graph, fit, covariance)
            if settled and abs(np.log(noise.sigma / old_sigma)) < np.log(_SETTLED_NOISE):
                break
            graph = build_graph(window, keyframes, rows, prior)
        back = {one.frame: one.motion_back(nodes.values, old) for one, old in zip(held, before)}
        return SmootherResult(graph.rows, fit, covariance, back)

    def trial(self, held: Ints) -> float:
        """Optimize the window without learning from it, and return -2 log(likelihood).

        The variables `held` (k,) are set free only once the others have roughly converged.
        """
        window, values = self._window, self._nodes.values
        parts = window.keyframes, window.measurements, window.prior
        graph = build_graph(window, *parts)
        first = build_graph(window, *parts, held) if len(held) else graph
        _optimize_with_cauchy_loss(first, values)
        fit = _optimize(graph.problem, values, 6, tolerance=0.01)
        weights = fit.weights.copy()
        weights[: len(graph.rows)] = 0  # the robust cost of the ranges stands for their squares
        costs = [
            np.sum(factor.discounts * window.ranges.noise.loss.costs(residuals, factor.sigmas))
            for factor, (residuals, _) in zip(graph.range_factors, fit.evaluation)
        ]
        return graph.problem.cost(values, fit.evaluation, weights) + float(np.sum(costs))

    def covariances(
        self, solved: SmootherResult, keyframes: Keyframes, wanted: Keyframes
    ) -> tuple[Floats, Floats, Floats]:
        """Return the covariances of the k states `wanted`, and set the beacons' sigmas.

        They are that given the map (k, 8, 8), the map's part (k, 4, 4) and the total (k, 4, 4); see
        `uncertainty`.
        """
        nodes, noise, places = self._nodes, self._window.ranges.noise, solved.fit.problem.places
        beacons = np.flatnonzero(
            (nodes.state == State.MAPPED) & (places[nodes.state_indices[:, 0]] >= 0)
        )
        states = wanted.joined(Keyframes.present(nodes, beacons, self._window.now))
        held = gauges(nodes, keyframes, places, newest=True)
        own, of_map = split_covariances(nodes, noise, solved.covariance, held, states)
        displacements = bias_displacements(solved.fit, solved.rows, noise.loss)
        of_map = of_map + covariances_by(displacements, nodes, held, states)
        total = total_covariances(nodes.dim, noise, states.states, own, of_map)
        count = len(wanted)
        nodes.sigmas[beacons] = position_sigmas(total[count:], nodes.dim)
        return own[:count], of_map[:count], total[:count]

    def _learn(self, graph: WindowGraph, fit: Fit, covariance: Covariance) -> None:
        """Update the noise of the ranges and of the motion, and the priors, from a fit."""
        window = self._window
        bounds = graph.problem.bounds
        redundancy = redundancies(fit)
        count = len(graph.range_factors)
        if count:
            self.residuals = np.concatenate([part for part, _ in fit.evaluation[:count]])
            sigmas = np.concatenate([factor.sigmas for factor in graph.range_factors])
            window.ranges.noise.learn(
                graph.rows, self.residuals, sigmas, redundancy[: bounds[count]]
            )
        for k, motion in enumerate(graph.motions, count):
            window.motion.learn(motion, fit.evaluation[k][0], redundancy[bounds[k] : bounds[k + 1]])
        window.ranges.calibration.learn(graph.radios, covariance, window.ranges.noise.wall_bias > 0)

    def _learn_biases(self, graph: WindowGraph, fit: Fit, covariance: Covariance) -> bool:
        """Update the biases of walls from a fit. Return whether the fit should be repeated."""
        window = self._window
        parts = [
            window.ranges.without_biases(factor, residuals)
            for factor, (residuals, _) in zip(graph.range_factors, fit.evaluation)
        ]
        # A fit of a whole log keeps the biases that each earlier window has found.
        inside = graph.rows.times >= window.bins.times.min(initial=np.inf)
        residuals = np.concatenate([np.zeros(0), *parts])[inside]
        return window.ranges.biases.learn(graph.rows[inside], residuals, covariance, window.now)

    def _restart_filter(self, solved: SmootherResult) -> None:
        """Restart the filter from each body's newest keyframe, and put each frame back in place."""
        window, nodes, keyframes = self._window, self._nodes, self._window.keyframes
        rows = np.flatnonzero(
            (keyframes.times == window.now)
            & (solved.fit.problem.places[keyframes.variables[:, 0]] >= 0)
        )
        newest = keyframes[rows]
        hosts, parts, dim = newest.hosts, PARTS[nodes.dim][newest.states], nodes.dim
        own, of_map, total = self.covariances(solved, keyframes, newest)
        nodes.values[nodes.state_indices[hosts][parts]] = nodes.values[newest.variables[parts]]
        nodes.covariances[hosts] = own
        nodes.map_covariances[hosts] = of_map
        nodes.sigmas[hosts] = keyframes.sigmas[rows] = position_sigmas(total, dim)
        for frame, motion in solved.motions.items():
            window.move(frame, motion)

    def _idle_offsets(self) -> Ints:
        """Return the offsets of fixed nodes that are out of reach, once they are many."""
        nodes, window = self._nodes, self._window
        idle = nodes.offset_indices[nodes.fixed & ~nodes.mask(window.bins.radios[:, :2])]
        idle = idle[np.isin(idle, window.prior.indices)]
        return idle if len(idle) > _MOST_IDLE_OFFSETS else idle[:0]


def _optimize_with_cauchy_loss(graph: WindowGraph, values: Floats) -> None:
    """Optimize with a loss that rejects no range, so as to converge from far off."""
    losses = [factor.loss for factor in graph.range_factors]
    for factor in graph.range_factors:
        factor.loss = Cauchy()
    _optimize(graph.problem, values, 10, tolerance=0.1)
    for factor, loss in zip(graph.range_factors, losses):
        factor.loss = loss


def _optimize(problem: Problem, values: Floats, iterations: int, tolerance: float) -> Fit:
    if problem.work < _COSTLY_WORK:
        return optimize(problem, values, iterations, tolerance)
    fit = optimize(problem, values, 1, tolerance)
    if fit.converged:
        return fit
    return optimize(problem, values, iterations // 3, tolerance, preconditioner=fit.cholesky)
