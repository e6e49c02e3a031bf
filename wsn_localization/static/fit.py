"""Robust least squares on the ranges inside an embedding's components, by the core's optimizer."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.geometry import eigenvalues, outer, sum_by
from ..core.network import Bools, Floats, Ints
from ..estimation.factors.base import Factor
from ..estimation.factors.curvature import CurvatureFactor
from ..estimation.factors.prior import PriorFactor
from ..estimation.factors.range import RangeFactor
from ..estimation.factors.sites import StillSites
from ..estimation.gauge import RigidMotions
from ..estimation.linear import Cholesky
from ..estimation.optimizer import Adapt, Fit, optimize
from ..estimation.problem import Evaluation, Problem
from ..estimation.variables import ZERO, Variables
from .embedding import Embedding
from .noise import SOFT_LOSS, NoiseModel

_RIDGE = 1e-5  # information on each coordinate: keeps the matrix regular along the rigid motions
_WEAK = 0.2  # least information, in links, below which a node's steps need the curvature
_TOLERANCE = 3e-3  # mean square of the last step, in standard deviations
_COSTLY = 2e8  # operations of a factorization, from which on one is used for several steps
_CHANGED_SHARE = 0.002  # of the Jacobian, up to which an old factor still gives the covariance
_PROBES = 64  # random draws that give each sigma to about 7 %
_PROBES_AT_ONCE = 16
_MANY_ROWS = 20_000  # from which on half the probes must do, and half as many at once
_EXACT_ROWS = 256  # up to which each row has a probe of its own


@dataclass(frozen=True, eq=False)
class _Loss:
    """The NLOS mixture, or the soft loss. The links in `forced_inliers` keep their full weight."""

    noise: NoiseModel
    soft: bool
    forced_inliers: Bools | None

    def weights(self, residuals: Floats, sigmas: Floats) -> Floats:
        weights = SOFT_LOSS.weights(residuals, sigmas)
        if not self.soft:
            # A trace of the soft loss holds a node whose links all look bad.
            weights = self.noise.weights(residuals, sigmas) + 1e-4 * weights
        return (
            weights if self.forced_inliers is None else np.where(self.forced_inliers, 1.0, weights)
        )


class RangeFit:
    """The positions of the nodes in `moving` (n,) as unknowns. Their other neighbours stay put.

    `nodes` and `links` are the graph's indices of what takes part, and other arrays follow them.
    """

    def __init__(self, embedding: Embedding, moving: Bools | None = None) -> None:
        self.embedding = embedding
        graph = embedding.graph
        internal = embedding.internal_links()
        if moving is not None:
            internal &= moving[graph.links].any(axis=1)
        self.links = np.flatnonzero(internal)
        used = np.bincount(graph.links[internal].ravel(), minlength=graph.count) > 0
        self.nodes = np.flatnonzero(used)
        self.ends: Ints = (np.cumsum(used) - 1)[graph.links[internal]]
        self.scales: Floats = graph.scales[self.links]
        self.variables = Variables()
        self.indices = self.variables.add(embedding.positions[self.nodes])
        """(nodes, dim) the variables of each position."""
        self._fixed = embedding.anchor_sigmas[self.nodes] == 0
        if moving is not None:
            self._fixed |= ~moving[self.nodes]
        self._result: Fit | None = None
        self._factored = np.zeros(0)  # the weighted Jacobian that the last factor was made from
        self._converged = False

    def run(
        self,
        steps: int,
        *,
        soft: bool = False,
        learn: bool = False,
        forced_inliers: Bools | None = None,
    ) -> None:
        """Move the embedding's nodes until they converge, or for at most `steps`.

        With `soft`, links that fit badly keep some weight. With `learn`, the noise is refitted.
        The links in `forced_inliers` keep their full weight whatever their fit.
        """
        if not len(self.links):
            return

        def adapt(evaluation: Evaluation) -> None:
            if learn:
                self._learn(evaluation[0][0])
            self._weigh(_Loss(self.embedding.noise, soft, forced_inliers))

        self._gauge = self._rigid_motions()
        if self._result is None and self._reuses_factor:
            self._iterate(1, adapt, None)
            steps = 0 if self.result.converged else steps - 1
        if steps:
            self._iterate(steps, adapt, self.result.cholesky if self._reuses_factor else None)
        self._converged = self.result.converged and not soft and forced_inliers is None
        if learn:
            self._learn(self.residuals)

    def linearize(self) -> None:
        """Make `result` hold the equations of the mixture at the minimum, and their factor."""
        if not self._converged:
            self.run(1)
        if self._reuses_factor:
            changes = abs(self.result.equations.jacobian.data - self._factored)
            if np.mean(changes * self.embedding.noise.cautious_sigma > 0.2) > _CHANGED_SHARE:
                self._iterate(1, None, None)
        self._converged = True

    @property
    def result(self) -> Fit:
        """What the optimizer returned last."""
        assert self._result is not None
        return self._result

    @property
    def residuals(self) -> Floats:
        """(links,) measured less fitted range."""
        return self.result.evaluation[0][0]

    @property
    def inliers(self) -> Floats:
        """(links,) the weight from 0 to 1 that the loss gave each link."""
        return self.result.weights[: len(self.links)] * self.ranges.sigmas**2

    @cached_property
    def ranges(self) -> RangeFactor:
        """The factor of the links. Its rows come first in the problem."""
        first, second = (StillSites(self.indices[end]) for end in self.ends.T)
        return RangeFactor(
            first=first,
            second=second,
            ranges=self.embedding.graph.ranges[self.links],
            offsets=np.zeros((len(self.links), 0), int),
            sigmas=self.scales,
        )

    @cached_property
    def problem(self) -> Problem:
        """The ranges, the priors and, last, the curvature."""
        factors = [self.ranges, *self._priors(), self._curvature]
        free, border = self._free()
        return Problem(factors, free, borders=[border], ridge=_RIDGE, banded=False)

    def _rigid_motions(self) -> RigidMotions:
        """Return the gauge freedom: the motions that neither a range nor a fixed node resists."""
        embedding, nodes = self.embedding, self.nodes
        held = self._fixed | embedding.is_anchor[nodes]
        return RigidMotions(embedding.positions[nodes], embedding.components[nodes], held)

    def sensitivity(self, errors: Floats) -> tuple[Floats, Floats]:
        """Return the first-order sensitivity of the fit to k sets of errors (rows, k).

        The errors are weighted as the rows are. Returns the change (unknowns, k) of the unknowns,
        and the weighted residuals (rows, k) that remain.
        """
        jacobian = self.result.equations.jacobian
        changes = self.result.cholesky.solve(jacobian.T @ errors)
        left = jacobian @ changes
        return changes, np.subtract(errors, left, out=left)

    def displacements(self, changes: Floats) -> Floats:
        """Turn changes (unknowns, k) into displacements (nodes, dim, k) free of rigid motion."""
        padded = np.vstack([changes, np.zeros(changes.shape[1])])
        return self._gauge.remove(padded[self.problem.places[self.indices]])

    def probes(self, *, least: bool = False) -> Iterator[Floats]:
        """Yield blocks of errors (rows, k) whose outer products add up to the identity, or nearly.

        Pushed through `sensitivity`, they give variances with no dense inverse (Hutchinson's
        method). With `least`, there are only enough for sums over many rows.
        """
        rows, sources = self.problem.bounds[-1], self.problem.bounds[-2]
        if sources <= _EXACT_ROWS:
            yield np.eye(rows, sources)
            return
        random = np.random.default_rng(0)
        share = 1 if sources < _MANY_ROWS else 2
        count = _PROBES_AT_ONCE if least else _PROBES // share
        at_once = _PROBES_AT_ONCE // share
        for _ in range(count // at_once):
            probes = (random.integers(0, 2, (rows, at_once), np.int8) - 0.5) * (2 / count**0.5)
            probes[sources:] = 0
            yield probes

    @property
    def _reuses_factor(self) -> bool:
        return self.problem.work > _COSTLY

    def _iterate(self, steps: int, adapt: Adapt | None, preconditioner: Cholesky | None) -> None:
        self._result, values = None, self.variables.values  # frees the old factor first
        self._result = optimize(
            self.problem,
            values,
            steps,
            _TOLERANCE,
            adapt=adapt,
            project=self._without_rigid_motion,
            preconditioner=preconditioner,
        )
        self.embedding.positions[self.nodes] = values[self.indices]
        if preconditioner is None:
            self._factored = self._result.equations.jacobian.data

    def _without_rigid_motion(self, step: Floats) -> Floats:
        """Project the gauge out of a step, or the curvature of a few links would turn the whole."""
        places = self.problem.places[self.indices]
        step = np.append(step, 0.0)
        step[places] = self._gauge.remove(step[places][:, :, None])[:, :, 0]
        return step[:-1]

    def _learn(self, residuals: Floats) -> None:
        noise = self.embedding.noise
        self.embedding.noise = noise.learn(residuals, self.scales, self._unknowns)

    @cached_property
    def _unknowns(self) -> float:
        return self.embedding.unknowns(self.links)

    def _weigh(self, loss: _Loss) -> None:
        """Give the factors this loss, and the sigmas of its noise."""
        self.ranges.loss = loss
        self.ranges.sigmas = loss.noise.cautious_sigma * self.scales
        dim, weak = self.indices.shape[1], self._weak_links
        self._curvature.sigmas = np.repeat(self.ranges.sigmas[weak], dim)
        residuals = self.embedding.residuals(self.links[weak])[1]
        self._curvature.discounts = np.repeat(
            SOFT_LOSS.weights(residuals, self.ranges.sigmas[weak]), dim
        )

    def _free(self) -> tuple[Bools, Bools]:
        """Return which variables may change, and which of them very many links share."""
        free, border = np.zeros((2, len(self.variables.values)), bool)
        free[self.indices[~self._fixed]] = True
        free[ZERO] = False
        return free, border

    def _priors(self) -> list[Factor]:
        """Return the prior of the anchors whose given positions are uncertain."""
        sigmas, dim = self.embedding.anchor_sigmas[self.nodes], self.indices.shape[1]
        rows = np.flatnonzero(np.isfinite(sigmas) & ~self._fixed)
        means = self.embedding.anchor_positions[self.nodes[rows]].ravel()
        sigmas = np.repeat(sigmas[rows] / np.sqrt(dim), dim)
        return [PriorFactor(indices=self.indices[rows].ravel(), means=means, sigmas=sigmas)]

    @cached_property
    def _weak_links(self) -> Ints:
        """The links of the nodes that have almost no information in some direction."""
        units, residuals = self.embedding.residuals(self.links)
        sigmas = self.embedding.noise.cautious_sigma * self.scales
        blocks = outer(
            (SOFT_LOSS.weights(residuals, sigmas) / self.scales**2)[:, None] * units, units
        )
        first, second = (sum_by(end, blocks, len(self.nodes)) for end in self.ends.T)
        weak = (eigenvalues(first + second)[:, 0] < _WEAK) & ~self._fixed
        return np.flatnonzero(weak[self.ends].any(axis=1))

    @cached_property
    def _curvature(self) -> CurvatureFactor:
        weak = self._weak_links
        ranges = self.embedding.graph.ranges[self.links[weak]]
        ends = self.indices[self.ends[weak]]
        return CurvatureFactor(ends=ends, ranges=ranges, shortest=0.1, sigmas=np.zeros(0))
