"""Register one rigid component to another by the links between them, and test the result."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ...core.geometry import Motion, norms, rigid_modes
from ...core.network import Floats
from ...estimation.hypothesis import DECISIVE
from ...estimation.multilateration import information
from ..embedding import Embedding
from ..missing_links import ComponentTree, MissingLinks
from .edge_cuts import EdgeCut, edge_cuts
from .multilateration import undetected_fault_risk
from .thresholds import FIRM_JOIN, LEAST_JOIN_FIT, MOST_RISK, SAME_PLACE, WEAK_JOIN

_STARTS = {2: 96, 3: 320}  # random poses, by dimension
_RIVALS = 10  # distinct poses that are compared
_DRAWS = 24  # samples of each pose's error
_PERTURBATIONS = np.linspace(-SAME_PLACE, SAME_PLACE, 12)  # sigmas

TriedCuts = set[tuple[int, ...]]
"""The edge cuts that were fitted before, each with the rough sizes of its components."""


@dataclass(frozen=True, eq=False)
class Registration:
    """The best pose of one component in the frame of another."""

    motion: Motion
    unambiguous: bool
    rival: Motion
    """The best other pose."""
    margin: float
    """The rival's cost less this pose's."""
    sigma: float
    """Standard deviation of the nodes next to the join."""

    @property
    def rigid(self) -> bool:
        """Whether the links leave no continuous motion, so that the other poses are few."""
        return self.sigma < 0.5


def registrations(
    embedding: Embedding,
    missing: MissingLinks,
    tried: TriedCuts,
    *,
    thorough: bool = False,
    least_nodes: int = 0,
) -> Iterator[tuple[EdgeCut, Registration]]:
    """Yield each cut that could be rigid and its fit, unless `tried` has seen the same.

    The caller may carry out each join. A `thorough` fit takes longer, and can decide joins that
    the ranges constrain only weakly.
    """
    dim = embedding.graph.dim
    index = None
    sizes = np.bincount(embedding.components + 1)[1:]
    for cut in edge_cuts(embedding, dim * (dim + 1) // 2, least_nodes):
        labels = [cut.component, cut.target]
        state = (thorough, len(cut.links), *labels, *(3 * np.log(sizes[labels])).astype(int))
        if state not in tried and min(len(set(cut.moving)), len(set(cut.fixed))) >= dim:
            tried.add(state)
            index = index or ComponentTree(embedding)
            yield cut, _register(cut, index, missing, thorough)


def _register(
    cut: EdgeCut, index: ComponentTree, missing: MissingLinks, thorough: bool
) -> Registration:
    """Find the poses that fit the cut's links by multistart, and test the best against the rest.

    It is accepted if it wins decisively, is well conditioned, and could not rest on an undetected
    fault.
    """
    noise, dim, fit = index.embedding.noise, index.embedding.graph.dim, cut.rigid_fit
    arms, sigmas = cut.arms, fit.sigmas
    matrices, shifts = fit.search(noise.cautious_sigma, _STARTS[dim])
    costs = noise.costs(fit.linearize(matrices, shifts)[0], sigmas).sum(axis=1)
    kept = _distinct(arms @ matrices + shifts[:, None], costs, 2 * SAME_PLACE * sigmas.mean())
    matrices, shifts, range_costs = matrices[kept], shifts[kept], costs[kept]
    residuals, jacobians = fit.linearize(matrices, shifts)
    inliers = noise.weights(residuals, sigmas)
    covariances = np.linalg.inv(information(jacobians, inliers / sigmas**2, 1.0))
    modes = rigid_modes(arms @ matrices)
    points = arms @ matrices + shifts[:, None]
    errors = np.sqrt((modes @ covariances[:, None] * modes).sum(axis=(2, 3)))
    if thorough:
        # Instead of excusing any overlap within the error, draw the poses that make up the error.
        draws = fit.bootstrap(matrices, shifts, _DRAWS)
        drawn = cut.prior_cost(index, missing, *draws, sigmas.mean(keepdims=True))
        costs = range_costs - 2 * logsumexp(-drawn.reshape(-1, _DRAWS) / 2, axis=1, b=1 / _DRAWS)
    else:
        costs = range_costs + cut.prior_cost(index, missing, matrices, shifts, errors)

    best = int(costs.argmin())
    elsewhere = (norms(points - points[best]) > SAME_PLACE * errors[best]).any(axis=1)
    margins = np.where(elsewhere, costs - costs[best], np.inf)
    pose_per_fault = jacobians[best] @ covariances[best] * (inliers[best] / sigmas**2)[:, None]
    near = norms(arms) <= max(np.sort(norms(arms))[: dim + 1][-1], 1.0)
    sigma, margin = float(errors[best, near].max()), float(margins.min())
    gains = norms((modes[best, near] @ pose_per_fault.T).swapaxes(1, 2)).max(axis=0)
    leverages = (pose_per_fault * jacobians[best]).sum(axis=1)
    risk = inliers[best] @ undetected_fault_risk(noise, sigmas, leverages, gains, sigma)
    sound = sigma < noise.largest_sigma(WEAK_JOIN if thorough else FIRM_JOIN)
    sound &= inliers[best].mean() > LEAST_JOIN_FIT and risk <= MOST_RISK
    # With hardly a redundant link, the search may have missed a pose, so test this one alone.
    if sound and inliers[best].sum() < jacobians.shape[2] + 1.5:
        leeway = SAME_PLACE * sigmas.mean(keepdims=True) if thorough else errors[[best]]
        overlap = cut.prior_cost(index, missing, matrices[[best]], shifts[[best]], leeway)
        sound = overlap[0] < DECISIVE
    overlapping = elsewhere & (range_costs < costs[best] + DECISIVE)
    if sound and margin >= DECISIVE and overlapping.any():
        perturbed, more = _along_weakest_mode(
            cut, index, missing, matrices[overlapping], shifts[overlapping]
        )
        apart = (norms(perturbed - points[best]) > SAME_PLACE * errors[best] + 1).any(axis=1)
        margin = min(margin, float(more[apart].min(initial=np.inf) - costs[best]))
    motion, rival = (
        Motion(matrices[k], shifts[k] - cut.centre @ matrices[k])
        for k in (best, int(margins.argmin()))
    )
    return Registration(motion, bool(sound and margin >= DECISIVE), rival, margin, sigma)


def _along_weakest_mode(
    cut: EdgeCut, index: ComponentTree, missing: MissingLinks, matrices: Floats, shifts: Floats
) -> tuple[Floats, Floats]:
    """Move each pose along its weakest mode. Return the near nodes (S, w, dim) and costs (S,).

    A large component on a thin neck can overlap its neighbours where it fits best, yet have room
    within the noise.
    """
    noise, fit = cut.embedding.noise, cut.rigid_fit
    jacobians = fit.linearize(matrices, shifts)[1] / fit.sigmas[:, None]
    weakest = np.linalg.svd(jacobians, full_matrices=False)[0][:, :, -1]
    matrices, shifts = fit.refit(matrices, shifts, _PERTURBATIONS[:, None] * weakest[:, None])
    costs = noise.costs(fit.linearize(matrices, shifts)[0], fit.sigmas).sum(axis=1)
    bending = noise.cautious_sigma * (1 + norms(cut.arms))
    costs += cut.prior_cost(index, missing, matrices, shifts, bending)
    return cut.arms @ matrices + shifts[:, None], costs


def _distinct(points: Floats, costs: Floats, apart: float) -> list[int]:
    """Return the best few of (S, w, dim) outcomes that differ from each other."""
    kept: list[int] = []
    costs = np.where(costs < costs.min() + 5 * DECISIVE, costs, np.inf)
    while len(kept) < _RIVALS and np.isfinite(costs).any():
        kept.append(int(costs.argmin()))
        costs[norms(points - points[kept[-1]]).max(axis=1) < apart] = np.inf
    return kept
