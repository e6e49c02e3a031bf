"""The default method for ranges: MSPA made fit for noise. See docs/methods.md."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..mspa.frame import LocalFrame
from ..network import Network, Progress, Solution
from .anchoring import Anchoring, anchor, has_anchors, mirror_gaps, release_misfits, without_anchors
from .assembly import assemble
from .bulk import merged_layout
from .findings import findings
from .growth import Growth
from .guessing import Doubt, Verdict, guess_the_rest
from .layout import WORLD, Layout
from .least_squares import RangeFit
from .problem import Problem
from .reach import Reach
from .starts import Clusters, earlier_positions, first_clusters
from .uncertainty import node_sigmas


def solve_robust(
    network: Network,
    dim: int,
    start: Solution | None,
    frames: Sequence[LocalFrame],
    progress: Progress,
) -> Solution:
    """Localize from the links that have a range."""
    problem = Problem.of(network, dim)
    earlier = earlier_positions(problem, start)
    clusters = first_clusters(problem, frames).starting_from(earlier)
    layout = _decided_layout(problem, clusters, progress)
    fit = _finish(layout, progress)
    anchoring = without_anchors(problem)
    if has_anchors(problem):
        anchoring = anchor(problem, layout, node_sigmas(fit))
        fit = _finish(layout, progress, bent=True)
        if release_misfits(anchoring, problem, layout):
            fit = _finish(layout, progress, bent=True)
    progress("uncertainty", 0.9)
    verdict = guess_the_rest(layout, Reach.learn(layout), node_sigmas(fit))
    _doubt_the_frame(layout, verdict, anchoring)
    report = findings(problem, layout, verdict, anchoring)
    progress("done", 1.0)
    return assemble(problem, layout, verdict, clusters.masters, earlier, anchoring.origin, report)


def _decided_layout(problem: Problem, clusters: Clusters, progress: Progress) -> Layout:
    layout = merged_layout(problem.graph, clusters, problem.prior_noise(), progress)
    progress("refining", 0.5)
    fit = RangeFit(layout)
    fit.run(3, soft=True, learn=True)
    fit.run(3, learn=True)
    return layout


def _finish(layout: Layout, progress: Progress, bent: bool = False) -> RangeFit:
    if bent:
        RangeFit(layout).run(4, soft=True)
    progress("joining", 0.65)
    growth = Growth(layout)
    growth.run()
    if growth.audit().any():
        growth.run()
    progress("refining", 0.8)
    fit = RangeFit(layout)
    fit.run(8, learn=True)
    return fit


def _doubt_the_frame(layout: Layout, verdict: Verdict, anchoring: Anchoring) -> None:
    if not anchoring.decided:
        nodes = (layout.pieces == WORLD) & ~layout.pinned
        gaps = mirror_gaps(layout)[nodes]
        verdict.sigmas[nodes] = np.maximum(verdict.sigmas[nodes], gaps / np.sqrt(2))
        verdict.doubts[nodes] = Doubt.ANCHORS
