"""One function for each layer of the picture, each of which returns a list of shapes.

Positions are (n, 3) in metres, and NaN for a node that is not drawn. `node_size` is the diameter
of a node in metres, and every other size is a multiple of it.
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from scipy.spatial import ConvexHull

from ...core.network import Bools, Floats, Ints, Points, Solution, Status
from ...core.readings import MAD_TO_SIGMA
from ...simulation.walls import DRAWN_HEIGHT, Wall
from . import shapes
from .shapes import MarkerType, Shape, faded, outlines, segments

MAX_LINKS = 4_000  # RViz holds 10 frames a second with about 5,000 lines
MAX_ELLIPSES = 150
_SUSPECT, _OUTLIER = 3.0, 6.0  # residuals, in standard deviations
_MIN_NOISE = 0.01  # of a node's diameter: exact ranges have residuals of rounding only
# `sigma` is the root of a covariance's trace, so at this many standard deviations a round ellipse
# has a radius of two sigma. It holds 98 % of a Gaussian.
_ELLIPSE_SIZE = 2 * np.sqrt(2)
_ELLIPSE_SIDES = 20


def nodes(estimate: Solution, masters: Bools, node_size: float) -> list[Shape]:
    """Anchors as gold cubes, `ok` nodes green, ambiguous ones orange; `masters` (n,) are larger."""
    positions, status = estimate.positions, estimate.status
    drawn = [
        Shape(MarkerType.CUBES, positions[status == Status.ANCHOR], 1.2 * node_size, shapes.GOLD)
    ]
    for wanted, color in ((Status.OK, shapes.GREEN), (Status.AMBIGUOUS, shapes.ORANGE)):
        drawn += [
            Shape(MarkerType.SPHERES, positions[(status == wanted) & role], size * node_size, color)
            for role, size in ((~masters, 1.0), (masters, 1.6))
        ]
    return drawn


def links(positions: Floats, pairs: Ints, ranges: Floats, node_size: float) -> list[Shape]:
    """A line for each pair of rows (m, 2), coloured by the residual of its range (m,) or NaN.

    Residuals are centred on their median and divided by their median absolute deviation, scaled
    to a standard deviation. A link is grey if it fits or has no range, then orange, then red.
    """
    starts, ends = positions[pairs[:, 0]], positions[pairs[:, 1]]
    lengths = np.linalg.norm(starts - ends, axis=1)
    residuals = ranges - lengths
    normalized = np.zeros(len(pairs))
    ranged = np.isfinite(residuals)
    if ranged.any():
        sizes = abs(residuals[ranged] - np.median(residuals[ranged]))
        normalized[ranged] = sizes / max(MAD_TO_SIGMA * np.median(sizes), _MIN_NOISE * node_size)
    grades = np.digitize(normalized, (_SUSPECT, _OUTLIER))
    shown = np.lexsort((lengths, -grades))[:MAX_LINKS]  # the worst, and then the shortest
    styles = ((0.06, faded(shapes.SLATE, 0.45)), (0.08, shapes.ORANGE), (0.1, shapes.RED))
    drawn = []
    for grade, (width, color) in enumerate(styles):
        rows = shown[grades[shown] == grade]
        drawn.append(segments(starts[rows], ends[rows], width * node_size, color))
    return drawn


def clusters(
    estimate: Solution, members: Mapping[str, Sequence[str]], node_size: float
) -> list[Shape]:
    """A tinted patch under each master and the members that have no nearer master."""
    positions = estimate.positions
    owners = _nearest_masters(estimate, members)
    patches: list[list[Floats]] = [[] for _ in shapes.PALETTE]
    for master in np.unique(owners[owners >= 0]):
        own = positions[owners == master]
        padded = (own[:, None] + 1.3 * node_size * shapes.polygon(8)).reshape(-1, 3)
        # Joggling lets the hull pass where rounding leaves the points in a line.
        corners = padded[
            ConvexHull(padded[:, :2] - positions[master, :2], qhull_options="QJ").vertices
        ]
        corners[:, 2] = own[:, 2].min() - 0.1 * node_size
        fan = np.broadcast_arrays(corners[0], corners[1:-1], corners[2:])
        tint = zlib.crc32(estimate.ids[master].encode()) % len(patches)
        patches[tint].append(np.stack(fan, axis=1))
    return [
        Shape(MarkerType.TRIANGLES, np.concatenate(triangles), 1.0, faded(color, 0.22))
        for triangles, color in zip(patches, shapes.PALETTE)
        if triangles
    ]


def uncertainty(
    positions: Floats, covariances: Floats, scale: float, node_size: float
) -> list[Shape]:
    """The largest ellipses of the x-y covariances (n, 2, 2) in m², magnified `scale` times."""
    variances = np.trace(covariances, axis1=1, axis2=2)
    finite = np.isfinite(positions[:, 0] + covariances.sum(axis=(1, 2)))
    rows = np.flatnonzero(finite & (variances > 0))
    if not len(rows):
        return []
    rows = rows[np.argsort(-variances[rows], kind="stable")[:MAX_ELLIPSES]]
    eigenvalues, axes = np.linalg.eigh(covariances[rows])
    radii = scale * _ELLIPSE_SIZE * np.sqrt(np.maximum(eigenvalues, 0))
    offsets = np.einsum("kij,kj,sj->ksi", axes, radii, shapes.polygon(_ELLIPSE_SIDES)[:, :2])
    corners = positions[rows, None] + np.pad(offsets, ((0, 0), (0, 0), (0, 1)))
    drawn = [outlines(corners, 0.06 * node_size, faded(shapes.BLUE, 0.6))]
    if scale != 1:
        low = np.nanmin(positions, axis=0)
        high = np.nanmax(positions, axis=0)
        below = np.array([[(low[0] + high[0]) / 2, low[1] - 4 * node_size, low[2]]])
        drawn.append(
            Shape(MarkerType.TEXT, below, 1.2 * node_size, shapes.BLUE, f"ellipses x{scale:g}")
        )
    return drawn


def headings(positions: Floats, yaws: Floats, yaw_sigmas: Floats, node_size: float) -> list[Shape]:
    """An arrow along each known yaw (n,), in radians, inside a wedge of two sigma each way."""
    rows = np.flatnonzero(np.isfinite(positions[:, 0] + yaws + yaw_sigmas))
    centres = positions[rows]
    spreads = np.minimum(2 * yaw_sigmas[rows], np.pi)

    def towards(turn: Floats | float, length: float) -> Floats:
        angles = yaws[rows] + turn
        return (
            length
            * node_size
            * np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)])
        )

    tips = centres + towards(0.0, 3.0)
    barbs = [tips + towards(side * 2.7, 0.9) for side in (-1, 1)]
    arc = [centres + towards(fraction * spreads, 3.0) for fraction in np.linspace(-1, 1, 7)]
    wedges = np.concatenate([np.stack([centres, *edge], axis=1) for edge in pairwise(arc)])
    return [
        segments(
            np.vstack([centres, *barbs]), np.tile(tips, (3, 1)), 0.18 * node_size, shapes.WHITE
        ),
        Shape(MarkerType.TRIANGLES, wedges, 1.0, faded(shapes.BLUE, 0.4)),
    ]


def labels(estimate: Solution, priorities: Ints, limit: int, node_size: float) -> list[Shape]:
    """Every id if there are at most `limit`; else those of the highest priority (n,) above 0."""
    rows = np.flatnonzero(np.isfinite(estimate.positions[:, 0]))
    if len(rows) > limit:
        rows = rows[priorities[rows] > 0]
        rows = rows[np.argsort(-priorities[rows], kind="stable")[:limit]]
    lift = np.array([[0, 1.7 * node_size, node_size]])
    return [
        Shape(
            MarkerType.TEXT,
            estimate.positions[row] + lift,
            1.4 * node_size,
            shapes.WHITE,
            estimate.ids[row],
        )
        for row in rows
    ]


def truth(estimate: Solution, ground_truth: Points, node_size: float) -> list[Shape]:
    """A white cross at each true position and a line to its estimate; a red cross without one."""
    found = _estimates_of(ground_truth, estimate)
    missing = np.isnan(found[:, 0])
    arms = 0.85 * node_size * shapes.polygon(4)[:2]
    drawn = [segments(ground_truth.positions, found, 0.14 * node_size, shapes.WHITE)]
    for rows, color in ((~missing, faded(shapes.WHITE, 0.8)), (missing, shapes.RED)):
        centres = ground_truth.positions[rows, None]
        starts, ends = (centres - arms).reshape(-1, 3), (centres + arms).reshape(-1, 3)
        drawn.append(segments(starts, ends, 0.1 * node_size, color))
    return drawn


def range_free(estimate: Solution, ground_truth: Points, node_size: float) -> list[Shape]:
    """A violet diamond at each position found without ranges, and a line to the truth."""
    positions = estimate.positions[estimate.status != Status.ANCHOR]
    return [
        outlines(
            positions[:, None] + node_size * shapes.polygon(4), 0.16 * node_size, shapes.VIOLET
        ),
        segments(
            ground_truth.positions,
            _estimates_of(ground_truth, estimate),
            0.16 * node_size,
            shapes.VIOLET,
        ),
    ]


def trails(paths: Mapping[str, Floats], node_size: float) -> list[Shape]:
    """The recent path (k, 3) of each moving node, cycling through the palette."""
    ordered = [paths[name] for name in sorted(paths)]
    drawn = []
    for tint, color in enumerate(shapes.PALETTE[: len(ordered)]):
        own = ordered[tint :: len(shapes.PALETTE)]
        starts, ends = np.vstack([path[:-1] for path in own]), np.vstack([path[1:] for path in own])
        drawn.append(segments(starts, ends, 0.22 * node_size, color))
    return drawn


def walls(known: Sequence[Wall], node_size: float) -> list[Shape]:
    """Each wall as a line on the floor and a faint upright sheet."""
    ends = np.array([[(*wall.start, 0), (*wall.end, 0)] for wall in known], float).reshape(-1, 2, 3)
    corners = np.concatenate([ends, ends + np.array([0, 0, DRAWN_HEIGHT])], axis=1)
    sheets = corners[:, [(0, 1, 3), (0, 3, 2)]].reshape(-1, 3, 3)
    return [
        Shape(MarkerType.LINES, ends, 0.35 * node_size, shapes.WHITE),
        Shape(MarkerType.TRIANGLES, sheets, 1.0, faded(shapes.WHITE, 0.2)),
    ]


def _estimates_of(ground_truth: Points, estimate: Solution) -> Floats:
    """Return the estimate (k, 3) of each true position; NaN where there is none."""
    positions = np.vstack([estimate.positions, np.full(3, np.nan)])
    return positions[[estimate.index.get(name, -1) for name in ground_truth.ids]]


def _nearest_masters(estimate: Solution, members: Mapping[str, Sequence[str]]) -> Ints:
    """Return the row (n,) of each node's nearest master, or -1."""
    positions, index = estimate.positions, estimate.index
    owners, nearest = np.full(len(positions), -1), np.full(len(positions), np.inf)
    for master in sorted(members.keys() & index.keys()):
        rows = np.array([index[name] for name in (master, *members[master]) if name in index])
        distances = np.linalg.norm(positions[rows] - positions[index[master]], axis=1)
        nearer = distances < nearest[rows]
        owners[rows[nearer]], nearest[rows[nearer]] = index[master], distances[nearer]
    return owners
