"""The solver's working state: rigid components, each in coordinates of its own."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, field

import numpy as np

from ..core.geometry import directions, eigenvalues, outer, padded_table, sum_by
from ..core.network import Bools, Floats, Ints
from ..core.range_graph import RangeGraph
from ..estimation.hypothesis import DECISIVE
from ..estimation.multilateration import Spheres
from .noise import NoiseModel

UNPLACED = -1
"""The component of a node that has no place yet."""

ANCHORED = 0
"""The component that holds the anchors, in the anchors' coordinates. It is empty without them."""


@dataclass(eq=False)
class Embedding:
    """The positions so far. Nodes share a component only if their relative place is unambiguous."""

    graph: RangeGraph
    positions: Floats
    """(n, dim)"""
    components: Ints
    """(n,) the label of each node's component."""
    noise: NoiseModel
    anchor_sigmas: Floats = field(init=False)
    """(n,) the error of an anchor's given position; infinite for other nodes."""
    anchor_positions: Floats = field(init=False)
    """(n, dim) the anchors' given positions."""
    local_inliers: Ints = field(init=False)
    """The links that fit in the local frames, where no drift can make a good one look bad."""

    height_range: tuple[float, float] | None = None
    """In 3D, the lowest and the highest z of the nodes in the anchors' component."""

    def __post_init__(self) -> None:
        self.anchor_sigmas = np.full(self.graph.count, np.inf)
        self.anchor_positions = np.zeros_like(self.positions)
        self.local_inliers = np.zeros(0, int)

    @property
    def is_anchor(self) -> Bools:
        """(n,) whether each node is an anchor that passed the tests."""
        return np.isfinite(self.anchor_sigmas)

    def copy(self) -> Embedding:
        """Return an embedding whose nodes can be moved without moving these."""
        other = copy(self)
        other.positions, other.components = self.positions.copy(), self.components.copy()
        other.anchor_sigmas = self.anchor_sigmas.copy()
        other.anchor_positions = self.anchor_positions.copy()
        return other

    def without_anchors(self) -> Embedding:
        """Return a copy in which the anchors are nodes like the others."""
        other = self.copy()
        other.anchor_sigmas[:] = np.inf
        other.components[self.components == ANCHORED] = self.new_component()
        return other

    def main_positions(self) -> Floats:
        """(n, dim) the positions in the highest component, and NaN for the other nodes."""
        ranks = self.ranks()
        return np.where((ranks == max(ranks.max(), 0))[:, None], self.positions, np.nan)

    def internal_links(self) -> Bools:
        """(m,) whether both ends of each link lie in one component."""
        first, second = self.components[self.graph.links.T]
        return (first == second) & (first != UNPLACED)

    def internal_degrees(self) -> Ints:
        """(n,) the number of each node's links inside its component."""
        ends = self.graph.links[self.internal_links()]
        return np.bincount(ends.ravel(), minlength=self.graph.count)

    def component_sizes(self) -> Ints:
        """(n,) the number of nodes in each node's component."""
        return np.bincount(self.components + 1)[self.components + 1]

    def placed_non_anchors(self) -> Bools:
        """(n,) whether each node has an estimated position."""
        return (self.components != UNPLACED) & ~self.is_anchor

    def inlier_weights(self, links: Ints) -> Floats:
        """Return the probability (k,) that each of these links (k,) has line of sight."""
        sigmas = self.noise.cautious_sigma * self.graph.scales[links]
        return self.noise.weights(self.residuals(links)[1], sigmas)

    def ranks(self) -> Ints:
        """(n,) the rank of each node's component: `ANCHORED` highest, then by size, -1 for none."""
        sizes = np.bincount(self.components[self.components != UNPLACED], minlength=1)
        sizes[ANCHORED] = self.graph.count + 1
        ranks = np.argsort(np.argsort(sizes, kind="stable"))
        return np.where(self.components == UNPLACED, -1, ranks[self.components])

    def new_component(self) -> int:
        """Return a label that no component has."""
        return max(int(self.components.max()), ANCHORED) + 1

    def residuals(self, links: Ints) -> tuple[Floats, Floats]:
        """Return the links' unit vectors (k, dim), second end to first, and residuals (k,)."""
        first, second = self.positions.take(self.graph.links.take(links, axis=0).T, axis=0)
        units, lengths = directions(first - second)
        return units, self.graph.ranges[links] - lengths

    def unknowns(self, links: Ints) -> float:
        """Return the degrees of freedom that a fit of these links (k,) uses up."""
        dim = self.graph.dim
        degrees = np.bincount(self.graph.links[links].ravel(), minlength=self.graph.count)
        free = (degrees > 0) & ~self.is_anchor
        floating = np.count_nonzero(np.unique(self.components[free]) != ANCHORED)
        return float(np.minimum(degrees[free], dim).sum() - floating * dim * (dim + 1) / 2)

    def learn_noise(self) -> None:
        """Fit `noise` to the links inside the components."""
        links = np.flatnonzero(self.internal_links())
        errors = self.residuals(links)[1]
        scales = self.graph.scales[links]
        self.noise = self.noise.learn(errors, scales, self.unknowns(links))

    def local_variances(self, nodes: Ints) -> Floats:
        """Return the variance per axis of placed nodes (...), given exact neighbours."""
        graph, sigma = self.graph, self.noise.cautious_sigma
        unique, back = np.unique(nodes, return_inverse=True)
        owners, neighbors, links = graph.incident_links(unique)
        inner = self.components[neighbors] == self.components[unique[owners]]
        owners, links = owners[inner], links[inner]
        units, errors = self.residuals(links)
        weights = self.noise.weights(errors, sigma * graph.scales[links]) / graph.scales[links] ** 2
        blocks = sum_by(owners, outer(weights[:, None] * units, units), len(unique))
        # Across its links a node is still held by their curvature, to about sqrt(sigma * range).
        stiffness = eigenvalues(blocks + sigma * np.eye(graph.dim))
        variances = sigma**2 * (1 / stiffness).mean(axis=1)
        variances = np.minimum(variances, self.anchor_sigmas[unique] ** 2 / graph.dim)
        return variances[back].reshape(nodes.shape)

    def spheres(self, nodes: Ints, labels: Ints, most: int, *, exact: bool = False) -> Spheres:
        """Return the `most` shortest ranges from each node into its component of `labels`.

        Their sigmas include the error of the neighbours, unless those count as `exact`.
        """
        graph = self.graph
        owners, neighbors, links = graph.incident_links(nodes)
        inside = np.flatnonzero(self.components[neighbors] == labels[owners])
        table, valid = padded_table(owners[inside], len(nodes), most)
        neighbors, links = neighbors[inside[table]], links[inside[table]]
        variances = (self.noise.cautious_sigma * graph.scales[links]) ** 2
        if not exact:
            variances += self.local_variances(neighbors)
        return Spheres(self.positions[neighbors], graph.ranges[links], variances**0.5, valid)

    def height_costs(self, points: Floats, sigmas: Floats) -> Floats:
        """Return the cost (...) of points (..., dim) with these errors under `height_range`."""
        return height_costs(points, sigmas, self.height_range)


def height_costs(
    points: Floats, sigmas: Floats | float, height_range: tuple[float, float] | None
) -> Floats:
    """Return the cost (...) of points (..., 3) with these errors, for lying outside the range.

    It is capped, so that ranges which leave no other place still win.
    """
    if height_range is None:
        return np.zeros(points.shape[:-1])
    beyond = points[..., 2] - np.clip(points[..., 2], *height_range)
    return np.minimum((beyond / np.maximum(sigmas, 1e-9)) ** 2, 2 * DECISIVE)
