"""Turn each tag's differences into pseudoranges: ranges that share one unknown offset.

An error that lasts, such as that of a blocked path, belongs to one anchor and enters every
difference with that anchor. As a pseudorange it is one long range, which the NLOS loss can reject.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.network import Bools, Floats, Ints, Network
from ...core.range_graph import components, incidence
from ...estimation.laplacian import laplacian_solver


@dataclass(frozen=True, eq=False)
class Pseudoranges:
    """k measurements from tags to known nodes, sorted by tag. Every array is (k,)."""

    tags: Ints
    anchors: Ints
    values: Floats
    biased: Bools
    """True for a pseudorange, and False for a plain range of the same tag."""


def pseudoranges(network: Network, rows: Ints, known: Bools) -> Pseudoranges:
    """Convert these rows of `network.differences`, and add their tags' ranges to `known` (n,)."""
    triples = network.differences.nodes[rows]
    count = len(network.ids)
    keys, ends = np.unique(triples[:, :1] * count + triples[:, 1:], return_inverse=True)
    ends = ends.reshape(-1, 2)
    tags, anchors = np.divmod(keys, count)
    solve = laplacian_solver(ends, np.ones(len(ends)), np.zeros(len(keys)))
    values = solve(incidence(ends, len(keys)).T @ network.differences.values[rows])
    # Anchors that no chain of differences joins have offsets of their own. The largest set stays.
    groups = components(ends, len(keys))
    ascending = np.lexsort((groups, np.bincount(groups)[groups]))
    largest = np.zeros(count, int)
    largest[tags[ascending]] = groups[ascending]
    kept = groups == largest[tags]

    pairs = np.vstack([network.links, network.links[:, ::-1]])
    ranges = np.tile(network.ranges, 2)
    ranged = np.isin(pairs[:, 0], tags) & known[pairs[:, 1]] & np.isfinite(ranges)
    columns = (
        np.append(tags[kept], pairs[ranged, 0]),
        np.append(anchors[kept], pairs[ranged, 1]),
        np.append(values[kept], ranges[ranged]),
        np.repeat([True, False], [kept.sum(), ranged.sum()]),
    )
    order = np.argsort(columns[0], kind="stable")
    return Pseudoranges(*(column[order] for column in columns))
