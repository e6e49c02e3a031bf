"""The TF tree of a solution: the map, a frame for each cluster, and one for each node."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..core.network import Bools, Ints, Solution, Status
from ..mspa.frame import LocalFrame
from .names import MAP_FRAME, cluster_frame, node_frame

MOST_FRAMES = 2000


class Branch(NamedTuple):
    """Where a frame lies in its parent."""

    parent: str
    child: str
    position: tuple[float, float, float]
    yaw: float = 0.0
    rows: tuple[int, int] = (-1, -1)
    """The nodes of a solution at which the parent and the child lie; -1 for the map's origin."""


def tree_of(
    solution: Solution,
    frames: Iterable[LocalFrame] = (),
    most: int = MOST_FRAMES,
    first: Collection[str] = (),
    root: str = MAP_FRAME,
) -> list[Branch]:
    """Return the branches for at most `most` nodes of frame 0, preferring those in `first`.

    Each cluster is turned, and if need be mirrored, onto the axes of the map. A master's own
    axes change with every local frame, and tf2 would swing its members about as it interpolates.
    """
    ids, positions = solution.ids, solution.positions
    placed = (solution.status != Status.UNLOCALIZED) & (solution.frames == 0)
    nodes = sorted(np.flatnonzero(placed).tolist(), key=lambda node: ids[node] not in first)[:most]
    if not nodes:
        return []
    masters = _masters(solution, frames, placed)[nodes]
    names = {node: cluster_frame(ids[node], solution.index) for node in np.unique(masters).tolist()}
    offsets = (positions[nodes] - positions[masters]).tolist()
    return [
        *(
            Branch(root, name, tuple(positions[node]), rows=(-1, node))
            for node, name in names.items()
        ),
        *(
            Branch(names[master], node_frame(ids[node]), tuple(offset), rows=(master, node))
            for node, master, offset in zip(nodes, masters.tolist(), offsets)
        ),
    ]


def _masters(solution: Solution, frames: Iterable[LocalFrame], placed: Bools) -> Ints:
    """Return (n,) the nearest master whose local frame holds each node, or else the nearest."""
    index, positions = solution.index, solution.positions
    live = [frame for frame in frames if frame.master in index and placed[index[frame.master]]]
    heads = np.array([index[frame.master] for frame in live] or [int(placed.argmax())])
    masters = np.full(len(placed), -1)
    if live:
        members = np.array([index.get(name, -1) for frame in live for name in frame.ids])
        owners = np.repeat(heads, [len(frame.ids) for frame in live])[members >= 0]
        members = members[members >= 0]
        order = np.argsort(np.linalg.norm(positions[members] - positions[owners], axis=1))
        held, nearest = np.unique(members[order], return_index=True)
        masters[held] = owners[order][nearest]
    unclustered = placed & (masters < 0)
    if unclustered.any():
        masters[unclustered] = heads[cKDTree(positions[heads]).query(positions[unclustered])[1]]
    return masters
