"""Placing points by the cosine rule, many at a time. Rows come in groups, sorted by group."""

from __future__ import annotations

import numpy as np

from ...core.network import Bools, Floats, Ints

IN_LINE = 1e-3
"""Points count as in line (in 3D, in a plane) when their height is below this share of a side."""


def best_rows(groups: Ints, scores: Floats) -> tuple[Ints, Ints]:
    """Return each group's row (g,) of highest score, and each row's place (k,) among those."""
    first = np.diff(groups, prepend=-1) != 0
    starts = np.flatnonzero(first)
    place = np.cumsum(first) - 1
    if len(starts):
        winners = np.flatnonzero(scores == np.maximum.reduceat(scores, starts)[place])
        starts[place[winners]] = winners
    return starts, place


def spanning_rows(groups: Ints, vectors: Floats) -> tuple[Ints, Bools]:
    """Choose from each group's `vectors` (k, dim) the dim that stand most upright on one another.

    Return their rows (g, dim), and whether (g,) they span the space.
    """
    rest = vectors.copy()
    chosen = []
    heights = []
    for _ in range(vectors.shape[1]):
        squares = np.einsum("ij,ij->i", rest, rest)
        rows, place = best_rows(groups, squares)
        chosen.append(rows)
        heights.append(np.sqrt(squares[rows]))
        axis = (rest[rows] / np.where(heights[-1] > 0, heights[-1], 1.0)[:, None])[place]
        rest -= axis * np.einsum("ij,ij->i", rest, axis)[:, None]
    return np.column_stack(chosen), heights[-1] > IN_LINE * heights[0]


def cosine_rule(first: Floats, second: Floats, opposite: Floats) -> Floats:
    """Return first * second * cos(angle) for the angle between two sides of a triangle."""
    return (first**2 + second**2 - opposite**2) / 2


def keep_distance(coordinates: Floats, distances: Floats) -> Floats:
    """Move points (k, dim) to their measured distances (k,) from the origin.

    This is the paper's y = ±d sin(α): the last reference decides only the side.
    """
    along = np.linalg.norm(coordinates[:, :-1], axis=1)
    kept = coordinates * (distances / np.maximum(along, distances))[:, None]
    kept[:, -1] = np.copysign(np.sqrt(np.maximum(distances**2 - along**2, 0)), coordinates[:, -1])
    return kept


def triangulate(distances: Floats, references: Floats, ranges: Floats) -> Floats:
    """Return points (k, dim) from their `distances` (k,) to the origin and their `ranges` (k, dim)
    to `references` (k, dim, dim), which must span the space.
    """
    lower = np.linalg.cholesky(references @ references.transpose(0, 2, 1))
    axes = np.linalg.solve(lower, references)
    products = cosine_rule(distances[:, None], np.linalg.norm(references, axis=2), ranges)
    coordinates = np.linalg.solve(lower, products[..., None])[..., 0]
    return np.einsum("ki,kij->kj", keep_distance(coordinates, distances), axes)


def trilaterate(positions: Floats, links: Ints, ranges: Floats) -> Floats:
    """Fill in each NaN row of `positions` (n, dim) that has dim + 1 placed neighbours not in line.

    A node that is placed serves the next ones as a beacon.
    """
    positions = positions.copy()
    both_ways = np.vstack([links, links[:, ::-1]])
    order = np.argsort(both_ways[:, 0], kind="stable")
    nodes, beacons = both_ways[order].T
    ranges = np.tile(ranges, 2)[order]
    while True:
        placed = ~np.isnan(positions[:, 0])
        usable = np.flatnonzero(~placed[nodes] & placed[beacons])
        late, around, lengths = nodes[usable], positions[beacons[usable]], ranges[usable]
        nearest, place = best_rows(late, -lengths)
        offsets = around - around[nearest][place]
        rows, spans = spanning_rows(late, offsets)
        if not spans.any():
            return positions
        nearest, rows = nearest[spans], rows[spans]
        found = triangulate(lengths[nearest], offsets[rows], lengths[rows])
        positions[late[nearest]] = around[nearest] + found
