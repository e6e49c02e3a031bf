"""Both phases of MSPA, with the choices that make it SPA, BSPA, CSPA or CSPA+."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import LocalizationError
from ...core.network import Network, Solution
from ..config import MspaConfig
from ..frame import LocalFrame
from ..protocol import run_clustering
from .merging import Border, MergedFrames, merge_clusters
from .solution import solution_of
from .status import with_status
from .triangulation import ClusterFrames, triangulate_clusters
from .trilateration import trilaterate

MERGE_TIME = 0.01
"""Simulated seconds for one merge. The paper gives none; here they take turns on one channel."""


@dataclass(frozen=True)
class Variant:
    """A method of the paper's section 5.4: the same protocol with its own α and merge."""

    border: Border
    alpha: float | None = None
    alpha_rule: str | None = None

    def configure(self, config: MspaConfig) -> MspaConfig:
        """Return `config` with what this method fixes."""
        alpha, rule = self.alpha or config.alpha, self.alpha_rule or config.alpha_rule
        return replace(config, alpha=alpha, alpha_rule=rule)


VARIANTS = {
    "mspa": Variant(Border.THREE_NODES),
    "spa": Variant(Border.MASTERS_AND_ONE, 1.0, "constant"),
    "cspa": Variant(Border.TWO_NODES, math.inf, "constant"),
    "cspa+": Variant(Border.THREE_NODES, math.inf, "constant"),
    "bspa": Variant(Border.MASTERS_AND_ONE, alpha_rule="distance"),
}


def solve_paper(
    network: Network,
    dim: int,
    config: MspaConfig | None = None,
    variant: str = "mspa",
    frames: Sequence[LocalFrame] = (),
    start: Solution | None = None,
    reference: Callable[[], Solution] | None = None,
) -> Solution:
    """Localize by one of `VARIANTS`.

    `frames` from live agents take the place of phase I. Otherwise, nodes that `start` lacks are
    late ones: they are trilaterated and the rest stay put. `reference` gives a least-squares
    solution, which is asked for only to judge positions that do not fit every range exactly.
    """
    if variant not in VARIANTS:
        raise LocalizationError(f"unknown method {variant!r}: choose from {', '.join(VARIANTS)}")
    border = VARIANTS[variant].border
    config = config or MspaConfig()
    if border is Border.TWO_NODES and dim != 2:
        raise LocalizationError("cspa merges on two nodes, which works only in 2D: use cspa+")
    network = _horizontal(network) if dim == 2 else network
    figures: dict[str, float] = {}
    if frames:
        merged = merge_clusters(ClusterFrames.of(frames, network, dim), len(network.ids), border)
    elif start is not None and _has_late_nodes(network, start, dim):
        merged = _trilaterated(_earlier_frames(start, network), network)
    else:
        merged, figures = run_paper(network, dim, config, variant)
    if config.trilaterate:
        merged = _trilaterated(merged, network)
    solution = solution_of(merged, network, start)
    solution = replace(solution, report=replace(solution.report, method=variant, figures=figures))
    return with_status(solution, network, reference, may_flip=border is Border.TWO_NODES)


def run_paper(
    network: Network, dim: int, config: MspaConfig, variant: str
) -> tuple[MergedFrames, dict[str, float]]:
    """Run both phases. Return the merged frames, and the figures of the paper's section 5."""
    method = VARIANTS[variant]
    clustering = run_clustering(network, method.configure(config))
    clusters = triangulate_clusters(network.links, network.ranges, clustering.masters, dim)
    merged = merge_clusters(clusters, len(network.ids), method.border)
    return merged, clustering.figures() | {
        "merges": merged.merges,
        "coordinate_systems": len(clusters.masters) - merged.merges,
        "success_rate": np.count_nonzero(merged.components == 0) / max(len(network.ids), 1),
        "convergence_time": clustering.duration + merged.merges * MERGE_TIME,
    }


def _horizontal(network: Network) -> Network:
    """Turn slant ranges between nodes of known height into horizontal ones."""
    if not network.heights:
        return network
    heights = np.array([network.heights.get(name, 0.0) for name in network.ids])
    rise = heights[network.links] @ (1, -1)
    squares = np.maximum(network.ranges**2 - rise**2, (1e-6 * network.ranges) ** 2)
    return replace(network, ranges=np.sqrt(squares))


def _has_late_nodes(network: Network, start: Solution, dim: int) -> bool:
    beacons = sum(start.ids[node] in network.index for node in np.flatnonzero(start.trusted))
    return start.dim == dim and beacons > dim and any(n not in start.index for n in network.ids)


def _earlier_frames(start: Solution, network: Network) -> MergedFrames:
    """Return the earlier positions in the order of the network's ids."""
    rows = np.array([start.index.get(name, -1) for name in network.ids], int)
    placed = (rows >= 0) & ~np.isnan(start.positions[rows, 0])
    positions = np.where(placed[:, None], start.positions[rows, : start.dim], np.nan)
    masters = np.full(len(rows), -1)
    if start.masters is not None:
        renumbered = np.array([*(network.index.get(name, -1) for name in start.ids), -1])
        masters[placed] = renumbered[start.masters[rows[placed]]]
    return MergedFrames(positions, np.where(placed, start.frames[rows], -1), masters)


def _trilaterated(merged: MergedFrames, network: Network) -> MergedFrames:
    """Bring into the first component every node that its members, as beacons, can reach."""
    ranged = np.isfinite(network.ranges)
    beacons = merged.components == 0
    known = np.where(beacons[:, None], merged.positions, np.nan)
    found = trilaterate(known, network.links[ranged], network.ranges[ranged])
    added = ~beacons & ~np.isnan(found[:, 0])
    return replace(
        merged,
        positions=np.where(added[:, None], found, merged.positions),
        components=np.where(added, 0, merged.components),
        masters=np.where(added, -1, merged.masters),
    )
