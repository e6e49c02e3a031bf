"""The report of a robust solve: residuals, suspects, and why each node that is not `ok` is not."""

from __future__ import annotations

import numpy as np

from ..core.network import Bools
from ..core.report import Report, SuspectLink, listed
from .anchoring import Anchoring
from .guessing import Doubt, Verdict
from .layout import LOOSE, Layout
from .problem import Problem

_REASONS = {
    Doubt.FEW_LINKS: "it has too few ranges to placed nodes",
    Doubt.MIRROR: "a second place, such as its mirror image, fits about as well",
    Doubt.IN_LINE: "its neighbours lie almost in {flat}, so the ranges hold it weakly",
    Doubt.MISFIT: "most of its ranges disagree with each other",
    Doubt.UNCHECKED: "it rests on a range that no other checks",
    Doubt.HINGE: "its piece is joined so thinly that it could be flipped or turned",
    Doubt.SECOND_HAND: "it rests on nodes that are ambiguous themselves",
    Doubt.FLOPPY: "its part of the network has too few ranges to have one shape",
    Doubt.NO_SHAPE: "the ranges fit no layout: are they distances, and between these ids?",
    Doubt.CONFLICT: "it rests on a link whose two directions disagree",
    Doubt.PLAY: "the network can bend so far on the way to it that its place is only rough",
    Doubt.ANCHORS: "the anchors do not decide how the network lies",
}


def findings(problem: Problem, layout: Layout, verdict: Verdict, anchoring: Anchoring) -> Report:
    """Describe the finished layout in the user's ids and unit."""
    sure, unit = verdict.doubts == Doubt.NONE, problem.unit
    judged = layout.inner_links()[: len(problem.links)] & sure[problem.links].all(axis=1)
    sizes = abs(layout.measure(np.flatnonzero(judged))[1]) * unit
    median, high = np.percentile(sizes, [50, 95]).tolist() if len(sizes) else (None, None)
    return Report(
        method="robust",
        noise=layout.noise.sigma * unit if layout.noise.spare else None,
        residual_median=median,
        residual_p95=high,
        offset=problem.offset * unit,
        node_offsets={
            problem.name(node): float(problem.node_offsets[node] * unit)
            for node in np.flatnonzero(problem.node_offsets)
        },
        suspect_links=_suspect_links(problem, layout, judged),
        suspect_anchors={problem.name(node): why for node, why in anchoring.suspects.items()},
        reasons=_reasons(problem, layout, verdict),
        warnings=(*anchoring.warnings, *_height_warnings(problem)),
    )


def _suspect_links(problem: Problem, layout: Layout, judged: Bools) -> tuple[SuspectLink, ...]:
    graph, unit, network = problem.graph, problem.unit, problem.network
    errors = layout.measure(np.arange(len(judged)))[1]
    distrusted = layout.noise.trust(errors, layout.noise.cautious_sigma * graph.scales) < 0.1
    fitted = (np.hypot(graph.ranges - errors, problem.rises) + problem.link_offsets) * unit
    inner, suspects = layout.inner_links(), []
    for link in np.flatnonzero(judged & distrusted | problem.conflicts):
        row = problem.rows[link]
        measured, fit = network.ranges[row], fitted[link] if inner[link] else np.nan
        cause = "reads long, as a blocked path does" if measured > fit else "reads short"
        if problem.conflicts[link]:
            both = network.directed[row]
            measured = both[np.argmax(abs(both - problem.readings[link] * unit))]
            cause = f"its two directions read {both[0]:.4g} and {both[1]:.4g}"
            fit = fit if inner[link] else problem.readings[link] * unit
        first, second = (network.ids[end] for end in network.links[row])
        suspects.append(SuspectLink(first, second, float(measured), float(fit), cause))
    return tuple(suspects)


def _reasons(problem: Problem, layout: Layout, verdict: Verdict) -> dict[str, str]:
    flat = "a line" if problem.dim == 2 else "one plane"
    texts = {int(doubt): text.format(flat=flat) for doubt, text in _REASONS.items()}
    reasons = {
        problem.name(node): texts[verdict.doubts[node]] for node in np.flatnonzero(verdict.doubts)
    }
    for node in np.flatnonzero(layout.pieces == LOOSE):
        linked = layout.graph.degrees[node]
        cause = "it is too many hops from any placed node" if linked else "it has no usable range"
        reasons[problem.name(node)] = cause
    return dict(sorted(reasons.items()))


def _height_warnings(problem: Problem) -> list[str]:
    network = problem.network
    if network.heights and problem.dim == 3:
        return ["known heights are for a 2D solve and were not used"]
    unknown = [name for name in network.ids if name not in network.heights]
    if network.heights and unknown:
        return [f"no height is given for {listed(unknown)}, so 0 was taken"]
    return []
