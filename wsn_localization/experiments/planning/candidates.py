"""Where one more radio is worth trying, by A-optimal design on the geometry alone."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from ...core.geometry import directions, norms, rigid_modes
from ...core.network import Floats, Ints
from ...core.range_graph import components

_STEPS_PER_RADIUS = 5
_SPOTS_OF_A_KIND = 4
_LOOSE_VARIANCE = 100.0  # of a coordinate that no link holds, in variances of a range
_TIES = 3  # links with which a new radio is fixed, or fixes a piece


def candidate_spots(points: Floats, links: Ints, ok_rates: Floats, radius: float) -> Floats:
    """Return a few spots (k, 2), those that lower the layout's variance most coming first.

    Some are chosen for that, and some for the nodes not yet `ok` that they could tie to the rest.
    """
    spots = _grid_near(points, radius)
    heard = [np.array(nodes, int) for nodes in cKDTree(points).query_ball_point(spots, radius)]
    covariance = _covariance(points, links)
    spread = _without_rigid_motion(covariance, points)
    squared = spread.T @ spread
    reductions = np.array(
        [
            _variance_reduction(points[nodes] - spot, nodes, covariance, squared)
            for spot, nodes in zip(spots, heard)
        ]
    )
    failures = 1 - ok_rates
    group_failures = _group_failures(links, failures)
    gained = np.array([_nodes_gained(nodes, failures, group_failures) for nodes in heard])
    chosen = {
        *_best_apart(spots, np.argsort(-reductions, kind="stable"), radius / 2),
        *_best_apart(spots, np.lexsort((-reductions, -gained.round(2))), radius / 2),
    }
    return spots[sorted(chosen, key=lambda spot: (-reductions[spot], spot))]


def _grid_near(points: Floats, radius: float) -> Floats:
    """Return the grid points (g, 2) within the radius of a node, inside the layout's outline."""
    step = radius / _STEPS_PER_RADIUS
    corner = points.min(axis=0)
    side = np.arange(-_STEPS_PER_RADIUS, _STEPS_PER_RADIUS + 1)
    around = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    cells = np.rint((points - corner) / step)[:, None] + around[norms(around) <= _STEPS_PER_RADIUS]
    spots = corner + step * np.unique(cells.reshape(-1, 2), axis=0)
    slack = np.maximum(radius - np.ptp(points, axis=0), 0) / 2  # nodes in line need one beside them
    return np.unique(np.clip(spots, corner - slack, points.max(axis=0) + slack), axis=0)


def _covariance(points: Floats, links: Ints) -> Floats:
    """Return the covariance (2n, 2n) of a least-squares fit to ranges of unit variance."""
    along, _ = directions(points[links[:, 0]] - points[links[:, 1]])
    rows = np.repeat(np.arange(len(links)), 4)
    columns = (2 * links[..., None] + (0, 1)).ravel()
    entries = np.hstack([along, -along]).ravel()
    jacobian = csr_matrix((entries, (rows, columns)), (len(links), points.size))
    information = (jacobian.T @ jacobian).toarray()
    information[np.diag_indices(points.size)] += 1 / _LOOSE_VARIANCE
    return np.linalg.inv(information)


def _without_rigid_motion(covariance: Floats, points: Floats) -> Floats:
    modes = np.linalg.qr(rigid_modes(points - points.mean(axis=0)).reshape(points.size, -1))[0]
    return covariance - modes @ (modes.T @ covariance)


def _variance_reduction(offsets: Floats, nodes: Ints, covariance: Floats, squared: Floats) -> float:
    """Return by how much the trace of the covariance falls with a radio that hears `nodes`.

    Two of its k ranges go to fix the radio itself, so it adds k - 2 measurements H. By Woodbury's
    identity the trace falls by tr((I + H C Hᵀ)⁻¹ H C² Hᵀ).
    """
    if len(nodes) < _TIES:
        return 0.0
    along, _ = directions(offsets)
    spare = np.linalg.svd(along)[0][:, 2:].T
    added = (spare[:, :, None] * along).reshape(len(spare), -1)
    block = np.ix_(*[(2 * nodes[:, None] + (0, 1)).ravel()] * 2)
    innovation = np.eye(len(added)) + added @ covariance[block] @ added.T
    return float(np.trace(np.linalg.solve(innovation, added @ squared[block] @ added.T)))


def _group_failures(links: Ints, failures: Floats) -> Floats:
    """Return for each node (n,) the summed failure rates of its connected group of weak nodes."""
    labels = components(links[(failures[links] > 0).all(axis=1)], len(failures))
    return np.bincount(labels, failures)[labels]


def _nodes_gained(nodes: Ints, failures: Floats, group_failures: Floats) -> float:
    """Guess how many nodes become `ok`: that takes links to sound nodes and to weak ones."""
    weak = failures[nodes].sum()
    sound = len(nodes) - weak
    # Sound links count twice: a radio that is not fixed itself fixes no other.
    ties = min(sound, _TIES) ** 2 * min(weak, _TIES) / _TIES**3
    return float(ties * group_failures[nodes].max(initial=0))


def _best_apart(spots: Floats, order: Ints, distance: float) -> list[int]:
    """Return the first few of `order`, leaving out those near an earlier one."""
    chosen: list[int] = []
    while len(order) and len(chosen) < _SPOTS_OF_A_KIND:
        chosen.append(int(order[0]))
        order = order[norms(spots[order] - spots[order[0]]) >= distance]
    return chosen
