"""The whole picture: estimates laid over the truth, layer by layer, and their scores."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.network import Floats, Points, Solution, Status
from ...core.scoring import Score, evaluate
from ...core.settings import Settings, setting
from ...simulation.scenes import WALLS_HELP, parse_walls
from . import layers
from .history import RecentLinks, Trails
from .shapes import FARTHEST, Shape

_NODE_SHARE = 0.17  # of the spacing of the nodes
_LARGEST_NODE = 0.022  # of the field's size
_SMALLEST_FIELD = 1.0  # metres


@dataclass(frozen=True)
class PictureConfig(Settings):
    """How the visualizer draws."""

    rate: float = setting(5.0, "Most pictures a second", low=0.01, high=60)
    align: bool = setting(True, "Lay the estimate over the truth; false keeps it where TF has it")
    node_size: float = setting(
        0.0, "Diameter of a node in metres; 0 to suit the field", low=0, high=1e6
    )
    max_labels: int = setting(40, "Most ids that are written out", low=0, high=1000)
    expiry: float = setting(10.0, "Seconds until a silent link is not drawn", low=0.1)
    walls: str = setting("", WALLS_HELP)


@dataclass(frozen=True, eq=False)
class Overlay:
    """An estimate's frame 0 and the truth, in the coordinates in which they are drawn."""

    estimate: Solution
    truth: Points
    score: Score | None


def overlay(solution: Solution, truth: Points, align: bool) -> Overlay:
    """Score a solution if the truth names any of its nodes, and bring the two together."""
    placed = (solution.frames == 0) & (solution.status != Status.UNLOCALIZED)
    placed &= (abs(solution.positions) < FARTHEST).all(axis=1)
    places = np.where(placed[:, None], solution.positions, np.nan)
    status = np.where(placed, solution.status, Status.UNLOCALIZED)
    estimate = replace(solution, positions=places, status=status)
    if solution.index.keys().isdisjoint(truth.ids):
        return Overlay(estimate, Points() if solution.ids else truth, None)
    score = evaluate(estimate, truth)
    if score.aligned and not align:
        return Overlay(estimate, Points(), score)
    if solution.dim == 2:
        truth = Points(truth.ids, truth.positions * (1, 1, 0))
    return Overlay(replace(estimate, positions=score.positions), truth, score)


class Picture:
    """Turns overlays into layers. Feed `links` with the radios' reports."""

    def __init__(self, config: PictureConfig) -> None:
        self.config = config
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
        config, estimate = self.config, main.estimate
        field = main.truth.positions if len(main.truth) > 1 else estimate.positions
        unit = config.node_size or _node_size(field)
        paths = self._trails.follow(estimate, unit, now)
        placed = np.flatnonzero(np.isfinite(estimate.positions[:, 0]))
        rows = {estimate.ids[row]: int(row) for row in placed}
        pairs, ranges = self.links.among(rows, paths, now, config.expiry)
        masters = np.array([name in clusters for name in estimate.ids], bool)
        moving = np.array([name in paths for name in estimate.ids], bool)
        notable = masters | moving | (estimate.status == Status.ANCHOR)
        drawn = {
            "nodes": layers.nodes(estimate, masters, unit),
            "links": layers.links(estimate.positions, pairs, ranges, unit),
            "clusters": layers.clusters(estimate, clusters, unit),
            "uncertainty": layers.uncertainty(estimate, unit),
            "labels": layers.labels(estimate, notable, config.max_labels, unit),
            "truth": layers.truth(estimate, main.truth, unit),
            "trails": layers.trails(paths, unit),
            "walls": layers.walls(self._walls, unit),
        }
        if range_free is not None:
            drawn["tcrl"] = layers.range_free(range_free.estimate, range_free.truth, unit)
        return drawn


def _node_size(places: Floats) -> float:
    """Return a diameter that suits the spacing of the places (k, 3)."""
    places = places[np.isfinite(places).all(axis=1)]
    if len(places) < 2:
        return 0.2
    low, high = np.percentile(places, (1, 99), axis=0)
    size = max(float((high - low).max()), _SMALLEST_FIELD)
    return size * min(_NODE_SHARE / np.sqrt(len(places)), _LARGEST_NODE)
