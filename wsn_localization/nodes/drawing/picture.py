"""The whole picture, layer by layer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...core.antennas import Antenna
from ...core.network import Floats, Status
from ...live.picture_config import PictureConfig
from ...simulation.walls import parse_walls
from . import layers
from .history import RecentLinks, Trails
from .overlay import Overlay
from .shapes import WHITE, Kind, Shape

_NODE_SHARE = 0.17  # of the spacing of the nodes
_LARGEST_NODE = 0.022  # of the field's size
_SMALLEST_FIELD = 1.0  # metres


class Picture:
    """Turns overlays into layers. Feed `links` with the radios' reports."""

    def __init__(
        self, config: PictureConfig, antennas: Mapping[str, Antenna] | None = None
    ) -> None:
        self.config = config
        self.antennas = {name: one for name, one in (antennas or {}).items() if name != one.robot}
        """The radios that are drawn as parts of their robots."""
        self.links = RecentLinks()
        self._trails = Trails()
        self._walls = parse_walls(config.walls)

    def draw(
        self,
        main: Overlay,
        range_free: Overlay | None,
        clusters: Mapping[str, Sequence[str]],
        now: float,
    ) -> dict[str, list[Shape]]:
        """Return the shapes of each namespace. `clusters` holds each master's members."""
        config, estimate, places = self.config, main.estimate, main.estimate.positions
        field = main.truth.positions if len(main.truth) > 1 else places
        unit = config.node_size or _node_size(field)
        paths = self._trails.follow(estimate, unit, now)
        placed = np.flatnonzero(np.isfinite(places[:, 0]))
        rows = {estimate.ids[row]: int(row) for row in placed}
        mounted = {name: one for name, one in self.antennas.items() if one.robot in rows}
        antennas = _antenna_places(main, mounted)
        rows |= {name: len(places) + k for k, name in enumerate(mounted)}
        pairs, ranges = self.links.among(rows, {*paths, *mounted}, now, config.expiry)
        masters = np.array([name in clusters for name in estimate.ids], bool)
        moving = np.array([name in paths for name in estimate.ids], bool)
        priorities = np.select([estimate.status == Status.ANCHOR, moving, masters], [3, 2, 1])
        drawn = {
            "nodes": layers.nodes(estimate, masters, unit),
            "antennas": [Shape(Kind.BALLS, antennas, 0.5 * unit, WHITE)],
            "links": layers.links(np.vstack([places, antennas]), pairs, ranges, unit),
            "clusters": layers.clusters(estimate, clusters, unit),
            "uncertainty": layers.uncertainty(places, main.covariances, config.ellipse_scale, unit),
            "headings": layers.headings(places, main.yaws, main.yaw_sigmas, unit),
            "labels": layers.labels(estimate, priorities, config.max_labels, unit),
            "truth": layers.truth(estimate, main.truth, unit),
            "trails": layers.trails(paths, unit),
            "walls": layers.walls(self._walls, unit),
        }
        if range_free is not None:
            drawn["tcrl"] = layers.range_free(range_free.estimate, range_free.truth, unit)
        return drawn


def _antenna_places(main: Overlay, antennas: Mapping[str, Antenna]) -> Floats:
    """Return the position (k, 3) of each antenna; that of its robot while the yaw is unknown."""
    robots = np.array([main.estimate.index[one.robot] for one in antennas.values()], int)
    arms = np.array([one.x + 1j * one.y for one in antennas.values()], complex)
    turned = np.nan_to_num(arms * np.exp(1j * main.yaws[robots]))
    heights = [one.z for one in antennas.values()]
    return main.estimate.positions[robots] + np.column_stack([turned.real, turned.imag, heights])


def _node_size(places: Floats) -> float:
    """Return a diameter that suits the spacing of the places (k, 3)."""
    places = places[np.isfinite(places).all(axis=1)]
    if len(places) < 2:
        return 0.2
    low, high = np.percentile(places, (1, 99), axis=0)
    size = max(float((high - low).max()), _SMALLEST_FIELD)
    return size * min(_NODE_SHARE / np.sqrt(len(places)), _LARGEST_NODE)
