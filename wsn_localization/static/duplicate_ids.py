"""Two radios with one id, which is a short cut between two places and can fold the network.

Many neighbours of such an id do not hear each other, although its ranges say that they are close.
A radio in a doorway looks the same. So the network is solved again without the id's ranges. It is
a duplicate if its neighbours then lie further apart than those ranges allow, which NLOS never does.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.geometry import norms, padded_table
from ..core.network import Floats, Ints, Network, Solution
from ..core.range_graph import RangeGraph
from .ranges import RangeData

_REASON = "two radios seem to share this id, so its ranges were not used"
_NEAREST = 12  # neighbours of each node that are screened
_MOST_SUSPECTS = 2  # since each costs a solve
_LEAST_UNHEARD = 2  # pairs of close neighbours with no link, beyond twice what other nodes have
_TOO_FAR = 0.2  # median ranges by which two neighbours must be too far apart


def without_duplicates(
    data: RangeData, solution: Solution, solve: Callable[[Network], Solution]
) -> Solution:
    """Return the solution, or one without the ranges of the ids that two radios share."""
    network = data.network
    graph = data.graph
    names = list[str]()
    if not (solution.report.suspect_links or solution.report.reasons):
        return solution  # screening a large network takes time, and would find nothing
    for node in _suspects(graph).tolist():
        _, neighbors, links = graph.incident_links(np.array([node]))
        if _in_one_place(solution, data.order[node], data.order[neighbors]):
            continue
        own = (network.links == data.order[node]).any(axis=1)
        rest = replace(network, ranges=np.where(own, np.nan, network.ranges))
        trial = solve(rest)
        sure = trial.trusted[data.order[neighbors]]
        points = trial.positions[data.order[neighbors[sure]], : data.dim] / data.unit
        if _in_two_places(points, graph.ranges[links[sure]]):
            network = rest
            solution = trial
            names = [*names, data.name(node)]
    report = solution.report
    warnings = (*(f"two radios seem to share an id: {name}" for name in names), *report.warnings)
    reasons = {**report.reasons, **dict.fromkeys(names, _REASON)}
    return replace(solution, report=replace(report, reasons=reasons, warnings=warnings))


def _suspects(graph: RangeGraph) -> Ints:
    """Return the nodes with unusually many pairs of close neighbours that have no link."""
    nodes = np.flatnonzero(graph.degrees >= 2 * graph.dim)
    if not len(nodes):
        return nodes
    owners, neighbors, links = graph.incident_links(nodes, _NEAREST)
    table, valid = padded_table(owners, len(nodes))
    left, right = np.triu_indices(table.shape[1], 1)
    ranges, neighbors = graph.ranges[links[table]], neighbors[table]
    close = ranges[:, left] + ranges[:, right] < np.quantile(graph.ranges, 0.95)
    rows, pairs = np.nonzero(close & valid[:, right])
    unheard = graph.unheard(neighbors[rows, left[pairs]], neighbors[rows, right[pairs]])
    counts = np.bincount(rows[unheard], minlength=len(nodes))
    worst = np.argsort(-counts, kind="stable")[:_MOST_SUSPECTS]
    return nodes[worst[counts[worst] >= _LEAST_UNHEARD + 2 * np.quantile(counts, 0.9)]]


def _in_one_place(solution: Solution, node: int, neighbors: Ints) -> bool:
    """Say whether all ranges fit, with this node `ok` and all but one of its neighbours (k,)."""
    unconfirmed = np.count_nonzero(~solution.trusted[neighbors])
    return bool(solution.trusted[node] and unconfirmed <= 1 and not solution.report.suspect_links)


def _in_two_places(points: Floats, ranges: Floats) -> bool:
    """Say whether ranges (k,) to points (k, dim) break the triangle inequality, and not by one."""
    excess = norms(points[:, None] - points) - np.add.outer(ranges, ranges)
    broken = excess > _TOO_FAR
    return bool(broken.sum() > 2 * broken.sum(axis=1).max(initial=0))
