"""Assembly of all layers of the picture."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...core.antennas import Antenna
from ...core.network import Floats, Status
from ...live.picture_config import PictureConfig
from ...simulation.walls import parse_walls
from . import layers
from .history import LastRanges, Trails
from .overlay import Overlay
from .shapes import WHITE, MarkerType, Shape

_NODE_PER_SPACING = 0.17  # of the spacing of the nodes
_MAX_NODE_PER_FIELD = 0.022  # of the field's size
_MIN_FIELD_SIZE = 1.0  # metres


class Picture:
    """Turns overlays into layers of shapes. The caller adds the radios' reports to `links`."""

    def __init__(
        self, config: PictureConfig, antennas: Mapping[str, Antenna] | None = None
    ) -> None:
        self.config = config
        self.antennas = {name: one for name, one in (antennas or {}).items() if name != one.robot}
        """The radios that are drawn as parts of their robots."""
        self.links = LastRanges()
        self._trails = Trails()
        self._walls = parse_walls(config.walls)

    def draw(
        self,
        main: Overlay,
        range_free: Overlay | None,
        clusters: Mapping[str, Sequence[str]],
        now: float,
    ) -> dict[str, list[Shape]]:
        """Return the shapes of each marker namespace at the time `now`, in seconds.

        `range_free` is the result of `tcrl_server`, and `clusters` holds each master's members.
        """
        config, estimate, positions = self.config, main.estimate, main.estimate.positions
        field = main.truth.positions if len(main.truth) > 1 else positions
        node_size = config.node_size or _node_size(field)
        paths = self._trails.follow(estimate, node_size, now)
        placed = np.flatnonzero(np.isfinite(positions[:, 0]))
        rows = {estimate.ids[row]: int(row) for row in placed}
        mounted = {name: one for name, one in self.antennas.items() if one.robot in rows}
        antennas = _antenna_positions(main, mounted)
        rows |= {name: len(positions) + k for k, name in enumerate(mounted)}
        pairs, ranges = self.links.among(rows, {*paths, *mounted}, now, config.expiry)
        masters = np.array([name in clusters for name in estimate.ids], bool)
        moving = np.array([name in paths for name in estimate.ids], bool)
        priorities = np.select([estimate.status == Status.ANCHOR, moving, masters], [3, 2, 1])
        drawn = {
            "nodes": layers.nodes(estimate, masters, node_size),
            "antennas": [Shape(MarkerType.SPHERES, antennas, 0.5 * node_size, WHITE)],
            "links": layers.links(np.vstack([positions, antennas]), pairs, ranges, node_size),
            "clusters": layers.clusters(estimate, clusters, node_size),
            "uncertainty": layers.uncertainty(
                positions, main.covariances, config.ellipse_scale, node_size
            ),
            "headings": layers.headings(positions, main.yaws, main.yaw_sigmas, node_size),
            "labels": layers.labels(estimate, priorities, config.max_labels, node_size),
            "truth": layers.truth(estimate, main.truth, node_size),
            "trails": layers.trails(paths, node_size),
            "walls": layers.walls(self._walls, node_size),
        }
        if range_free is not None:
            drawn["tcrl"] = layers.range_free(range_free.estimate, range_free.truth, node_size)
        return drawn


def _antenna_positions(main: Overlay, antennas: Mapping[str, Antenna]) -> Floats:
    """Return the position (k, 3) of each antenna; that of its robot while the yaw is unknown."""
    robots = np.array([main.estimate.index[one.robot] for one in antennas.values()], int)
    lever_arms = np.array([one.x + 1j * one.y for one in antennas.values()], complex)
    rotated = np.nan_to_num(lever_arms * np.exp(1j * main.yaws[robots]))
    heights = [one.z for one in antennas.values()]
    return main.estimate.positions[robots] + np.column_stack([rotated.real, rotated.imag, heights])


def _node_size(positions: Floats) -> float:
    """Return a diameter in metres that suits the spacing of the positions (k, 3)."""
    positions = positions[np.isfinite(positions).all(axis=1)]
    if len(positions) < 2:
        return 0.2
    low, high = np.percentile(positions, (1, 99), axis=0)
    size = max(float((high - low).max()), _MIN_FIELD_SIZE)
    return size * min(_NODE_PER_SPACING / np.sqrt(len(positions)), _MAX_NODE_PER_FIELD)
