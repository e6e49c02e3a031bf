"""The default method for ranges: MSPA made fit for noise. See docs/methods.md."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.network import Network, Progress, Solution
from ..mspa.frame import LocalFrame
from .anchors.alignment import Anchoring, anchor
from .anchors.given import Anchors
from .calibration.heights import with_evident_height
from .calibration.hidden_errors import hidden_variances
from .calibration.joint_fit import JointFit
from .calibration.selection import calibrate
from .duplicate_ids import without_duplicates
from .growth.confinement import confine
from .growth.refinement import Refined, grow_and_refine, refine
from .growth.repair import reembed
from .initialization.clusters import Clusters, earlier_positions, first_clusters
from .initialization.multistart import SMALL, multistart
from .initialization.stitching import stitch_clusters
from .ranges import RangeData
from .status.assembly import assemble
from .status.assessment import assess
from .status.flatness import flattened_if_flat
from .status.report import describe
from .tdoa.tags import add_tdoa_tags
from .uncertainty import propagate

_MOST_CONFINEMENTS = 3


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
    """Find the shape, calibrate, anchor, give each node its sigma and status, and report."""
    data, earlier = with_evident_height(data), earlier_positions(data, start)
    clusters = first_clusters(data, frames).starting_from(earlier)
    data, refined = _calibrated_shape(data, clusters, progress)

    if len(Anchors.of(data).nodes) >= data.dim:
        progress("anchoring", 0.9)
        shape, sigmas = refined.embedding, _with_shared_errors(data, refined, scale=False)[1].sigmas
        del refined  # a large network's factor takes much memory
        result = anchor(data, shape, sigmas)
    else:
        result = Anchoring(data, refined)
    for _ in range(_MOST_CONFINEMENTS):
        if not confine(result.refined.embedding):
            break
        result = replace(result, refined=refine(result.refined.embedding))

    data, final = _with_shared_errors(result.data, result.refined, scale=True)
    bending, result = result.refined.sigmas, replace(result, data=data, refined=final)
    assessment = assess(result, bending)
    return assemble(result, assessment, clusters.masters, earlier, describe(result, assessment))


def _rigid_components(data: RangeData, clusters: Clusters, progress: Progress) -> Refined:
    """Find the rigid components from the ranges alone."""
    graph = data.graph
    noise = replace(data.prior_noise(), floor=data.calibration.noise_floor)
    if graph.dim + 1 < graph.count <= SMALL and graph.connected:
        best, embedding = multistart(graph, noise)
        if embedding:
            return grow_and_refine(embedding, progress)
        clusters = clusters.starting_from(best)
    return reembed(refine(stitch_clusters(graph, clusters, noise, progress), progress))


def _calibrated_shape(
    data: RangeData, clusters: Clusters, progress: Progress
) -> tuple[RangeData, Refined]:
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
        before, data, embedding.graph = data.calibration, corrected, corrected.graph
        after = data.calibration
        change = abs(after.offset - before.offset) + abs(after.heights - before.heights).max() / 4
        change += abs(after.node_offsets - before.node_offsets).max() * (len(data.order) <= SMALL)
        if change < 3 * embedding.noise.cautious_sigma:
            return data, refine(embedding, progress)
        clusters = clusters.starting_from(embedding.main_positions())
        refined = _rigid_components(data, clusters, progress)
    return data, refined


def _with_shared_errors(
    data: RangeData, refined: Refined, scale: bool
) -> tuple[RangeData, Refined]:
    """Fit positions and shared errors together, and add the unfitted errors to the sigmas.

    The given embedding stays as it is. Without `scale`, the sigmas leave the scale's error out.
    """
    fit, uncertainty = refined.fit, refined.uncertainty
    if not data.calibration.empty and len(fit.links):
        fit = JointFit(data, refined.embedding.copy()).converge()
        data, uncertainty = fit.data, propagate(fit)
    sigmas = np.sqrt(uncertainty.sigmas**2 + hidden_variances(data, fit, scale=scale))
    return data, Refined(fit, replace(uncertainty, sigmas=sigmas))


def _rising(progress: Progress) -> Progress:
    """Return a `progress` that does not go back when a stage is repeated."""
    highest = 0.0

    def report(stage: str, share: float) -> None:
        nonlocal highest
        highest = max(highest, share)
        progress(stage, highest)

    return report
