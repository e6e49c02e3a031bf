"""One run on a field of the TCRL paper's section 4. Errors are shares of the radius."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from ...core.errors import LocalizationError
from ...core.geometry import norms, pair_distances
from ...core.network import Floats, Ints, Network
from ...range_free.config import TcrlConfig
from ...range_free.paper.baselines import BASELINES, anchor_paths, link_measure, locate_by_paths
from ...range_free.paper.link_lengths import tcrl_lengths
from ...range_free.paper.tcrl import locate_by_tcrl
from ...simulation.fields import FieldConfig, simulate
from ...simulation.radio import RadioConfig
from ...solver import solve
from .charts import DEFAULT
from .results import ResultRow

NODES = 200
SIDE = 100.0
RADIUS = 25.0
ANCHORS = 20

_TCRL = TcrlConfig()


@dataclass(frozen=True, eq=False)
class _Field:
    network: Network
    truth: Floats
    anchors: Ints
    radius: float

    @staticmethod
    def draw(seed: int, shape: str, radius: float, anchors: int) -> _Field:
        field = FieldConfig(NODES, SIDE, SIDE, shape=shape, anchors=anchors, seed=seed)
        network, truth = simulate(field, RadioConfig(radius, range_free=True), connected=True)
        return _Field(network, truth.positions[:, :2], network.linked_anchors(2)[0], radius)

    def locate(self, method: str, config: TcrlConfig) -> Floats:
        if method == DEFAULT:
            try:
                return solve(self.network, radius=self.radius).positions[:, :2]
            except LocalizationError:  # three random anchors may lie in a line; means skip NaN
                return np.full_like(self.truth, np.nan)
        given = self.network.links, NODES, self.anchors, self.truth[self.anchors]
        if method in BASELINES:
            return locate_by_paths(method, *given)
        return locate_by_tcrl(*given, self.radius, config)

    def link_lengths(self, method: str, config: TcrlConfig) -> Floats:
        """Return what one of the paper's methods takes each link's length to be."""
        links = self.network.links
        if method not in BASELINES:
            return tcrl_lengths(links, NODES, 2, self.radius, config.sigma)
        measure = link_measure(method, links, NODES, 2)
        _, _, unit = anchor_paths(links, measure, NODES, self.anchors, self.truth[self.anchors])
        return unit * measure

    def distance_error(self, lengths: Floats) -> float:
        """The paper's EDE, over all pairs of neighbours."""
        true = pair_distances(self.network.links, self.truth)
        return float(abs(lengths - true).mean()) / self.radius

    def position_error(self, positions: Floats) -> float:
        """The paper's LE, over all nodes but the anchors, whatever their status."""
        return float(np.delete(norms(positions - self.truth), self.anchors).mean()) / self.radius


def run_method(
    seed: int,
    field: str,
    method: str,
    radius: float = RADIUS,
    anchors: int = ANCHORS,
    start: str = _TCRL.start,
) -> list[ResultRow]:
    """Localize one field. The default's link lengths are those between the positions it finds."""
    drawn = _Field.draw(seed, field, radius, anchors)
    config = TcrlConfig(start=start, seed=seed)
    started = time.process_time()
    positions = drawn.locate(method, config)
    seconds = time.process_time() - started
    if method == DEFAULT:
        lengths = pair_distances(drawn.network.links, positions)
    else:
        lengths = drawn.link_lengths(method, config)
    return [
        {
            "distance_error": drawn.distance_error(lengths),
            "position_error": drawn.position_error(positions),
            "cpu_seconds": seconds,
        }
    ]


def estimate_lengths(seed: int, field: str, radius: float, sigmas: Floats) -> list[ResultRow]:
    """Run only TCRL's first stage on one field, with each value of σ."""
    drawn = _Field.draw(seed, field, radius, ANCHORS)
    lengths = {sigma: drawn.link_lengths("tcrl", TcrlConfig(sigma)) for sigma in sigmas.tolist()}
    return [
        {"method": "tcrl", "sigma": sigma, "distance_error": drawn.distance_error(estimate)}
        for sigma, estimate in lengths.items()
    ]
