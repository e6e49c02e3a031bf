"""TCRL's second stage (doi:10.1155/2015/908417): a greedy search on estimated link lengths."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...core.geometry import norms, pair_distances
from ...core.network import Bools, Floats, Ints
from ...core.range_graph import incidence, unlinked_within
from ...estimation.laplacian import degrees
from ..config import TcrlConfig
from .baselines import locate_by_paths
from .link_lengths import tcrl_lengths

_GROWING_STEPS = 150
_JITTER = 0.3  # of the mean link


class Search:
    """The objective and the neighbourhood function on one connected network."""

    def __init__(self, links: Ints, lengths: Floats, count: int) -> None:
        self._lengths = lengths
        self._differences = incidence(links, count)
        self._sums = self._differences.T.tocsr()
        self._degrees = degrees(links, count)[:, None]

    def step(self, positions: Floats, fixed: Bools, growth: float = 1.0) -> tuple[float, Floats]:
        """Return the cost CF = Σ (|xi - xj| - dij)² of `positions`, and the next positions.

        Each free node moves to the mean over its neighbours of xj + dij (xi - xj) / |xi - xj|.
        """
        offsets = self._differences @ positions
        distances = norms(offsets)
        excess = distances - growth * self._lengths
        shares = excess / np.where(distances > 0, distances, np.inf)
        moves = self._sums @ (offsets * shares[:, None]) / self._degrees
        return float(excess @ excess), np.where(fixed[:, None], positions, positions - moves)

    def descend(self, positions: Floats, fixed: Bools, config: TcrlConfig) -> tuple[float, Floats]:
        """Keep steps while they lower the cost, up to minDif or maxNum. Return cost and result."""
        cost, proposal = self.step(positions, fixed)
        for _ in range(config.max_num):
            new_cost, following = self.step(proposal, fixed)
            gain = cost - new_cost
            if gain > 0:
                cost, positions, proposal = new_cost, proposal, following
            if gain <= config.min_dif * cost:
                break
        return cost, positions


def locate_by_tcrl(
    links: Ints, count: int, anchors: Ints, known: Floats, radius: float, config: TcrlConfig
) -> Floats:
    """Return the positions (n, dim) of a connected network: the best of p corrected searches."""
    search = Search(links, tcrl_lengths(links, count, known.shape[1], radius, config.sigma), count)
    rng = np.random.default_rng(config.seed)
    fixed = np.isin(np.arange(count), anchors)
    results = []
    for positions in islice(
        _starts(config.start, links, count, anchors, known, rng), config.starts
    ):
        if config.start == "grown":
            for growth in np.linspace(0, 1, _GROWING_STEPS):
                positions = search.step(positions, fixed, growth)[1]
        cost, positions = search.descend(positions, fixed, config)
        settled = fixed
        while config.correction:
            promoted = has_right_neighbours(positions, links, radius) & ~settled
            if not promoted.any():
                break
            settled = settled | promoted
            cost, positions = search.descend(positions, settled, config)
        results.append((cost, positions))
    return min(results, key=lambda result: result[0])[1]


def has_right_neighbours(positions: Floats, links: Ints, radius: float) -> Bools:
    """Return whether the nodes within `radius` of each position are exactly its neighbours."""
    too_far = links[pair_distances(links, positions) > radius]
    too_near = unlinked_within(positions, radius, links)
    return degrees(np.vstack([too_far, too_near]), len(positions)) == 0


def _starts(
    kind: str, links: Ints, count: int, anchors: Ints, known: Floats, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield first solutions: DV-NDR's and then shaken copies, or points in the anchors' box."""
    if kind == "dv-ndr":
        first = locate_by_paths(kind, links, count, anchors, known)
        yield first
    while True:
        if kind == "dv-ndr":
            positions = rng.normal(first, _JITTER * pair_distances(links, first).mean())
        else:
            positions = rng.uniform(known.min(axis=0), known.max(axis=0), (count, known.shape[1]))
        if kind == "same":
            positions[:] = positions[0]
        positions[anchors] = known
        yield positions
