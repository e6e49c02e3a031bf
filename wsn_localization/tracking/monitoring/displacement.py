"""Still sensors that have left the place at which they were solved: a likelihood-ratio test.

A node that creeps changes each of its links too little to show, and one that crosses its links
changes only a few. So the changes of all its links since the last solve are pooled, and the
hypothesis that it has stayed is tested against the best displacement. Changes are tested and not
residuals, so that the links' steady errors cancel.
"""

from __future__ import annotations

import numpy as np

from ...core.geometry import norms, padded_table
from ...core.network import Bools, Floats, Ints
from ...core.readings import group_medians
from ...estimation.hypothesis import DECISIVE, GATE
from ...estimation.losses import Cauchy, Gaussian, Loss
from ...estimation.multilateration import Spheres
from ..inputs.links import Links
from ..inputs.measurements import BIN
from ..nodes import Nodes, State

_FEWEST_CHANGED = 2  # neighbours, since NLOS that begins or ends explains one
_ROUNDS_TO_CONFIRM = 1.5  # of ranging: past one, readings that are new have repeated the finding
# Graduated non-convexity: plain least squares first, and then an ever narrower robust loss.
_SCHEDULE: list[tuple[Loss, float]] = [(Gaussian(), 1.0)]
_SCHEDULE += [(Cauchy(2.0, 2.0), width) for width in (4.0, 2.0, 1.0, 1.0)]
_RIDGE = 0.1  # 1/m², which holds a node along a direction that no link shows


def find_displaced(nodes: Nodes, links: Links, now: float) -> None:
    """Update `nodes.displaced_since`. Once it is confirmed, mark the node's links as changed."""
    solved = nodes.state == State.SOLVED
    table = links.table
    displaced = np.zeros(len(nodes), bool)
    if solved.any():
        still = solved | (nodes.state == State.ANCHOR)
        usable = links.live(now) & still[links.first] & still[links.second]
        usable &= nodes.frames[links.first] == nodes.frames[links.second]
        usable &= np.isfinite(table["baseline"])
        changed = usable & (abs(table["ranges"][:, 0] - table["baseline"]) > GATE * links.noise)
        suspects = (links.neighbours(changed) >= _FEWEST_CHANGED) | (nodes.displaced_since < now)
        suspects &= solved & ~nodes.declared_still & (links.per_node(usable) > 0)
        if suspects.any():
            displaced[suspects] = _test(nodes, links, usable, suspects)
    nodes.displaced_since = np.where(displaced, np.minimum(nodes.displaced_since, now), np.inf)
    if displaced.any():
        since = np.minimum(nodes.displaced_since[links.first], nodes.displaced_since[links.second])
        period = np.maximum(table["period"], BIN)
        links.mark_changed(np.flatnonzero(now - since > _ROUNDS_TO_CONFIRM * period), now)


def _test(nodes: Nodes, links: Links, usable: Bools, suspects: Bools) -> Bools:
    """Return for each of the k `suspects` (slots,) whether it has moved, by the `usable` links."""
    own, others, changes, sigmas = _changes(links, usable, suspects)
    slots, groups = np.unique(own, return_inverse=True)
    entries, valid = padded_table(groups, len(slots))
    others = others[entries]
    positions = nodes.positions()[:, : nodes.dim]
    radii = norms(positions[slots, None] - positions[others]) + changes[entries]
    spheres = Spheres(positions[others], radii, sigmas[entries], valid)
    ratios = np.zeros(len(nodes))
    ratios[slots] = _likelihood_ratios(spheres, positions[slots])
    # A neighbour that has moved more clearly explains the link to it.
    explained = ratios[others] > np.maximum(ratios[slots, None], DECISIVE)
    spheres = Spheres(spheres.centres, radii, spheres.sigmas, valid & ~explained)
    # With Bonferroni's correction, a large field has no more false alarms than a small one.
    threshold = DECISIVE + 2 * np.log(np.count_nonzero(nodes.state == State.SOLVED))
    return _likelihood_ratios(spheres, positions[slots]) > threshold


def _changes(links: Links, usable: Bools, suspects: Bools) -> tuple[Ints, Ints, Floats, Floats]:
    """Return suspect, neighbour, change of length and its sigma in metres (m,), by suspect.

    Both directions of a link are pooled, since they share its NLOS.
    """
    rows = np.flatnonzero(usable & (suspects[links.first] | suspects[links.second]))
    table = links.table[rows]
    ends = np.column_stack([links.first[rows], links.second[rows]])
    pairs, which = np.unique(np.sort(ends), axis=0, return_inverse=True)
    which = which.ravel()
    recent = table["times"] > table["times"][:, :1] - BIN
    recent &= np.isfinite(table["ranges"])
    groups = which[np.nonzero(recent)[0]]
    changes = (table["ranges"] - table["baseline"][:, None])[recent]
    changes = group_medians(groups, changes, len(pairs))
    # The variance of a median is at most pi / 2 times that of a mean.
    counts = np.array([np.bincount(groups), np.bincount(which, table["baseline_count"])])
    sigmas = links.noise * np.sqrt(np.minimum(np.pi / 2 / counts, 1).sum(axis=0))
    pair, end = np.nonzero(suspects[pairs])
    order = np.argsort(pairs[pair, end], kind="stable")
    pair, end = pair[order], end[order]
    return pairs[pair, end], pairs[pair, 1 - end], changes[pair], sigmas[pair]


def _likelihood_ratios(spheres: Spheres, positions: Floats) -> Floats:
    """Return by how much the cost falls (k,) when each node may leave its position (k, dim).

    The cost of a link is truncated, so that no single link is decisive.
    """
    start = positions[:, None]
    states = np.concatenate([start, spheres.refine(start, _SCHEDULE, _RIDGE)], axis=1)
    squares = (spheres.linearize(states)[0] / spheres.sigmas[:, None]) ** 2
    stayed, moved = (np.minimum(squares, DECISIVE) * spheres.valid[:, None]).sum(axis=2).T
    return stayed - moved
