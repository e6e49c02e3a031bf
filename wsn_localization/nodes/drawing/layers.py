"""One function for each layer. `unit` is the diameter of a node, which sets every other size."""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial import ConvexHull

from ...core.network import Bools, Floats, Ints, Points, Solution, Status
from ...core.readings import MAD_TO_SIGMA
from ...simulation.radio import Wall
from . import shapes
from .shapes import Kind, Shape, faded, rings, segments

MAX_LINKS = 4_000
MAX_RINGS = 150
_DOUBTFUL, _WRONG = 3.0, 6.0  # residuals, in standard deviations
_LEAST_NOISE = 0.01  # of a node's diameter: exact ranges have residuals of rounding only
_WALL_HEIGHT = 2.0


def nodes(estimate: Solution, masters: Bools, unit: float) -> list[Shape]:
    """Anchors as gold cubes, `ok` nodes green and ambiguous ones orange. Masters are larger."""
    places, status = estimate.positions, estimate.status
    drawn = [Shape(Kind.CUBES, places[status == Status.ANCHOR], 1.2 * unit, shapes.GOLD)]
    for wanted, color in ((Status.OK, shapes.GREEN), (Status.AMBIGUOUS, shapes.ORANGE)):
        drawn += [
            Shape(Kind.BALLS, places[(status == wanted) & role], size * unit, color)
            for role, size in ((~masters, 1.0), (masters, 1.6))
        ]
    return drawn


def links(places: Floats, pairs: Ints, ranges: Floats, unit: float) -> list[Shape]:
    """Links (m, 2), grey where the range fits or there is none, then orange and red."""
    starts, ends = places[pairs[:, 0]], places[pairs[:, 1]]
    lengths = np.linalg.norm(starts - ends, axis=1)
    residuals, misfits = ranges - lengths, np.zeros(len(pairs))
    ranged = np.isfinite(residuals)
    if ranged.any():
        sizes = abs(residuals[ranged] - np.median(residuals[ranged]))
        misfits[ranged] = sizes / max(MAD_TO_SIGMA * np.median(sizes), _LEAST_NOISE * unit)
    grades = np.digitize(misfits, (_DOUBTFUL, _WRONG))
    shown = np.lexsort((lengths, -grades))[:MAX_LINKS]  # the worst, and then the shortest
    styles = ((0.06, faded(shapes.SLATE, 0.45)), (0.08, shapes.ORANGE), (0.1, shapes.RED))
    drawn = []
    for grade, (width, color) in enumerate(styles):
        rows = shown[grades[shown] == grade]
        drawn.append(segments(starts[rows], ends[rows], width * unit, color))
    return drawn


def clusters(estimate: Solution, members: Mapping[str, Sequence[str]], unit: float) -> list[Shape]:
    """A tinted patch under each master and the members that have no nearer master."""
    places = estimate.positions
    owners = _nearest_masters(estimate, members)
    patches: list[list[Floats]] = [[] for _ in shapes.PALETTE]
    for master in np.unique(owners[owners >= 0]):
        own = places[owners == master]
        padded = (own[:, None] + 1.3 * unit * shapes.polygon(8)).reshape(-1, 3)
        # Joggling lets the hull pass where rounding leaves the points in a line.
        corners = padded[
            ConvexHull(padded[:, :2] - places[master, :2], qhull_options="QJ").vertices
        ]
        corners[:, 2] = own[:, 2].min() - 0.1 * unit
        fan = np.broadcast_arrays(corners[0], corners[1:-1], corners[2:])
        tint = zlib.crc32(estimate.ids[master].encode()) % len(patches)
        patches[tint].append(np.stack(fan, axis=1))
    return [
        Shape(Kind.TRIANGLES, np.concatenate(triangles), 1.0, faded(color, 0.22))
        for triangles, color in zip(patches, shapes.PALETTE)
        if triangles
    ]


def uncertainty(estimate: Solution, unit: float) -> list[Shape]:
    """A circle of two sigma round the least certain nodes."""
    sigmas = estimate.sigmas
    rows = np.flatnonzero(np.isfinite(estimate.positions[:, 0] + sigmas) & (sigmas > 0))
    rows = rows[np.argsort(-sigmas[rows], kind="stable")[:MAX_RINGS]]
    color = faded(shapes.BLUE, 0.45)
    return [rings(estimate.positions[rows], 2 * sigmas[rows], 16, 0.06 * unit, color)]


def labels(estimate: Solution, notable: Bools, most: int, unit: float) -> list[Shape]:
    """Every id if there are at most `most`; otherwise up to that many `notable` ones."""
    rows = np.flatnonzero(np.isfinite(estimate.positions[:, 0]))
    if len(rows) > most:
        rows = rows[notable[rows]]
        rows = rows[np.argsort(-estimate.status[rows], kind="stable")[:most]]
    lift = np.array([[0, 1.7 * unit, unit]])
    return [
        Shape(
            Kind.TEXT, estimate.positions[row] + lift, 1.4 * unit, shapes.WHITE, estimate.ids[row]
        )
        for row in rows
    ]


def truth(estimate: Solution, true: Points, unit: float) -> list[Shape]:
    """A white cross at each true position and a line to its estimate; a red cross without one."""
    found = _estimates_of(true, estimate)
    missing = np.isnan(found[:, 0])
    arms = 0.85 * unit * shapes.polygon(4)[:2]
    drawn = [segments(true.positions, found, 0.14 * unit, shapes.WHITE)]
    for rows, color in ((~missing, faded(shapes.WHITE, 0.8)), (missing, shapes.RED)):
        centres = true.positions[rows, None]
        starts, ends = (centres - arms).reshape(-1, 3), (centres + arms).reshape(-1, 3)
        drawn.append(segments(starts, ends, 0.1 * unit, color))
    return drawn


def range_free(estimate: Solution, true: Points, unit: float) -> list[Shape]:
    """A violet diamond at each position found without ranges, and a line to the truth."""
    places = estimate.positions[estimate.status != Status.ANCHOR]
    return [
        rings(places, np.full(len(places), unit), 4, 0.16 * unit, shapes.VIOLET),
        segments(true.positions, _estimates_of(true, estimate), 0.16 * unit, shapes.VIOLET),
    ]


def trails(paths: Mapping[str, Floats], unit: float) -> list[Shape]:
    """The recent path (k, 3) of each moving node, in colours that take turns."""
    ordered = [paths[name] for name in sorted(paths)]
    drawn = []
    for tint, color in enumerate(shapes.PALETTE[: len(ordered)]):
        own = ordered[tint :: len(shapes.PALETTE)]
        starts, ends = np.vstack([path[:-1] for path in own]), np.vstack([path[1:] for path in own])
        drawn.append(segments(starts, ends, 0.22 * unit, color))
    return drawn


def walls(known: Sequence[Wall], unit: float) -> list[Shape]:
    """Each wall as a line on the floor and a faint upright sheet."""
    ends = np.array([[(*wall.start, 0), (*wall.end, 0)] for wall in known], float).reshape(-1, 2, 3)
    corners = np.concatenate([ends, ends + np.array([0, 0, _WALL_HEIGHT])], axis=1)
    sheets = corners[:, [(0, 1, 3), (0, 3, 2)]].reshape(-1, 3, 3)
    return [
        Shape(Kind.LINES, ends, 0.35 * unit, shapes.WHITE),
        Shape(Kind.TRIANGLES, sheets, 1.0, faded(shapes.WHITE, 0.2)),
    ]


def _estimates_of(true: Points, estimate: Solution) -> Floats:
    """Return the estimate (k, 3) of each true position; NaN where there is none."""
    places = np.vstack([estimate.positions, np.full(3, np.nan)])
    return places[[estimate.index.get(name, -1) for name in true.ids]]


def _nearest_masters(estimate: Solution, members: Mapping[str, Sequence[str]]) -> Ints:
    """Return the row (n,) of each node's nearest master, or -1."""
    places, index = estimate.positions, estimate.index
    owners, nearest = np.full(len(places), -1), np.full(len(places), np.inf)
    for master in sorted(members.keys() & index.keys()):
        rows = np.array([index[name] for name in (master, *members[master]) if name in index])
        distances = np.linalg.norm(places[rows] - places[index[master]], axis=1)
        nearer = distances < nearest[rows]
        owners[rows[nearer]], nearest[rows[nearer]] = index[master], distances[nearer]
    return owners
