"""The default method for ranges: MSPA made fit for noise. See docs/methods.md."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.network import Network, Progress, Solution
from ..mspa.frame import LocalFrame
from .anchoring import (
    Anchoring,
    anchor,
    doubt_the_frame,
    has_anchors,
    release_misfits,
    without_anchors,
)
from .assembly import assemble
from .biases import bias_sigmas
from .bulk import merged_layout
from .confinement import confine
from .findings import findings
from .flatness import flattened_if_flat
from .guessing import doubt_conflicts, doubt_play, guess_the_rest
from .offsets import with_offsets
from .problem import Problem
from .reach import Reach
from .rough import unfolded
from .second_opinion import reconsidered
from .settling import Settled, finish, settle
from .small import SMALL, best_of_many
from .starts import Clusters, earlier_positions, first_clusters


def solve_robust(
    network: Network,
    dim: int,
    start: Solution | None,
    frames: Sequence[LocalFrame],
    progress: Progress,
) -> Solution:
    """Localize from the links that have a range."""
    progress = _rising(progress)
    solution = _solve(network, dim, start, frames, progress)
    if dim == 3:
        solution = flattened_if_flat(
            network, solution, lambda flat: _solve(flat, 2, None, (), progress)
        )
    progress("done", 1.0)
    return solution


def _rising(progress: Progress) -> Progress:
    """Return a `progress` that does not go back when a stage is repeated."""
    highest = 0.0

    def report(stage: str, share: float) -> None:
        nonlocal highest
        highest = max(highest, share)
        progress(stage, highest)

    return report


def _solve(
    network: Network,
    dim: int,
    start: Solution | None,
    frames: Sequence[LocalFrame],
    progress: Progress,
) -> Solution:
    problem = Problem.of(network, dim)
    earlier = earlier_positions(problem, start)
    clusters = first_clusters(problem, frames).starting_from(earlier)
    problem, settled = _calibrated_shape(problem, clusters, progress)
    anchoring = without_anchors(problem)
    if has_anchors(problem):
        progress("anchoring", 0.9)
        problem, settled, anchoring = _anchored(problem, settled)
    for _ in range(3):
        if not confine(settled.layout):
            break
        settled = settle(settled.layout)

    layout = settled.layout
    sigmas = np.hypot(settled.sigmas, bias_sigmas(problem, settled.fit))
    verdict = guess_the_rest(layout, Reach.learn(layout), sigmas)
    doubt_conflicts(problem, layout, verdict)
    doubt_the_frame(anchoring, layout, verdict)
    doubt_play(layout, settled.sigmas, verdict)
    report = findings(problem, layout, verdict, anchoring)
    return assemble(problem, layout, verdict, clusters.masters, earlier, anchoring.origin, report)


def _calibrated_shape(
    problem: Problem, clusters: Clusters, progress: Progress
) -> tuple[Problem, Settled]:
    """Find the pieces, correct the ranges by what they show, and find them again."""
    settled = _shape(problem, clusters, progress)
    for _ in range(2):
        corrected, layout = with_offsets(problem, settled.fit) or (problem, settled.layout)
        corrected = corrected.with_conflicts_decided(layout)
        if corrected is problem:
            break
        anew = corrected.offset != problem.offset or layout.graph.count <= SMALL
        problem, layout.graph = corrected, corrected.graph
        clusters = clusters.starting_from(layout.main_positions())
        settled = _shape(problem, clusters, progress) if anew else settle(layout, progress)
    return problem, settled


def _anchored(problem: Problem, settled: Settled) -> tuple[Problem, Settled, Anchoring]:
    """Lay the pieces on the anchors. That may show up a wrong anchor, or an offset."""
    anchoring = anchor(problem, settled.layout, settled.sigmas)
    settled = settle(settled.layout)
    if release_misfits(anchoring, problem, settled.layout):
        settled = settle(settled.layout)
    if calibrated := with_offsets(problem, settled.fit):
        problem, settled = calibrated[0], settle(calibrated[1])
    return problem, settled, anchoring


def _shape(problem: Problem, clusters: Clusters, progress: Progress) -> Settled:
    """Find the rigid pieces from the ranges alone."""
    graph, noise, layout = problem.graph, problem.prior_noise(), None
    if graph.dim + 1 < graph.count <= SMALL and graph.connected:
        best, layout = best_of_many(graph, noise)
        clusters = clusters.starting_from(best)
    if layout:
        return finish(layout, progress)
    settled = settle(merged_layout(graph, clusters, noise, progress), progress)
    better = unfolded(settled.layout)
    return settle(better, progress) if better else reconsidered(settled)
