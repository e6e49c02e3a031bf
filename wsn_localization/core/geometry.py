"""Rigid motions, mirrors included, and small operations on batches of points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .network import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Motion:
    """The map x -> x @ matrix + shift on row vectors. `matrix` is a rotation or a mirror."""

    matrix: Floats
    shift: Floats

    def __call__(self, points: Floats) -> Floats:
        return points @ self.matrix + self.shift

    @property
    def mirrors(self) -> bool:
        """Whether the motion includes a reflection."""
        return bool(np.linalg.det(self.matrix) < 0)


def procrustes(
    source: Floats,
    target: Floats,
    weights: Floats | None = None,
    *,
    mirror: bool = True,
    upright: bool = False,
) -> Motion:
    """Return the motion that takes `source` (k, dim) closest to `target`: orthogonal Procrustes.

    It may be a `mirror` image if that is allowed. An `upright` one turns only about z.
    """
    weights = np.ones(len(source)) if weights is None else weights
    source_centre, target_centre = (np.average(p, 0, weights) for p in (source, target))
    cross = (source - source_centre).T @ (weights[:, None] * (target - target_centre))
    matrix = np.eye(len(cross))
    turning = 2 if upright else len(cross)
    if not mirror:  # the identity breaks ties, so that what the points leave open does not turn
        cross = cross + 1e-12 * (1 + abs(cross).max()) * matrix
    left, _, right = np.linalg.svd(cross[:turning, :turning])
    if not mirror:
        left[:, -1] *= np.sign(np.linalg.det(left @ right))
    matrix[:turning, :turning] = left @ right
    return Motion(matrix, target_centre - source_centre @ matrix)


def robust_procrustes(
    source: Floats, target: Floats, *, mirror: bool = True, upright: bool = False
) -> Motion:
    """Like `procrustes`, but a minority of misplaced points has no effect."""
    motion = procrustes(source, target, mirror=mirror, upright=upright)
    for _ in range(12):
        gaps = norms(motion(source) - target)
        typical = np.median(gaps) + 1e-12 * np.ptp(target) + np.finfo(float).tiny
        weights = 1 / (1 + (gaps / (2 * typical)) ** 2)
        motion = procrustes(source, target, weights, mirror=mirror, upright=upright)
    return motion


def nearest_orthogonal(matrices: Floats) -> Floats:
    """Return the rotation or mirror closest to each of (..., dim, dim) matrices."""
    left, _, right = np.linalg.svd(matrices)
    return left @ right


def canonical_motion(points: Floats) -> Motion:
    """Centre (k, dim) points and lay them along their principal axes, the longest on x.

    Each axis points towards the first point that lies well off its origin.
    """
    centre = points.mean(axis=0)
    axes = np.linalg.eigh((points - centre).T @ (points - centre))[1][:, ::-1]
    along = (points - centre) @ axes
    first = np.argmax(abs(along) >= 0.37 * abs(along).max(axis=0), axis=0)
    axes = axes * np.where(along[first, np.arange(len(first))] < 0, -1, 1)
    return Motion(axes, -centre @ axes)


def reflection(points: Floats) -> Motion:
    """Return the reflection in the line or plane that fits points (k, dim) best."""
    centre = points.mean(axis=0)
    return reflection_through(centre, (points - centre).T @ (points - centre))


def reflection_through(centre: Floats, scatter: Floats) -> Motion:
    """Return the reflection through `centre` (dim,) along the least axis of a scatter matrix."""
    normal = np.linalg.eigh(scatter)[1][:, 0]
    matrix = np.eye(len(normal)) - 2 * np.outer(normal, normal)
    return Motion(matrix, 2 * (centre @ normal) * normal)


def extents(points: Floats) -> Floats:
    """Return the root-mean-square extent along each principal axis, the thinnest first."""
    centred = points - points.mean(axis=0)
    return np.sqrt(np.maximum(np.linalg.eigvalsh(centred.T @ centred / len(points)), 0))


def thickness(points: Floats) -> float:
    """Return the root-mean-square distance of points (k, dim) from their best line or plane."""
    return float(extents(points)[0]) if len(points) > points.shape[1] else 0.0


def spans(points: Floats, flat: float) -> bool:
    """Say whether points (k, dim) fix a frame, being thicker than `flat` times their length."""
    return len(points) > points.shape[1] and bool(thickness(points) > flat * extents(points)[-1])


def rotation_generators(dim: int) -> Floats:
    """Return the (1 or 3, dim, dim) skew matrices that span small rotations."""
    first, second = np.triu_indices(dim, 1)
    generators = np.zeros((len(first), dim, dim))
    generators[np.arange(len(first)), first, second] = 1
    return generators - generators.transpose(0, 2, 1)


def rigid_modes(points: Floats) -> Floats:
    """Return how (..., dim) points move under each small shift and turn: (..., dim, 3 or 6)."""
    dim = points.shape[-1]
    shifts = np.broadcast_to(np.eye(dim), (*points.shape, dim))
    turns = np.stack([points @ generator for generator in rotation_generators(dim)], axis=-1)
    return np.concatenate([shifts, turns], axis=-1)


def norms(vectors: Floats) -> Floats:
    """Return lengths along the last axis. For short vectors this is far faster than `norm`."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def pair_distances(pairs: Ints, points: Floats) -> Floats:
    """Return the distances (..., m) between the pairs (m, 2) of rows of points (..., n, dim)."""
    return norms(points.take(pairs[:, 0], axis=-2) - points.take(pairs[:, 1], axis=-2))


def directions(vectors: Floats) -> tuple[Floats, Floats]:
    """Return unit vectors and lengths. A vector of no length stays zero."""
    lengths = norms(vectors)
    return vectors / np.maximum(lengths, 1e-12)[..., None], lengths


def eigenvalues(matrices: Floats) -> Floats:
    """Like `eigvalsh` on (..., dim, dim), and several times as fast in 2D."""
    if matrices.shape[-1] != 2:
        return np.linalg.eigvalsh(matrices)
    first, second = matrices[..., 0, 0], matrices[..., 1, 1]
    mean = (first + second) / 2
    radius = np.hypot((first - second) / 2, matrices[..., 1, 0])
    return np.stack([mean - radius, mean + radius], axis=-1)


def outer(first: Floats, second: Floats) -> Floats:
    """Return the outer products of two batches of vectors."""
    return np.einsum("...i,...j->...ij", first, second)


def sum_by(groups: Ints, values: Floats, size: int) -> Floats:
    """Sum the rows of `values` (k, ...) into `size` groups."""
    columns = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
    sums = np.stack([np.bincount(groups, column, size) for column in columns], axis=1)
    return sums.reshape(size, *values.shape[1:]).astype(float, copy=False)


def best_planes(groups: Ints, points: Floats, size: int) -> tuple[Floats, Floats, Floats]:
    """Fit a line or plane to each of `size` groups of points (k, dim), by total least squares.

    Returns their centres and normals (size, dim), and the sums of squared distances (size,).
    """
    counts = np.maximum(np.bincount(groups, minlength=size), 1)
    centres = sum_by(groups, points, size) / counts[:, None]
    offsets = points - centres[groups]
    squares, axes = np.linalg.eigh(sum_by(groups, outer(offsets, offsets), size))
    return centres, axes[:, :, 0], squares[:, 0]


def rank_in_group(groups: Ints) -> Ints:
    """Number the entries of each run of equal values from 0."""
    places = np.arange(len(groups))
    return places - np.maximum.accumulate(places * (np.diff(groups, prepend=-1) != 0))


def padded_table(groups: Ints, size: int, most: int | None = None) -> tuple[Ints, Bools]:
    """Return (size, k) the indices of each group's first `most` entries, and which are no padding.

    `groups` is sorted, and no group is empty. The padding repeats a group's first index.
    """
    slots = rank_in_group(groups)
    kept = np.flatnonzero(slots < (len(groups) if most is None else most))
    table = np.full((size, slots[kept].max(initial=0) + 1), -1)
    table[groups[kept], slots[kept]] = kept
    return np.where(table < 0, table[:, :1], table), table >= 0


def groups_by_label(labels: Ints) -> list[Ints]:
    """Return the indices that share each of the labels (k,) of 0 or more, the lowest first."""
    order = np.argsort(labels, kind="stable")
    order = order[labels[order] >= 0]
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []


def groups_by_size(labels: Ints) -> list[Ints]:
    """Return the groups of `groups_by_label`, the largest first."""
    return sorted(groups_by_label(labels), key=lambda group: (-len(group), group[0]))
