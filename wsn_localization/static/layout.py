"""The solver's working state: rigid pieces, each in coordinates of its own."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, field

import numpy as np

from ..core.geometry import directions, outer, sum_by
from ..core.network import Bools, Floats, Ints
from ..core.range_graph import RangeGraph
from .noise import Noise

LOOSE = -1
"""The piece of a node that has no place yet."""

WORLD = 0
"""The piece that holds the anchors, in the anchors' coordinates. It is empty without them."""


@dataclass(eq=False)
class Layout:
    """Where the nodes are so far. Nodes share a piece only if a decided step joined them."""

    graph: RangeGraph
    positions: Floats
    """(n, dim)"""
    pieces: Ints
    """(n,)"""
    noise: Noise
    pin_sigmas: Floats = field(init=False)
    """(n,) the error of an anchor's given position; infinite for other nodes."""
    pins: Floats = field(init=False)
    """(n, dim) the anchors' given positions."""
    vouched: Ints = field(init=False)
    """The links that fit in the local frames, where no drift can make a good one look bad."""

    def __post_init__(self) -> None:
        self.pin_sigmas = np.full(self.graph.count, np.inf)
        self.pins = np.zeros_like(self.positions)
        self.vouched = np.zeros(0, int)

    @property
    def pinned(self) -> Bools:
        return np.isfinite(self.pin_sigmas)

    def copy(self) -> Layout:
        """Return a layout whose nodes can be moved without moving these."""
        other = copy(self)
        other.positions, other.pieces = self.positions.copy(), self.pieces.copy()
        return other

    def main_positions(self) -> Floats:
        """(n, dim) the positions in the highest piece, and NaN for the other nodes."""
        standing = self.standing()
        return np.where((standing == max(standing.max(), 0))[:, None], self.positions, np.nan)

    def inner_links(self) -> Bools:
        """(m,) whether both ends of each link lie in one piece."""
        first, second = self.pieces[self.graph.links.T]
        return (first == second) & (first != LOOSE)

    def standing(self) -> Ints:
        """(n,) the rank of each node's piece: the anchors' first, then by size. Loose is -1."""
        sizes = np.bincount(self.pieces[self.pieces != LOOSE], minlength=1)
        sizes[WORLD] = self.graph.count + 1
        ranks = np.argsort(np.argsort(sizes, kind="stable"))
        return np.where(self.pieces == LOOSE, -1, ranks[self.pieces])

    def new_piece(self) -> int:
        return max(int(self.pieces.max()), WORLD) + 1

    def measure(self, links: Ints) -> tuple[Floats, Floats]:
        """Return these links' unit vectors, second end to first, and measured less fitted range."""
        first, second = self.positions.take(self.graph.links.take(links, axis=0).T, axis=0)
        units, lengths = directions(first - second)
        return units, self.graph.ranges[links] - lengths

    def unknowns(self, links: Ints) -> float:
        """Return how many of these links it takes to hold their nodes in place."""
        dim = self.graph.dim
        degrees = np.bincount(self.graph.links[links].ravel(), minlength=self.graph.count)
        free = (degrees > 0) & ~self.pinned
        floating = np.count_nonzero(np.unique(self.pieces[free]) != WORLD)
        return float(np.minimum(degrees[free], dim).sum() - floating * dim * (dim + 1) / 2)

    def learn_noise(self) -> None:
        links = np.flatnonzero(self.inner_links())
        errors, scales = self.measure(links)[1], self.graph.scales[links]
        self.noise = self.noise.learn(errors, scales, self.unknowns(links))

    def slack(self, nodes: Ints) -> Floats:
        """Return the variance per axis of placed nodes, were their neighbours exact."""
        graph, sigma = self.graph, self.noise.cautious_sigma
        unique, back = np.unique(nodes, return_inverse=True)
        owners, neighbors, links = graph.around(unique)
        inner = self.pieces[neighbors] == self.pieces[unique[owners]]
        owners, links = owners[inner], links[inner]
        units, errors = self.measure(links)
        weights = self.noise.trust(errors, sigma * graph.scales[links]) / graph.scales[links] ** 2
        blocks = sum_by(owners, outer(weights[:, None] * units, units), len(unique))
        # Across its links a node is still held by their curvature, to about sqrt(sigma * range).
        stiffness = np.linalg.eigvalsh(blocks + sigma * np.eye(graph.dim))
        variances = sigma**2 * (1 / stiffness).mean(axis=1)
        variances = np.minimum(variances, self.pin_sigmas[unique] ** 2 / graph.dim)
        return variances[back].reshape(nodes.shape)
