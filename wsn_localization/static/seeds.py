"""Start new pieces among the nodes that no piece has reached."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from ..core.network import Floats
from .layout import LOOSE, Layout

_NEAREST = 8


def plant_seeds(layout: Layout) -> bool:
    """Make a piece of each wide triangle (in 3D, tetrahedron) of loose nodes, well apart."""
    graph, loose = layout.graph, layout.pieces == LOOSE
    ranges: dict[int, dict[int, float]] = {}
    rows = loose[graph.links].all(axis=1)
    for (first, second), value in zip(graph.links[rows].tolist(), graph.ranges[rows].tolist()):
        ranges.setdefault(first, {})[second] = ranges.setdefault(second, {})[first] = value
    first_piece = piece = layout.new_piece()
    taken: set[int] = set()
    for node in sorted(ranges, key=lambda node: (-len(ranges[node]), node)):
        if node in taken:
            continue
        free = sorted(ranges[node].keys() - taken)[:_NEAREST]
        cliques = [
            [node, *others]
            for others in combinations(free, graph.dim)
            if all(second in ranges[first] for first, second in combinations(others, 2))
        ]
        if not cliques:
            continue
        lengths = [[[ranges[a].get(b, 0.0) for b in nodes] for a in nodes] for nodes in cliques]
        points, heights = _simplices(np.array(lengths))
        best = int(heights.argmax())
        if heights[best] > _least_height(layout.noise.cautious_sigma):
            layout.positions[cliques[best]], layout.pieces[cliques[best]] = points[best], piece
            taken.update(*(ranges[member] for member in cliques[best]))
            piece += 1
    return piece > first_piece


def _least_height(sigma: float) -> float:
    """Noise alone lifts a node off its neighbours' line by about sqrt(sigma * range)."""
    return min(1.5 * sigma**0.5, 0.4)


def _simplices(lengths: Floats) -> tuple[Floats, Floats]:
    """Lay out (S, dim + 1, dim + 1) distances. Returns the points and how thick each set is."""
    squares = lengths**2
    means = squares.mean(axis=2) - squares.mean(axis=(1, 2))[:, None] / 2
    values, vectors = np.linalg.eigh((means[:, :, None] + means[:, None, :] - squares) / 2)
    spans = np.sqrt(np.maximum(values[:, 1:], 0))
    return vectors[:, :, 1:] * spans[:, None], spans[:, 0] * 1.2
