"""Find single radios whose ranges fit far better with an offset of their own."""

from __future__ import annotations

import numpy as np

from ..core.geometry import directions, rank_in_group
from ..core.network import Floats, Ints
from .growth import candidates, settle_nodes
from .layout import LOOSE, Layout
from .noise import soft_weights
from .placement import place
from .reach import Reach

MOST_RADIOS = 64
"""Radios whose offsets are estimated together."""

LEAST_GAIN = 22.0
"""Fall in cost that an offset must bring: more than two blocked links could explain."""

_FEW = 100  # nodes among which one radio's offset inflates the noise, and so hides at first
_MOST_SCREENED = 2000
_MOST_LINKS = 32


def suspect_radios(layout: Layout) -> tuple[Layout, Ints, Floats]:
    """Return a layout with the suspect radios moved, those radios, and their likely offsets."""
    graph, noise, trial = layout.graph, layout.noise, layout.copy()
    loose, pieces = candidates(layout, graph.dim + 3)
    if len(loose):
        found = place(layout, Reach.learn(layout), loose, pieces)
        settle_nodes(trial, loose, pieces, found, found.misfit > 0)
    links = np.flatnonzero(trial.inner_links())
    squares = (trial.measure(links)[1] / noise.cautious_sigma / graph.scales[links]) ** 2
    ends = graph.links[links].ravel()
    degrees = np.bincount(ends, minlength=graph.count)
    excess = np.bincount(ends, np.repeat(np.minimum(squares, 9) - 1, 2), graph.count)
    scores = np.where(degrees >= graph.dim + 3, excess / np.sqrt(2 * degrees + 1), 0)
    nodes = np.argsort(-scores, kind="stable")[:_MOST_SCREENED]
    nodes = nodes[scores[nodes] > (0.5 if graph.count < _FEW else 2.5)]
    if not len(nodes):
        return layout, nodes, np.zeros(0)
    points, offsets, gains = _fit_alone(trial, nodes)
    # A radio's offset also spoils the fit of its neighbours, though less.
    everyone = np.bincount(nodes, gains, graph.count)
    owners, neighbors, _ = graph.around(nodes)
    beaten = np.bincount(owners, everyone[neighbors] > 2 * gains[owners], len(nodes)) > 0
    rows = np.argsort(-gains, kind="stable")
    least = LEAST_GAIN * (0.4 if graph.count < _FEW else 0.9)
    rows = rows[((gains > least) & ~beaten)[rows]][:MOST_RADIOS]
    trial.positions[nodes[rows]] = points[rows]
    trial.pieces[np.setdiff1d(loose, nodes[rows])] = LOOSE
    return trial, nodes[rows], offsets[rows]


def offset_gains(layout: Layout, radios: Ints) -> Floats:
    """Return by how much an offset lowers each radio's cost, against its best place without one."""
    trial, moved = layout.copy(), radios[~layout.pinned[radios]]
    if len(moved):
        found = place(layout, Reach.learn(layout), moved, layout.pieces[moved])
        trial.positions[moved] = found.positions
    return _fit_alone(trial, radios)[2]


def _fit_alone(layout: Layout, nodes: Ints) -> tuple[Floats, Floats, Floats]:
    """Fit each node's position and offset to its neighbours. Also returns the fall in cost."""
    graph, noise, dim = layout.graph, layout.noise, layout.graph.dim
    owners, neighbors, links = graph.around(nodes, _MOST_LINKS)
    inner = layout.pieces[neighbors] == layout.pieces[nodes[owners]]
    table = np.full((len(nodes), _MOST_LINKS), -1)
    table[owners[inner], rank_in_group(owners[inner])] = np.flatnonzero(inner)
    centres, ranges = layout.positions[neighbors[table]], graph.ranges[links[table]]
    valid = table >= 0
    sigmas = noise.cautious_sigma * graph.scales[links[table]]
    state = np.column_stack([layout.positions[nodes], np.zeros(len(nodes))])
    damping = 1e-3 + np.append(np.ones(dim), 0) * np.where(layout.pinned[nodes], 1e9, 0)[:, None]

    def measure() -> tuple[Floats, Floats]:
        units, lengths = directions(state[:, None, :dim] - centres)
        return np.dstack([units, np.ones(ranges.shape)]), ranges - lengths - state[:, dim:]

    before = noise.costs(measure()[1], sigmas)
    for widening in (30, 10, 5, 3, 2, 1, 1):
        jacobians, errors = measure()
        weighted = (valid * soft_weights(errors, widening * sigmas))[:, :, None] * jacobians
        normal = weighted.swapaxes(1, 2) @ jacobians + damping[:, :, None] * np.eye(dim + 1)
        state += np.linalg.solve(normal, weighted.swapaxes(1, 2) @ errors[:, :, None])[:, :, 0]
    errors = measure()[1]
    fitting = (valid * noise.trust(errors, sigmas)).sum(axis=1)
    sound = fitting > np.maximum(0.7 * valid.sum(axis=1), dim + 2.5)
    gains = (valid * (before - noise.costs(errors, sigmas))).sum(axis=1)
    return state[:, :dim], state[:, dim], gains * sound
