"""Stress minimization of many small subgraphs (patches) at once, each in a frame of its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.sparse import csr_matrix

from ..core.geometry import directions, norms, outer
from ..core.network import Bools, Floats, Ints
from ..core.range_graph import RangeGraph, incidence, sorted_index
from ..estimation.losses import Cauchy

Weigh = Callable[[Floats], Floats]
"""Takes each link's error over its scale, and returns the link's weight between 0 and 1."""

_FINEST_NOISE = 1e-7  # keeps the weights of exact ranges finite
_STUDENT = Cauchy(2**0.5, 2 * 2**0.5)  # the weights of two degrees of freedom


@dataclass(frozen=True, eq=False)
class Patches:
    """B patches of up to K nodes. Slot k of patch b has the flat index b K + k."""

    members: Ints
    """(B, K) the node in each slot, or -1."""
    links: Ints
    """(E, 2) flat slots."""
    ranges: Floats
    scales: Floats
    sources: Ints
    """(E,) each link's index in the graph."""

    @staticmethod
    def cut(graph: RangeGraph, members: Ints) -> Patches:
        """Take each patch's links from `graph`."""
        width = members.shape[1]
        slots = np.flatnonzero(members.ravel() >= 0)
        nodes = members.ravel()[slots]
        bases = slots // width * graph.count
        order = np.argsort(bases + nodes)
        owners, neighbors, links = graph.incident_links(nodes)
        once = neighbors > nodes[owners]
        owners, neighbors, links = owners[once], neighbors[once], links[once]
        places = sorted_index((bases + nodes)[order], bases[owners] + neighbors)
        inside = places >= 0
        ends = np.column_stack([slots[owners[inside]], slots[order[places[inside]]]])
        links = links[inside]
        return Patches(members, ends, graph.ranges[links], graph.scales[links], links)

    @cached_property
    def owners(self) -> Ints:
        """(E,) the patch of each link."""
        return self.links[:, 0] // self.members.shape[1]

    @cached_property
    def incidence(self) -> csr_matrix:
        """The incidence matrix (E, B K) of the links."""
        return incidence(self.links, self.members.size)

    def sum_by_patch(self, values: Floats) -> Floats:
        """Sum a value (E,) of each link over each patch: (B,)."""
        return np.bincount(self.owners, values, len(self.members))

    def degrees_of_freedom(self, dim: int) -> Floats:
        """(B,) the degrees of freedom of each patch, less its rigid motions."""
        degrees = np.bincount(self.links.ravel(), minlength=self.members.size)
        held = np.minimum(degrees, dim).reshape(self.members.shape)
        # A star has no rigid motions to take off: each of its links is needed.
        tree = np.count_nonzero(held, axis=1) - 1
        return np.maximum(held.sum(axis=1) - dim * (dim + 1) / 2, np.maximum(tree, 1))

    def as_matrices(self, values: Floats | Bools, empty: float) -> Floats:
        """Spread a value of each link over symmetric (B, K, K) matrices."""
        count, width = self.members.shape
        matrices = np.full((count * width, width), empty, np.float32)
        first, second = self.links.T
        matrices[first, second % width] = matrices[second, first % width] = values
        return matrices.reshape(count, width, width)

    def residuals(self, positions: Floats) -> Floats:
        """(E,) measured less fitted range, over the link's scale, at (B, K, dim) positions."""
        lengths = norms(self.incidence @ positions.reshape(-1, positions.shape[2]))
        return (self.ranges - lengths) / self.scales


def path_lengths(patches: Patches) -> Floats:
    """Complete each patch's distances by shortest paths: (B, K, K), infinite with no path."""
    lengths = patches.as_matrices(patches.ranges, np.inf)
    width = lengths.shape[1]
    lengths[:, np.arange(width), np.arange(width)] = 0
    for k in range(width):
        np.minimum(lengths, lengths[:, :, k, None] + lengths[:, None, k, :], out=lengths)
    return lengths


class AdaptiveLoss:
    """A Student loss whose width follows each patch's own residuals down.

    Blocked paths read long, so a range that reads short is given up on later than a long one.
    """

    def __init__(self, patches: Patches, dim: int) -> None:
        self._patches = patches
        self._links = np.maximum(patches.sum_by_patch(np.ones(len(patches.links))), 1)
        self._spare = np.maximum(self._links - patches.degrees_of_freedom(dim), 1)
        self.widths: Floats | None = None

    def __call__(self, errors: Floats) -> Floats:
        weights = np.ones(len(errors)) if self.widths is None else self._weights(errors)
        for _ in range(1 if self.widths is None else 2):
            mean_square = self._patches.sum_by_patch(weights * errors**2) / self._spare
            share = self._patches.sum_by_patch(weights) / self._links
            self.widths = np.sqrt(mean_square / np.maximum(share, 1e-9)) + _FINEST_NOISE
            weights = self._weights(errors)
        return weights

    def _weights(self, errors: Floats) -> Floats:
        assert self.widths is not None
        return _STUDENT.weights(errors, self.widths[self._patches.owners])


def minimize_stress(patches: Patches, positions: Floats, weigh: Weigh, steps: int) -> Floats:
    """Return positions (B, K, dim) after Levenberg-Marquardt steps on each weighted stress."""
    count, width, dim = positions.shape
    signs = patches.incidence
    size = width * dim
    slots = np.arange(count * width)
    sums = signs.T
    touches = abs(signs.T)
    normal = np.zeros((count, size, size))  # only its upper triangle is filled
    link_cells = _cells(patches.links.min(axis=1), patches.links.max(axis=1), width, dim)
    node_cells = _cells(slots, slots, width, dim)
    identity = np.eye(dim).ravel()
    damping = np.full(count, 0.03)
    for _ in range(steps):
        units, lengths = directions(signs @ positions.reshape(-1, dim))
        errors = (patches.ranges - lengths) / patches.scales
        weights = weigh(errors)
        gradients = (sums @ ((weights * errors / patches.scales)[:, None] * units)).reshape(
            -1, size
        )
        blocks = outer((weights / patches.scales**2)[:, None] * units, units).reshape(-1, dim * dim)
        normal.ravel()[link_cells] = -blocks
        normal.ravel()[node_cells] = (
            touches @ blocks + np.repeat(damping, width)[:, None] * identity
        )
        step = [dposv(matrix.T, side, lower=True)[1] for matrix, side in zip(normal, gradients)]
        moved = positions + np.reshape(step, positions.shape)
        gain = patches.sum_by_patch(weights * (errors**2 - patches.residuals(moved) ** 2))
        positions = np.where(gain[:, None, None] > 0, moved, positions)
        damping = np.where(gain > 0, np.maximum(damping / 3, 1e-6), np.clip(damping * 10, 0.1, 1e6))
    return positions


def _cells(rows: Ints, columns: Ints, width: int, dim: int) -> Ints:
    """Return (k, dim²) where the blocks of these pairs of slots lie in the stacked matrices."""
    inner = np.arange(dim)
    starts = (rows[:, None, None] * dim + inner[:, None]) * width * dim
    return (starts + (columns % width)[:, None, None] * dim + inner).reshape(-1, dim * dim)
