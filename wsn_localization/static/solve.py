"""The default method for ranges: MSPA made fit for noise. See docs/methods.md."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.network import Network, Progress, Solution
from ..core.significance import INLIER_SIGMAS
from ..mspa.frame import LocalFrame
from .anchors.alignment import Anchoring, anchor
from .anchors.anchor_set import AnchorSet
from .calibration.consider_covariance import consider_variances
from .calibration.heights import with_evident_height
from .calibration.joint_fit import JointFit
from .calibration.selection import calibrate
from .duplicate_ids import without_duplicates
from .growth.flexible_components import merge_flexible_components
from .growth.refinement import RefinedFit, grow_and_refine, refine
from .growth.repair import reembed
from .initialization.clusters import InitialClusters, earlier_positions, first_clusters
from .initialization.multistart import SMALL_NETWORK, multistart
from .initialization.stitching import stitch_clusters
from .ranges import RangeData
from .status.assembly import assemble
from .status.assessment import assess
from .status.flatness import flattened_if_flat
from .status.report import describe
from .tdoa.tags import add_tdoa_tags
from .uncertainty import propagate

_MOST_FLEXIBLE_MERGES = 3  # rounds, each of which costs a fit of the whole network


def solve_robust(
    network: Network,
    dim: int,
    start: Solution | None,
    frames: Sequence[LocalFrame],
    height_range: tuple[float, float] | None,
    progress: Progress,
) -> Solution:
    """Localize from ranges and time differences. The arguments are those of `solve`."""
    progress = _rising(progress)

    def solve_part(part: Network) -> Solution:
        return _localize(RangeData.of(part, dim, height_range), None, (), progress)

    data = RangeData.of(network, dim, height_range)
    solution = without_duplicates(data, _localize(data, start, frames, progress), solve_part)
    if dim == 3:

        def solve_flat(flat: Network) -> Solution:
            data = RangeData.of(flat, 2)
            return _localize(replace(data, known_heights=data.default_heights), None, (), progress)

        solution = flattened_if_flat(network, solution, solve_flat)
    if len(network.differences):
        solution = add_tdoa_tags(network, solution, height_range)
    progress("done", 1.0)
    return solution


def _localize(
    data: RangeData, start: Solution | None, frames: Sequence[LocalFrame], progress: Progress
) -> Solution:
    """Run the stages of docs/methods.md on the ranges of one network."""
    # Initialization, growth and calibration give rigid components, each in a frame of its own.
    data, earlier = with_evident_height(data), earlier_positions(data, start)
    clusters = first_clusters(data, frames).starting_from(earlier)
    data, refined = _calibrated_shape(data, clusters, progress)

    # The anchors are tested against that shape, and then fix its frame and its scale.
    if len(AnchorSet.of(data).nodes) >= data.dim:
        progress("anchoring", 0.9)
        shape = refined.embedding
        sigmas = _with_shared_errors(data, refined, scale=False)[1].sigmas
        del refined  # a large network's factor takes much memory
        result = anchor(data, shape, sigmas)
    else:
        result = Anchoring(data, refined)

    # Components that ranges leave free to move may still be held by their missing links.
    for _ in range(_MOST_FLEXIBLE_MERGES):
        if not merge_flexible_components(result.refined.embedding):
            break
        result = replace(result, refined=refine(result.refined.embedding))

    # Each node gets its sigma and its status.
    noise_sigmas = result.refined.sigmas
    data, final = _with_shared_errors(result.data, result.refined, scale=True)
    result = replace(result, data=data, refined=final)
    assessment = assess(result, noise_sigmas)
    return assemble(result, assessment, clusters.masters, earlier, describe(result, assessment))


def _rigid_components(data: RangeData, clusters: InitialClusters, progress: Progress) -> RefinedFit:
    """Find the rigid components from the ranges alone: by multistart, or by patch stitching."""
    graph = data.graph
    noise = replace(data.prior_noise(), floor=data.calibration.noise_floor)
    if graph.dim + 1 < graph.count <= SMALL_NETWORK and graph.connected:
        best, embedding = multistart(graph, noise)
        if embedding:
            return grow_and_refine(embedding, progress)
        clusters = clusters.starting_from(best)
    return reembed(refine(stitch_clusters(graph, clusters, noise, progress), progress))


def _calibrated_shape(
    data: RangeData, clusters: InitialClusters, progress: Progress
) -> tuple[RangeData, RefinedFit]:
    """Find the shape, correct the ranges by what it shows, and find it again from the corrected.

    Tags that range only anchors say little about shared errors until the anchors are in place.
    """
    refined = _rigid_components(data, clusters, progress)
    for _ in range(2):
        calibrated = None if data.only_tags else calibrate(data, refined)
        corrected, embedding = calibrated or (data, refined.embedding)
        corrected = corrected.with_conflicts_decided(embedding)
        if corrected is data:
            break
        # A large correction of all ranges may have misled the first search.
        before = data.calibration
        data = corrected
        embedding.graph = corrected.graph
        after = data.calibration
        change = abs(after.offset - before.offset) + abs(after.heights - before.heights).max() / 4
        change += abs(after.node_offsets - before.node_offsets).max() * (
            len(data.order) <= SMALL_NETWORK
        )
        if change < INLIER_SIGMAS * embedding.noise.cautious_sigma:
            return data, refine(embedding, progress)
        clusters = clusters.starting_from(embedding.main_positions())
        refined = _rigid_components(data, clusters, progress)
    return data, refined


def _with_shared_errors(
    data: RangeData, refined: RefinedFit, scale: bool
) -> tuple[RangeData, RefinedFit]:
    """Fit positions and shared errors together, and add the unfitted errors to the sigmas.

    The given embedding stays as it is. Without `scale`, the sigmas leave the scale's error out.
    """
    fit, uncertainty = refined.fit, refined.uncertainty
    if not data.calibration.empty and len(fit.links):
        fit = JointFit(data, refined.embedding.copy()).converge()
        data = fit.data
        uncertainty = propagate(fit)
    sigmas = np.sqrt(uncertainty.sigmas**2 + consider_variances(data, fit, scale=scale))
    return data, RefinedFit(fit, replace(uncertainty, sigmas=sigmas))


def _rising(progress: Progress) -> Progress:
    """Return a `progress` that does not go back when a stage is repeated."""
    highest = 0.0

    def report(stage: str, share: float) -> None:
        nonlocal highest
        highest = max(highest, share)
        progress(stage, highest)

    return report
