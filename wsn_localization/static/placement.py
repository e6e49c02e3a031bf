"""Every place that a single node could take in a piece, and by how much the best one wins."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cache
from itertools import combinations

import numpy as np

from ..core.geometry import directions, norms, rank_in_group
from ..core.network import Bools, Floats, Ints
from .layout import Layout
from .noise import DECISIVE, Noise, soft_weights
from .reach import Crowd, Reach, pooled

MOST_RISK = 0.01
"""Highest accepted chance that a bad link, which no other link could expose, moves a node."""

_RIVALS = 4
_BATCH = 1024


@dataclass(frozen=True, eq=False)
class Placement:
    """The best place for each of N nodes."""

    positions: Floats
    links: Ints
    """Number of links into the piece."""
    lead: Floats
    """Cost of the best other place, less that of this one."""
    rival_gap: Floats
    """Distance to that other place."""
    doubt: Floats
    """Standard deviation in the direction that the links hold least."""
    risk: Floats
    misfit: Floats
    """Share of the links that do not fit."""

    def decided(self, layout: Layout, looseness: float) -> Bools:
        """Say which places are beyond doubt, and held to within `looseness` times the noise."""
        firm = self.doubt <= most_doubt(layout.noise, looseness)
        unique = (self.lead >= DECISIVE) & (self.links >= layout.graph.dim)
        return firm & unique & (self.risk <= MOST_RISK) & (self.misfit < 0.55)


def most_doubt(noise: Noise, looseness: float) -> float:
    """Return the largest standard deviation at which a node counts as held in place."""
    sigma = noise.cautious_sigma
    # Beyond sqrt(sigma * range), only the curvature of the links would hold it.
    return looseness * min(max(sigma, 0.003), 5 * sigma, sigma**0.5 / 8)


@dataclass(frozen=True, eq=False)
class _Spheres:
    """The neighbours that N nodes are placed from, padded to L each."""

    centres: Floats
    radii: Floats
    sigmas: Floats
    valid: Bools

    def measure(self, points: Floats) -> tuple[Floats, Floats]:
        """Return unit vectors (N, C, L, dim) and errors (N, C, L) at C points per node."""
        units, lengths = directions(points[:, :, None] - self.centres[:, None])
        return units, self.radii[:, None] - lengths


def place(layout: Layout, reach: Reach, nodes: Ints, pieces: Ints) -> Placement:
    """Place each node in the given piece, where it must have a neighbour."""
    crowd = Crowd(layout)
    parts = [
        _place_batch(crowd, reach, nodes[first : first + _BATCH], pieces[first : first + _BATCH])
        for first in range(0, len(nodes), _BATCH)
    ]
    columns = ([getattr(part, item.name) for part in parts] for item in fields(Placement))
    return Placement(*map(np.concatenate, columns))


def _place_batch(crowd: Crowd, reach: Reach, nodes: Ints, pieces: Ints) -> Placement:
    noise, rows = crowd.layout.noise, np.arange(len(nodes))
    spheres = _spheres(crowd.layout, nodes, pieces)
    sigmas, valid = spheres.sigmas[:, None], spheres.valid[:, None]
    points = _polish(spheres, _distinct(spheres, _crossings(spheres), noise), noise)
    units, errors = spheres.measure(points)
    trust = valid * noise.trust(errors, sigmas)
    information = _information(units, trust / sigmas**2, noise)
    doubts = np.linalg.eigvalsh(information)[:, :, 0] ** -0.5
    costs = (valid * noise.costs(errors, sigmas)).sum(axis=2)
    costs += pooled(reach.cost(crowd, nodes[:, None], pieces[:, None], points, doubts))

    best = costs.argmin(axis=1)
    doubt, gaps = doubts[rows, best], norms(points - points[rows, best][:, None])
    leads = np.where(gaps > 3 * doubt[:, None], costs - costs[rows, best][:, None], np.inf)
    rival, links = leads.argmin(axis=1), spheres.valid.sum(axis=1)
    trust, units = trust[rows, best], units[rows, best]
    shifts = units @ np.linalg.inv(information[rows, best]) * (trust / spheres.sigmas**2)[..., None]
    risks = hidden_fault_risk(
        noise, spheres.sigmas, (shifts * units).sum(axis=2), norms(shifts), doubt[:, None]
    )
    return Placement(
        positions=points[rows, best],
        links=links,
        lead=leads[rows, rival],
        rival_gap=gaps[rows, rival],
        doubt=doubt,
        risk=(trust * risks).sum(axis=1),
        misfit=1 - trust.sum(axis=1) / links,
    )


def hidden_fault_risk(
    noise: Noise, sigmas: Floats, leverages: Floats, gains: Floats, doubt: Floats | float
) -> Floats:
    """Return, per link, the chance of a fault too small to show and large enough to matter.

    A fault b moves the fit by `gains` times b, and shows as b sqrt(1 - leverage) / sigma.
    """
    harmful = np.maximum(4 * doubt, 0.1) / np.maximum(gains, 1e-9)
    # The curvature term in the information keeps a sole link's leverage just below 1.
    visible = 2.5 * sigmas / np.sqrt(np.maximum(0.98 - leverages, 1e-12))
    return noise.chance_of_fault(harmful, visible)


def _spheres(layout: Layout, nodes: Ints, pieces: Ints) -> _Spheres:
    graph = layout.graph
    owners, neighbors, links = graph.around(nodes)
    inside = np.flatnonzero(layout.pieces[neighbors] == pieces[owners])
    slots = rank_in_group(owners[inside])
    inside, slots = inside[slots < 8 * graph.dim], slots[slots < 8 * graph.dim]
    table = np.full((len(nodes), slots.max() + 1), -1)
    table[owners[inside], slots] = inside
    neighbors, links = (
        values[np.where(table < 0, table[:, :1], table)] for values in (neighbors, links)
    )
    variances = (layout.noise.cautious_sigma * graph.scales[links]) ** 2 + layout.slack(neighbors)
    return _Spheres(layout.positions[neighbors], graph.ranges[links], variances**0.5, table >= 0)


@cache
def _subsets(links: int, dim: int) -> Ints:
    """Return the sets of dim links to cross: all among the first five, and a spread of the rest."""
    chosen = list(combinations(range(min(max(links, dim), 5)), dim))
    for last in range(5, links):
        chosen += [(*range(first, first + dim - 1), last) for first in (last % 3, last - dim + 1)]
    return np.minimum(np.array(chosen), links - 1)


def _crossings(spheres: _Spheres) -> Floats:
    """Return (N, C, dim): both points where each set of dim spheres meets, or comes closest."""
    _, width, dim = spheres.centres.shape
    subsets = _subsets(width, dim)
    if not spheres.valid[:, dim - 1 : dim].all() or width < dim:
        subsets = np.concatenate([subsets, np.tile(subsets[0], (3, 1))])  # to go round a circle
    centres, radii = spheres.centres[:, subsets], spheres.radii[:, subsets]
    # Where spheres coincide, any direction will do: a different one for each set.
    spare = np.random.default_rng(0).normal(size=(dim, len(subsets), dim))
    foot = np.zeros(centres[:, :, 0].shape)
    axes: list[Floats] = []

    def across(vectors: Floats) -> Floats:
        for axis in axes:
            vectors = vectors - (vectors * axis).sum(axis=-1, keepdims=True) * axis
        return vectors

    for k in range(1, dim):
        baseline = centres[:, :, k] - centres[:, :, 0]
        axis, height = directions(across(baseline))
        apart = height > 1e-9
        along = (radii[:, :, 0] ** 2 - radii[:, :, k] ** 2 + norms(baseline) ** 2) / 2
        along = (along - (foot * baseline).sum(axis=-1)) / np.where(apart, height, np.inf)
        foot = foot + np.clip(along, -radii[:, :, 0], radii[:, :, 0])[..., None] * axis
        axes.append(np.where(apart[..., None], axis, directions(across(spare[k] + 0 * foot))[0]))
    normal = directions(across(spare[0] + 0 * foot))[0]
    lift = np.sqrt(np.maximum(radii[:, :, 0] ** 2 - norms(foot) ** 2, 0))[..., None] * normal
    return np.concatenate([centres[:, :, 0] + foot + side * lift for side in (1, -1)], axis=1)


def _distinct(spheres: _Spheres, points: Floats, noise: Noise) -> Floats:
    """Keep the few best points that lie apart from each other."""
    errors = spheres.radii[:, None] - norms(points[:, :, None] - spheres.centres[:, None])
    costs = (spheres.valid[:, None] * noise.costs(errors, 2 * spheres.sigmas[:, None])).sum(axis=2)
    rows, apart, kept = np.arange(len(points)), 6 * spheres.sigmas.mean(axis=1), []
    for _ in range(_RIVALS):
        kept.append(points[rows, costs.argmin(axis=1)])
        costs = costs + 1e6 * (norms(points - kept[-1][:, None]) < apart[:, None])
    return np.stack(kept, axis=1)


def _polish(spheres: _Spheres, points: Floats, noise: Noise) -> Floats:
    sigmas = spheres.sigmas[:, None]
    for widening in (0, 2, 1.5, 1, 1):
        units, errors = spheres.measure(points)
        weights = (
            noise.trust(errors, widening * sigmas) if widening else soft_weights(errors, sigmas)
        )
        weights = weights * spheres.valid[:, None] / sigmas**2
        pulls = units.swapaxes(2, 3) @ (weights * errors)[..., None]
        points = points + np.linalg.solve(_information(units, weights, noise), pulls)[..., 0]
    return points


def _information(units: Floats, weights: Floats, noise: Noise) -> Floats:
    """Return each point's inverse covariance. Curvature bounds the doubt at sqrt(sigma * range)."""
    information = units.swapaxes(2, 3) @ (weights[..., None] * units)
    return information + np.eye(units.shape[3]) / noise.cautious_sigma / 2
