"""The report of a solve: the shared errors, the suspects, and why nodes are not `ok`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.network import Bools
from ...core.report import Report, SuspectLink, listed
from ..anchors.alignment import Anchoring
from ..anchors.mirror import anchors_decide_frame
from ..calibration.model import Term
from ..embedding import ANCHORED, UNPLACED, Embedding
from ..ranges import RangeData
from .causes import TEXTS, Assessment, Cause
from .thresholds import LEAST_CHECKS, SUSPECT_LINK


def describe(anchoring: Anchoring, assessment: Assessment) -> Report:
    """Describe the finished embedding in the user's ids and unit."""
    data, embedding = anchoring.data, anchoring.refined.embedding
    found, noise, unit = data.calibration, embedding.noise, data.unit
    judged = embedding.internal_links()[: len(data.links)] & assessment.unambiguous[data.links].all(
        axis=1
    )
    sizes = abs(data.slant_residuals(embedding)[judged]) * unit
    median, high = np.percentile(sizes, [50, 95]).tolist() if len(sizes) else (None, None)
    return Report(
        method="robust",
        noise=noise.sigma * unit if noise.redundancy else None,
        residual_median=median,
        residual_p95=high,
        offset=found.offset * unit,
        node_offsets={
            data.name(node): float(found.node_offsets[node] * unit)
            for node in np.flatnonzero(found.node_offsets)
        },
        suspect_links=_suspect_links(data, embedding, judged),
        suspect_anchors={data.name(node): why for node, why in anchoring.suspects.items()},
        reasons=_reasons(data, embedding, assessment),
        warnings=(
            *_anchor_warnings(anchoring, assessment),
            *_height_warnings(anchoring),
            *_redundancy_warnings(data, embedding, assessment),
        ),
        scale=found.scale,
        notes=tuple(_notes(anchoring)),
    )


def _suspect_links(data: RangeData, embedding: Embedding, judged: Bools) -> tuple[SuspectLink, ...]:
    network = data.network
    noise = embedding.noise
    residuals = data.slant_residuals(embedding)
    rejected = noise.weights(residuals, noise.cautious_sigma * data.scales) < SUSPECT_LINK
    fitted = (data.readings - residuals) * data.unit
    internal = embedding.internal_links()
    suspects = []
    for link in np.flatnonzero(judged & rejected | data.conflicts):
        row = data.rows[link]
        used = data.readings[link] * data.unit
        measured = network.ranges[row]
        fit = fitted[link] if internal[link] else used
        cause = "reads long, as a blocked (NLOS) path does" if measured > fit else "reads short"
        if data.conflicts[link]:
            both = network.directed[row]
            measured = both[np.argmax(abs(both - used))]
            cause = f"its two directions read {both[0]:.4g} and {both[1]:.4g}"
        first, second = (network.ids[end] for end in network.links[row])
        suspects.append(SuspectLink(first, second, float(measured), float(fit), cause))
    return tuple(suspects)


def _reasons(data: RangeData, embedding: Embedding, assessment: Assessment) -> dict[str, str]:
    flat = "a line" if data.dim == 2 else "one plane"
    texts = {
        int(cause): text.format(flat=flat, least=data.dim + 2) for cause, text in TEXTS.items()
    }
    causes = assessment.causes
    reasons = {data.name(node): texts[causes[node]] for node in np.flatnonzero(causes)}
    for node in np.flatnonzero(embedding.components == UNPLACED):
        linked = embedding.graph.degrees[node]
        cause = "it is too many hops from any placed node" if linked else "it has no usable range"
        reasons[data.name(node)] = cause
    return dict(sorted(reasons.items()))


def _notes(anchoring: Anchoring) -> Iterator[str]:
    """Yield a sentence for each shared error that was found, beside the offsets' own fields."""
    data, embedding = anchoring.data, anchoring.refined.embedding
    found, unit = data.calibration, data.unit
    surveyed = np.count_nonzero(embedding.is_anchor[anchoring.refined.fit.nodes]) > 1
    surveyed |= anchoring.swap_guessed
    if Term.RADIOS in found.terms:
        spread = found.spread(Term.RADIOS) * unit
        yield f"the radios' offsets differ by about {spread:.2g} m, and each was corrected"
    if Term.HEIGHT in found.terms:
        spread = found.spread(Term.HEIGHT) * unit
        height = found.shared_height * unit
        where = f"at z = {height:.2f} m"
        if not data.heights_given:
            where = f"{abs(height):.2f} m below or above the anchors"
        yield f"the nodes with no given height are about {where}, give or take {spread:.2f} m"
    if Term.WALLS in found.terms:
        excess = found.spread(Term.WALLS) * unit
        yield (
            f"neighbouring paths read long together, as through walls, by about {excess:.2g} m;"
            " sigma allows for that"
        )
    if surveyed and found.scale:
        way = "long" if found.scale > 0 else "short"
        yield f"the anchors show that the ranges read {100 * abs(found.scale):.1f} % {way}"
    elif len(anchoring.refined.fit.links) and not surveyed:
        note = "the scale rests on the radios alone, since no anchors check it"
        if found.scale > 0:
            note += f", and it was made {100 * found.scale:.0f} % smaller for the walls"
        yield note


def _anchor_warnings(anchoring: Anchoring, assessment: Assessment) -> Iterator[str]:
    data, embedding, dim = anchoring.data, anchoring.refined.embedding, anchoring.data.dim
    if anchoring.origin is None:
        if len(data.network.anchors):
            yield (
                f"the anchors were not used and the axes are arbitrary: it takes {dim + 1} anchors"
                " that appear in links"
            )
        return
    for other in anchoring.other_explanations:
        yield f"check the anchors' ids, since the ranges have a less likely explanation: {other}"
    if anchoring.suspects:
        names = listed(sorted(data.name(node) for node in anchoring.suspects))
        yield f"these anchors disagree with the ranges and were not used: {names}"
    settled = (
        data.height_range and not np.isin(assessment.causes, (Cause.ANCHORS, Cause.CEILING)).any()
    )
    if not (anchoring.swap_guessed or settled or anchors_decide_frame(embedding)):
        flat = "a line" if dim == 2 else "one plane (or give a height range, or solve in 2D)"
        yield f"the anchors leave the mirror undecided: it takes {dim + 1} good ones not in {flat}"


def _height_warnings(anchoring: Anchoring) -> Iterator[str]:
    data, network = anchoring.data, anchoring.data.network
    if network.heights and data.dim == 3:
        yield "known heights are for a 2D solve and were not used"
    unknown = np.flatnonzero(np.isnan(data.known_heights))
    if network.heights and len(unknown) and Term.HEIGHT not in data.calibration.terms:
        yield f"no height is given for {listed(sorted(map(data.name, unknown)))}, so 0 was taken"
    unused = anchoring.origin is None if data.dim == 3 else len(unknown) == len(data.order)
    if data.height_range and unused:
        yield "the height range was not used: it takes anchors with a z to measure heights from"


def _redundancy_warnings(
    data: RangeData, embedding: Embedding, assessment: Assessment
) -> Iterator[str]:
    """Warn of `ok` nodes that range only anchors, and hardly more than it takes to place them."""
    internal = embedding.internal_links()[: len(data.links)]
    ends = data.links[internal]
    count = len(data.order)
    links = np.bincount(ends.ravel(), minlength=count)
    to_anchors = np.bincount(ends.ravel(), embedding.is_anchor[ends[:, ::-1]].ravel(), count)
    nodes = (
        assessment.unambiguous
        & ~embedding.is_anchor
        & (links > 0)
        & (links < data.dim + LEAST_CHECKS)
    )
    tiny = 0 < len(ends) < embedding.unknowns(np.flatnonzero(internal)) + LEAST_CHECKS
    nodes &= tiny | ((embedding.components == ANCHORED) & (to_anchors == links))
    if nodes.any():
        names = listed(sorted(map(data.name, np.flatnonzero(nodes))))
        yield (
            f"no spare range checks the result for {names}:"
            " one wrong range could move it unnoticed, so add an anchor or another radio"
        )
