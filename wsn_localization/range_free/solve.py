"""A network with no ranges in, a `Solution` out: pieces, frames, status and the report."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.errors import LocalizationError
from ..core.network import Ints, Network, Progress, Solution
from ..core.report import listed
from .anchors import fixes_frame, frame_fault
from .baselines import locate_by_paths
from .config import TcrlConfig
from .evidence import Evidence
from .likelihood import Fit
from .pieces import Piece, assemble, solve_pieces, split
from .tcrl import locate_by_tcrl


def solve_range_free(
    network: Network,
    dim: int = 2,
    method: str = "likelihood",
    radius: float = 0.0,
    config: TcrlConfig | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Localize from who hears whom, and how well. A `radius` of 0 is fitted."""
    evidence, parts = anchored_parts(network, dim)
    pieces = solve_pieces(parts, radius, progress)
    if method != "likelihood":
        pieces = [_by_method(piece, method, radius, config or TcrlConfig()) for piece in pieces]
    solution = assemble(network, evidence, pieces)
    main = pieces[0].fit
    report = replace(
        solution.report,
        method=method,
        warnings=(
            *_lonely_anchors(network, evidence),
            *_disputed_anchors(network, pieces),
            *_warnings(main, radius),
        ),
        figures=_figures(pieces[0], network),
    )
    return replace(solution, report=report)


def anchored_parts(network: Network, dim: int) -> tuple[Evidence, list[tuple[Ints, Evidence]]]:
    """Return the evidence and its pieces, or refuse if no piece's anchors fix a frame."""
    evidence = Evidence.of(network, dim)
    parts = split(evidence)
    if any(fixes_frame(part.known) for _, part in parts):
        return evidence, parts
    fullest = max((part.known for _, part in parts), key=len, default=evidence.known[:0])
    linked = evidence.keeping_anchors(evidence.degrees[evidence.anchors] > 0)
    absent = set(network.anchors.ids).difference(network.ids[node] for node in linked.anchors)
    hint = f" (in no link: {listed(sorted(absent))})" if absent else ""
    raise LocalizationError(frame_fault(linked.known, fullest) + hint)


def _by_method(piece: Piece, method: str, radius: float, config: TcrlConfig) -> Piece:
    """These methods have no measure of their own error, so the posterior judges their answer."""
    evidence, fit = piece.evidence.keeping_anchors(piece.fit.believed), piece.fit
    if not fixes_frame(evidence.known):
        return piece
    graph = evidence.links, evidence.count, evidence.anchors, evidence.known
    positions = (
        locate_by_tcrl(*graph, radius or fit.channel.radius, config)
        if method == "tcrl"
        else locate_by_paths(method, *graph)
    )
    return piece.answered(positions)


def _lonely_anchors(network: Network, evidence: Evidence) -> list[str]:
    """Warn of anchors that report, but hear no one. The solver names those that are absent."""
    names = [network.ids[node] for node in evidence.anchors if not evidence.degrees[node]]
    return [f"these anchors appear in no link: {listed(names)}"] if names else []


def _disputed_anchors(network: Network, pieces: list[Piece]) -> list[str]:
    names = [network.ids[node] for piece in pieces for node in piece.disputed()]
    text = "links are missing near these anchors, because of a wall or a wrong position"
    return [f"{text}: {listed(names)}"] if names else []


def _warnings(fit: Fit, radius: float) -> list[str]:
    warnings = []
    if fit.centroids:
        warnings.append(
            "links depend on more than distance here, as in corridors: left-out anchors were"
            " found best from each node's closest neighbours, so that model was used"
        )
    elif fit.radius_refuted:
        warnings.append(
            f"the radius of {radius:g} m disagrees with the anchors,"
            f" which give {fit.channel.radius:.3g} m"
        )
    return warnings


def _figures(piece: Piece, network: Network) -> dict[str, float]:
    figures: dict[str, float] = {}
    channel = piece.fit.channel
    if piece.evidence.shows_radius:
        figures.update(radius=channel.radius, irregularity=channel.reception.deviation)
    if channel.path_loss and np.isfinite(network.rssi).any():
        figures["path-loss exponent"] = channel.path_loss.exponent
    return {} if piece.fit.centroids else figures
