"""Robust multilateration of single nodes, with a test for flip ambiguities."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ...core.geometry import eigenvalues, norms
from ...core.network import Bools, Floats, Ints
from ...estimation.hypothesis import DECISIVE
from ...estimation.losses import Loss
from ...estimation.multilateration import Spheres, information
from ..embedding import ANCHORED, Embedding
from ..missing_links import ComponentTree, MissingLinks, pooled_cost
from ..noise import SOFT_LOSS, NoiseModel
from .thresholds import LEAST_REDUNDANCY, MOST_MISFIT, MOST_RISK, SAME_PLACE

_RIVALS = 4  # places of each node that are refined and compared
_WIDENINGS = (2, 1.5, 1, 1)  # of the NLOS loss, step by step
_BATCH = 1024  # nodes, which bounds the memory
_LINKS_PER_AXIS = 8  # only the shortest links are used: more would not change the choice


@dataclass(frozen=True, eq=False)
class Placement:
    """The best place for each of N nodes. `positions` is (N, dim), and the others are (N,)."""

    positions: Floats
    links: Ints
    """Number of links into the component."""
    margin: Floats
    """Cost of the best other place, less that of this one."""
    rival_gap: Floats
    """Distance to that other place."""
    sigma: Floats
    """Standard deviation in the direction that the links constrain least."""
    risk: Floats
    """Chance that a fault which no other link exposes has moved the node."""
    misfit: Floats
    """Share of the links that do not fit."""

    def unambiguous(self, embedding: Embedding, dilution: float) -> Bools:
        """Say which places are unambiguous, and known to within `dilution` times the noise."""
        firm = self.sigma <= embedding.noise.largest_sigma(dilution)
        unique = (self.margin >= DECISIVE) & (self.links >= embedding.graph.dim)
        # Until the links show how common faults are, the risk only enters sigma.
        safe = (self.risk <= MOST_RISK) | (embedding.noise.redundancy < LEAST_REDUNDANCY)
        return firm & unique & safe & (self.misfit < MOST_MISFIT)


def multilaterate(
    embedding: Embedding, missing: MissingLinks, nodes: Ints, labels: Ints
) -> Placement:
    """Multilaterate each of the nodes (N,) in its component of `labels` (N,).

    The best intersections of its spheres are refined under the NLOS loss, and compared by the
    likelihood of the ranges and of the missing links. Each node needs a neighbour in that
    component.
    """
    index = ComponentTree(embedding)
    parts = [
        _multilaterate_batch(
            index, missing, nodes[first : first + _BATCH], labels[first : first + _BATCH]
        )
        for first in range(0, len(nodes), _BATCH)
    ]
    columns = ([getattr(part, item.name) for part in parts] for item in fields(Placement))
    return Placement(*map(np.concatenate, columns))


def _multilaterate_batch(
    index: ComponentTree, missing: MissingLinks, nodes: Ints, labels: Ints
) -> Placement:
    embedding = index.embedding
    noise = index.embedding.noise
    rows = np.arange(len(nodes))
    spheres = embedding.spheres(nodes, labels, _LINKS_PER_AXIS * embedding.graph.dim)
    sigmas, valid = spheres.sigmas[:, None], spheres.valid[:, None]
    curvature = 0.5 / noise.cautious_sigma  # bounds the error at about sqrt(sigma * range)
    schedule: list[tuple[Loss, float]] = [(SOFT_LOSS, 1), *((noise, width) for width in _WIDENINGS)]
    points = spheres.refine(_best_distinct(spheres, noise), schedule, curvature)
    residuals, units = spheres.linearize(points)
    inliers = valid * noise.weights(residuals, sigmas)
    informations = information(units, inliers / sigmas**2, curvature)
    errors = eigenvalues(informations)[:, :, 0] ** -0.5
    costs = (valid * noise.costs(residuals, sigmas)).sum(axis=2)
    costs += pooled_cost(missing.cost(index, nodes[:, None], labels[:, None], points, errors))
    costs += (labels == ANCHORED)[:, None] * embedding.height_costs(points, errors)

    best = costs.argmin(axis=1)
    sigma = errors[rows, best]
    gaps = norms(points - points[rows, best][:, None])
    elsewhere = gaps > SAME_PLACE * sigma[:, None]
    margins = np.where(elsewhere, costs - costs[rows, best][:, None], np.inf)
    rival = margins.argmin(axis=1)
    links = spheres.valid.sum(axis=1)
    inliers, units = inliers[rows, best], units[rows, best]
    gains = units @ np.linalg.inv(informations[rows, best])
    gains *= (inliers / spheres.sigmas**2)[..., None]
    leverages = (gains * units).sum(axis=2)
    risks = undetected_fault_risk(noise, spheres.sigmas, leverages, norms(gains), sigma[:, None])
    return Placement(
        positions=points[rows, best],
        links=links,
        margin=margins[rows, rival],
        rival_gap=gaps[rows, rival],
        sigma=sigma,
        risk=(inliers * risks).sum(axis=1),
        misfit=1 - inliers.sum(axis=1) / links,
    )


def undetected_fault_risk(
    noise: NoiseModel, sigmas: Floats, leverages: Floats, gains: Floats, error: Floats | float
) -> Floats:
    """Return, per link, the chance of a fault too small to show and large enough to matter.

    This is Baarda's reliability. A fault b moves the fit by `gains` times b, which matters beyond
    four times the fit's `error`, and it shows as b sqrt(1 - leverage) / sigma.
    """
    harmful = np.maximum(4 * error, 0.1) / np.maximum(gains, 1e-9)
    # The curvature term in the information keeps a sole link's leverage just below 1.
    visible = 2.5 * sigmas / np.sqrt(np.maximum(0.98 - leverages, 1e-12))
    return noise.chance_of_fault(harmful, visible)


def _best_distinct(spheres: Spheres, noise: NoiseModel) -> Floats:
    """Return (N, rivals, dim) the best intersections of the spheres that lie apart."""
    points = spheres.intersections()
    residuals = spheres.radii[:, None] - norms(points[:, :, None] - spheres.centres[:, None])
    costs = (spheres.valid[:, None] * noise.costs(residuals, 2 * spheres.sigmas[:, None])).sum(2)
    rows = np.arange(len(points))
    apart = 2 * SAME_PLACE * spheres.sigmas.mean(axis=1)
    kept = []
    for _ in range(_RIVALS):
        kept.append(points[rows, costs.argmin(axis=1)])
        costs = costs + 1e6 * (norms(points - kept[-1][:, None]) < apart[:, None])
    return np.stack(kept, axis=1)
