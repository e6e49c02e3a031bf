"""Add every node and component whose pose is unambiguous, then refine by least squares."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.network import Bools, Floats, Progress
from ..embedding import Embedding
from ..fit import RangeFit
from ..uncertainty import Uncertainty, propagate
from .incremental import Growth, unplace
from .thresholds import UNCONSTRAINED, WHOLE_REFIT

_MOST_ROUNDS = 3  # of growth, each followed by the closing of loops


@dataclass(frozen=True, eq=False)
class RefinedFit:
    """A converged fit and its uncertainty."""

    fit: RangeFit
    uncertainty: Uncertainty

    @property
    def embedding(self) -> Embedding:
        """The fit's embedding."""
        return self.fit.embedding

    @property
    def sigmas(self) -> Floats:
        """(n,) each placed node's error within its component."""
        return self.uncertainty.sigmas


def refine(embedding: Embedding, progress: Progress = lambda stage, share: None) -> RefinedFit:
    """Fit a rough embedding under the soft loss, learn its noise, then `grow_and_refine` it."""
    progress("refining", 0.5)
    fit = RangeFit(embedding)
    fit.run(2, soft=True, forced_inliers=np.isin(fit.links, embedding.local_inliers))
    embedding.learn_noise()
    if not embedding.noise.clean:
        fit.run(3, soft=True, learn=True)
        fit.run(2, learn=True)
    del fit  # a large network's factor takes much memory
    return grow_and_refine(embedding, progress)


def grow_and_refine(embedding: Embedding, progress: Progress) -> RefinedFit:
    """Grow, check every weak node, refine, and close the loops that drift has left open."""
    tried = np.zeros(len(embedding.graph.links), bool)
    for round_ in range(_MOST_ROUNDS):
        progress("joining", 0.65)
        growth = Growth(embedding)
        growth.run()
        if growth.recheck_flips().any():
            growth.run()
        progress("refining", 0.75)
        fit = RangeFit(embedding)
        if not round_ and embedding.graph.count > WHOLE_REFIT:
            fit.run(2, soft=True, forced_inliers=np.isin(fit.links, embedding.local_inliers))
        fit.run(8, learn=True)
        progress("uncertainty", 0.85)
        uncertainty = propagate(fit)
        gaps = _loop_closures(fit, uncertainty.length_sigmas) & ~tried[fit.links]
        if not gaps.any() or round_ == _MOST_ROUNDS - 1:
            break
        tried[fit.links[gaps]] = True
        fit.run(4, forced_inliers=gaps)
    return _without_unconstrained_nodes(RefinedFit(fit, uncertainty))


def _without_unconstrained_nodes(refined: RefinedFit) -> RefinedFit:
    """Unplace the nodes that are almost unobservable, since their neighbours were unplaced.

    Left in, their error would pass for a rotation of the whole component, and spoil every sigma.
    """
    embedding = refined.embedding
    while len(refined.fit.nodes):
        usual = np.median(refined.sigmas[refined.fit.nodes])
        weak = (refined.sigmas > max(UNCONSTRAINED, 5 * usual)) & ~embedding.is_anchor
        if not weak.any():
            break
        unplace(embedding, np.flatnonzero(weak))
        fit = RangeFit(embedding)
        refined = RefinedFit(fit, propagate(fit))
    return refined


def _loop_closures(fit: RangeFit, length_sigmas: Floats) -> Bools:
    """Mark the loop closures (links,): outliers that the drift of the network can explain.

    `length_sigmas` (links,) is the error of each link's fitted length.
    """
    embedding = fit.embedding
    if not len(fit.links):
        return np.zeros(0, bool)
    noise = embedding.noise
    sigmas = embedding.noise.cautious_sigma * fit.scales
    gaps = noise.weights(fit.residuals, sigmas) < 0.5
    gaps &= noise.weights(fit.residuals, np.hypot(sigmas, length_sigmas)) > 0.5
    if gaps.any():
        # An error that comes from one weak end is no loop, and the test for flips has weighed it.
        local = embedding.local_variances(embedding.graph.links[fit.links[gaps]]).sum(axis=1)
        gaps[gaps] = length_sigmas[gaps] ** 2 > 4 * local
    return gaps
