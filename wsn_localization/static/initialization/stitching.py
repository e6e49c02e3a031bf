"""The easy joins, in bulk: lay out each cluster, keep its decided core, and merge the cores."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.network import Floats, Progress
from ...core.range_graph import RangeGraph
from ...mspa.cores import decided_cores
from ...mspa.local_frames import BATCH, lay_out
from ...mspa.merging import merge_frames
from ...mspa.patches import Patches
from ..embedding import UNPLACED, Embedding
from ..noise import Noise
from .clusters import Clusters


def stitch_clusters(
    graph: RangeGraph, clusters: Clusters, noise: Noise, progress: Progress
) -> Embedding:
    """Build the first components from the clusters."""
    members, starts, batches = clusters.members, clusters.starts, []
    known = np.isfinite(starts).all(axis=2) | (members < 0)
    for first in range(0, len(members), BATCH):
        progress("local frames", 0.4 * first / len(members))
        rows = np.arange(first, min(first + BATCH, len(members)))
        warm = known[rows].all(axis=1)
        for chosen, given in ((rows[warm], True), (rows[~warm], False)):
            if len(chosen):
                patches = Patches.cut(graph, members[chosen])
                start = np.nan_to_num(starts[chosen]) if given else None
                batches.append((chosen, patches, lay_out(patches, graph.dim, start)))
    noise = _first_noise([batch[1:] for batch in batches], noise, graph.dim)
    calm = noise.nlos + noise.outliers < 0.03
    sigma, spare = noise.cautious_sigma, 1 if calm else 2
    progress("merging", 0.4)
    cores, points = np.zeros(members.shape, bool), np.zeros(starts.shape)
    votes = np.zeros(len(graph.links))
    for chosen, patches, positions in batches:
        cores[chosen], points[chosen] = decided_cores(patches, positions, sigma, spare), positions
        np.add.at(
            votes, patches.sources, np.where(abs(patches.errors(positions)) < 3 * sigma, 1, -2)
        )
    used = np.nonzero((members >= 0) & cores.any(axis=1, keepdims=True))
    positions, components = merge_frames(
        used[0], members[used], points[used], cores[used], graph.count, sigma
    )
    embedding = Embedding(
        graph, positions, np.where(components < 0, UNPLACED, components + 1), noise
    )
    embedding.local_inliers = np.flatnonzero(votes >= 0 if calm else votes > 0)
    return embedding


def _first_noise(batches: list[tuple[Patches, Floats]], noise: Noise, dim: int) -> Noise:
    """Learn the noise from the clusters that have links to spare."""
    errors, scales, unknowns = [np.zeros(0)], [np.zeros(0)], 0.0
    for patches, positions in batches:
        needed = patches.freedom(dim)
        braced = patches.total(np.ones(len(patches.links))) > 1.2 * needed
        links = braced[patches.owners]
        errors.append((patches.errors(positions) * patches.scales)[links])
        scales.append(patches.scales[links])
        unknowns += needed[braced].sum()
    learned = noise.learn(np.concatenate(errors), np.concatenate(scales), unknowns)
    # A cluster that came out folded shows as bad links, but those are no fault of the radios.
    return replace(learned, outliers=min(learned.outliers, 0.01))
