"""Patch stitching: embed each cluster, keep its unambiguous core, and merge the cores."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.network import Floats, Ints, Progress
from ...core.range_graph import RangeGraph
from ...core.significance import INLIER_SIGMAS
from ...mspa.cores import rigid_cores
from ...mspa.local_frames import BATCH, embed_patches
from ...mspa.merging import merge_frames
from ...mspa.patches import Patches
from ..embedding import UNPLACED, Embedding
from ..noise import NoiseModel
from .clusters import InitialClusters

_FEW_FAULTS = 0.03  # share of bad links, below which one redundant link confirms a node
_VETO = 2  # local frames in which a link must fit, to outvote one in which it does not

Batch = tuple[Ints, Patches, Floats]
"""Some rows of the clusters, their links, and their positions (rows, K, dim)."""


def stitch_clusters(
    graph: RangeGraph, clusters: InitialClusters, noise: NoiseModel, progress: Progress
) -> Embedding:
    """Embed the clusters, merge their rigid cores, and return the components that result."""
    members = clusters.members
    batches = list(_local_frames(graph, clusters, progress))
    noise = _first_noise(batches, noise, graph.dim)
    few_faults = noise.nlos + noise.outliers < _FEW_FAULTS
    sigma = noise.cautious_sigma
    progress("merging", 0.4)
    cores, points = np.zeros(members.shape, bool), np.zeros(clusters.starts.shape)
    votes = np.zeros(len(graph.links))
    for rows, patches, positions in batches:
        points[rows] = positions
        cores[rows] = rigid_cores(patches, positions, sigma, 1 if few_faults else 2)
        fits = abs(patches.residuals(positions)) < INLIER_SIGMAS * sigma
        np.add.at(votes, patches.sources, np.where(fits, 1, -_VETO))
    used = np.nonzero((members >= 0) & cores.any(axis=1, keepdims=True))
    positions, labels = merge_frames(
        used[0], members[used], points[used], cores[used], graph.count, sigma
    )
    embedding = Embedding(graph, positions, np.where(labels < 0, UNPLACED, labels + 1), noise)
    embedding.local_inliers = np.flatnonzero(votes >= 0 if few_faults else votes > 0)
    return embedding


def _local_frames(
    graph: RangeGraph, clusters: InitialClusters, progress: Progress
) -> Iterator[Batch]:
    """Embed the clusters, each from its start if it has one and otherwise by MDS."""
    members, starts = clusters.members, clusters.starts
    known = (np.isnan(starts).any(axis=2) & (members >= 0)).sum(axis=1) == 0
    for first in range(0, len(members), BATCH):
        progress("local frames", 0.4 * first / len(members))
        batch = np.arange(first, min(first + BATCH, len(members)))
        for rows, warm in ((batch[known[batch]], True), (batch[~known[batch]], False)):
            if len(rows):
                patches = Patches.cut(graph, members[rows])
                start = np.nan_to_num(starts[rows]) if warm else None
                yield rows, patches, embed_patches(patches, graph.dim, start)


def _first_noise(batches: list[Batch], noise: NoiseModel, dim: int) -> NoiseModel:
    """Learn the noise from the clusters that have links to spare."""
    errors = [np.zeros(0)]
    scales = [np.zeros(0)]
    unknowns = 0.0
    for _, patches, positions in batches:
        needed = patches.degrees_of_freedom(dim)
        braced = patches.sum_by_patch(np.ones(len(patches.links))) > 1.2 * needed
        links = braced[patches.owners]
        errors.append((patches.residuals(positions) * patches.scales)[links])
        scales.append(patches.scales[links])
        unknowns += needed[braced].sum()
    learned = noise.learn(np.concatenate(errors), np.concatenate(scales), unknowns)
    # A cluster that came out folded shows as bad links, but those are no fault of the radios.
    return replace(learned, outliers=min(learned.outliers, 0.01))
