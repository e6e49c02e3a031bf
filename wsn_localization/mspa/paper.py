"""MSPA as Wang and Xu wrote it (doi:10.3390/s100605899), and its four rivals."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.errors import LocalizationError
from ..core.network import Network, Solution
from .config import MspaConfig
from .frame import LocalFrame
from .paper_frames import Clusters, triangulate_clusters
from .paper_merging import Border, Layout, merge_clusters
from .paper_solution import solution_of
from .protocol import run_clustering
from .trilateration import trilaterate
from .vetting import vetted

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
    solution, which is asked for only to judge positions that do not prove themselves.
    """
    if variant not in VARIANTS:
        raise LocalizationError(f"unknown method {variant!r}: choose from {', '.join(VARIANTS)}")
    border, config = VARIANTS[variant].border, config or MspaConfig()
    if border is Border.TWO_NODES and dim != 2:
        raise LocalizationError("cspa merges on two nodes, which works only in 2D: use cspa+")
    network = _level(network) if dim == 2 else network
    figures: dict[str, float] = {}
    if frames:
        layout = merge_clusters(Clusters.of(frames, network, dim), len(network.ids), border)
    elif start is not None and _has_late_nodes(network, start, dim):
        layout = _trilaterated(_layout_of(start, network), network)
    else:
        layout, figures = run_paper(network, dim, config, variant)
    if config.trilaterate:
        layout = _trilaterated(layout, network)
    solution = solution_of(layout, network, start)
    solution = replace(solution, report=replace(solution.report, method=variant, figures=figures))
    return vetted(solution, network, reference, may_flip=border is Border.TWO_NODES)


def run_paper(
    network: Network, dim: int, config: MspaConfig, variant: str
) -> tuple[Layout, dict[str, float]]:
    """Run both phases. Return the merged frames, and the figures of the paper's section 5."""
    method = VARIANTS[variant]
    clustering = run_clustering(network, method.configure(config))
    clusters = triangulate_clusters(network.links, network.ranges, clustering.masters, dim)
    layout = merge_clusters(clusters, len(network.ids), method.border)
    return layout, clustering.figures() | {
        "merges": layout.merges,
        "coordinate_systems": len(clusters.masters) - layout.merges,
        "success_rate": np.count_nonzero(layout.pieces == 0) / max(len(network.ids), 1),
        "convergence_time": clustering.duration + layout.merges * MERGE_TIME,
    }


def _level(network: Network) -> Network:
    """Turn slant ranges between nodes of known height into level ones."""
    if not network.heights:
        return network
    heights = np.array([network.heights.get(name, 0.0) for name in network.ids])
    rise = heights[network.links] @ (1, -1)
    squares = np.maximum(network.ranges**2 - rise**2, (1e-6 * network.ranges) ** 2)
    return replace(network, ranges=np.sqrt(squares))


def _has_late_nodes(network: Network, start: Solution, dim: int) -> bool:
    beacons = sum(start.ids[node] in network.index for node in np.flatnonzero(start.trusted))
    return start.dim == dim and beacons > dim and any(n not in start.index for n in network.ids)


def _layout_of(start: Solution, network: Network) -> Layout:
    """Return the earlier positions in the order of the network's ids."""
    rows = np.array([start.index.get(name, -1) for name in network.ids], int)
    placed = (rows >= 0) & ~np.isnan(start.positions[rows, 0])
    positions = np.where(placed[:, None], start.positions[rows, : start.dim], np.nan)
    masters = np.full(len(rows), -1)
    if start.masters is not None:
        renumbered = np.array([*(network.index.get(name, -1) for name in start.ids), -1])
        masters[placed] = renumbered[start.masters[rows[placed]]]
    return Layout(positions, np.where(placed, start.frames[rows], -1), masters)


def _trilaterated(layout: Layout, network: Network) -> Layout:
    """Bring into the first piece every node that its members, as beacons, can reach."""
    ranged, beacons = np.isfinite(network.ranges), layout.pieces == 0
    known = np.where(beacons[:, None], layout.positions, np.nan)
    found = trilaterate(known, network.links[ranged], network.ranges[ranged])
    added = ~beacons & ~np.isnan(found[:, 0])
    return replace(
        layout,
        positions=np.where(added[:, None], found, layout.positions),
        pieces=np.where(added, 0, layout.pieces),
        masters=np.where(added, -1, layout.masters),
    )
