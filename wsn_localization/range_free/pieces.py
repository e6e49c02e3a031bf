"""The connected pieces of a network: how each is solved, and which of its nodes are `ok`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..core.geometry import canonical_motion, norms
from ..core.network import Floats, Ints, Network, Progress, Solution, Status
from ..core.range_graph import components
from ..core.report import Report
from .anchors import fixes_frame, placed
from .channel import Channel, Reception
from .evidence import Evidence
from .likelihood import Fit, fit_piece
from .unfolding import link_lengths, unfold

_LOOSE = 0.5  # sigma over the radio's reach
_ASTRAY = 1.0  # reaches between another method's answer and the posterior mean
_FEWEST_FOR_A_SHAPE = 10


@dataclass(frozen=True, eq=False)
class Piece:
    """The network's `nodes` (n,) that form one piece, its evidence and its answer."""

    nodes: Ints
    evidence: Evidence
    fit: Fit
    strays: Floats | float = 0.0
    """(n,) distance of the answer from the posterior mean."""

    def answered(self, positions: Floats) -> Piece:
        """Return the piece with these positions, and their expected errors under the posterior."""
        strays = norms(positions - self.fit.positions)
        fit = replace(self.fit, positions=positions, sigmas=np.hypot(self.fit.sigmas, strays))
        return replace(self, fit=fit, strays=strays)

    def doubts(self) -> NDArray[np.object_]:
        """Return why each node (n,) is not `ok`, or an empty text."""
        fit, known = self.fit, self.evidence.known
        doubts = np.full(len(self.nodes), "", object)
        doubts[self.strays > _ASTRAY * fit.reach] = "its links put it far from this method's answer"
        doubts[fit.sigmas**2 - self.strays**2 > (_LOOSE * fit.reach) ** 2] = (
            "its links leave it too much room"
        )
        doubts[fit.rivals > fit.reach * _ASTRAY] = "another place fits its links about as well"
        if len(known) and not fixes_frame(known):
            doubts[:] = "its piece has too few anchors to fix a turn or a mirror"
        elif not len(known) and len(self.nodes) < _FEWEST_FOR_A_SHAPE:
            doubts[:] = "its piece has no anchor, and too few nodes for a shape"
        return doubts

    def suspects(self, ids: Sequence[str]) -> dict[str, str]:
        """Describe the anchors that their links contradict, by id."""
        wrong = self.evidence.keeping_anchors(~self.fit.believed)
        gaps = norms(self.fit.positions[wrong.anchors] - wrong.known)
        return {
            ids[node]: f"its links put it {gap:.3g} m from its given position, which was not used"
            for node, gap in zip(self.nodes[wrong.anchors], gaps)
        }

    def disputed(self) -> Ints:
        """Return the network's anchors that were kept, though they fit another place as well."""
        anchors = self.evidence.anchors[self.fit.believed]
        return self.nodes[anchors[self.fit.rivals[anchors] > _LOOSE * self.fit.reach]]


def split(evidence: Evidence) -> list[tuple[Ints, Evidence]]:
    """Return the nodes and evidence of each piece that has a link, the largest first."""
    labels = components(evidence.links, evidence.count)
    sizes = np.bincount(labels)

    def grouped(owners: Ints) -> list[Ints]:
        ends = np.cumsum(np.bincount(owners, minlength=len(sizes)))[:-1]
        return np.split(np.argsort(owners, kind="stable"), ends)

    owners = labels, labels[evidence.links[:, 0]], labels[evidence.anchors]
    parts = [
        (nodes, evidence.keeping_links(links).keeping_anchors(anchors).renumbered(nodes))
        for nodes, links, anchors in zip(*map(grouped, owners))
        if len(links)
    ]
    return sorted(parts, key=lambda part: -len(part[0]))


def solve_pieces(
    parts: list[tuple[Ints, Evidence]], radius: float, progress: Progress | None = None
) -> list[Piece]:
    """Solve the pieces with enough anchors first: the largest lends its radius to all the rest."""
    total, done = sum(part.count for _, part in parts), 0
    pieces: list[Piece] = []

    def advance(share: float) -> None:
        if progress:
            progress("fitting links", (done + share * part.count) / total)

    for nodes, part in sorted(parts, key=lambda item: not fixes_frame(item[1].known)):
        if fixes_frame(part.known):
            fit = fit_piece(part, radius, advance)
        else:
            fit = _loosely_placed(part, _shape(part, radius))
        radius = radius if pieces else fit.channel.radius
        pieces.append(Piece(nodes, part, fit))
        advance(1.0)
        done += part.count
    return pieces


def assemble(network: Network, evidence: Evidence, pieces: list[Piece]) -> Solution:
    """Put the pieces together. Each one with no anchor gets the next frame."""
    count, dim = evidence.count, evidence.dim
    positions, sigmas = np.full((count, 3), np.nan), np.full(count, np.nan)
    status, frames = np.full(count, int(Status.UNLOCALIZED)), np.zeros(count, int)
    reasons = np.full(count, "it has no link", object)
    suspects, frame = {}, 0
    for piece in pieces:
        nodes, fit, doubts = piece.nodes, piece.fit, piece.doubts()
        positions[nodes, :dim], sigmas[nodes], reasons[nodes] = fit.positions, fit.sigmas, doubts
        status[nodes] = np.where(doubts == "", Status.OK, Status.AMBIGUOUS)
        if not len(piece.evidence.anchors):
            frames[nodes] = frame = frame + 1
        suspects.update(piece.suspects(network.ids))
    kept = np.array([network.ids[node] not in suspects for node in evidence.anchors], bool)
    anchors = evidence.anchors[kept]
    positions[anchors, :dim], sigmas[anchors] = evidence.known[kept], evidence.known_sigmas[kept]
    status[anchors] = Status.ANCHOR
    if dim == 2:
        heights = [network.heights.get(name, 0.0) for name in network.ids]
        positions[:, 2] = np.where(status == Status.UNLOCALIZED, np.nan, heights)
    report = Report(
        dropped=network.dropped,
        suspect_anchors=suspects,
        reasons={network.ids[node]: reasons[node] for node in np.flatnonzero(status < Status.OK)},
    )
    return Solution(network.ids, positions, sigmas, status, frames, dim, report)


def _shape(part: Evidence, radius: float) -> Fit:
    """Solve a piece as if it had no anchor."""
    believed = np.ones(len(part.anchors), bool)
    if part.count >= _FEWEST_FOR_A_SHAPE:
        return replace(fit_piece(part.without_anchors(), radius, lambda _: None), believed=believed)
    positions = radius * unfold(part.links, part.count, link_lengths(part)[0], part.dim)
    sigmas, channel = np.full(part.count, _LOOSE * radius), Channel(radius, Reception(0.0))
    return Fit(positions, sigmas, np.zeros(part.count), channel, believed)


def _loosely_placed(part: Evidence, fit: Fit) -> Fit:
    """Lay a shape on its few anchors. Its sigmas then cover every turn about them."""
    if not len(part.anchors):
        return replace(fit, positions=canonical_motion(fit.positions)(fit.positions))
    positions = placed(fit.positions, fit.positions[part.anchors], part.known)
    offsets, spans = positions - part.known[0], part.known - part.known[0]
    arms = norms(offsets - offsets @ np.linalg.pinv(spans, 1e-2) @ spans)
    return replace(fit, positions=positions, sigmas=np.hypot(fit.sigmas, np.sqrt(2) * arms))
