"""A network with no ranges in, a `Solution` out: components, frames, status and the report."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.errors import LocalizationError
from ..core.network import Ints, Network, Progress, Solution
from ..core.report import listed
from .anchors import fixes_frame, frame_fault
from .components import Component, assemble, solve_components, split
from .config import TcrlConfig
from .connectivity import Connectivity
from .likelihood import thresholds
from .likelihood.fit import ComponentEstimate
from .paper.baselines import locate_by_paths
from .paper.tcrl import locate_by_tcrl

_NOTABLE_WEIGHT = 0.05  # of the centroids; less hardly moves a node
_NOTABLE_GAINS = 0.08  # spread of log(reach); alike radios show up to this much by chance


def solve_range_free(
    network: Network,
    dim: int = 2,
    method: str = "likelihood",
    radius: float = 0.0,
    config: TcrlConfig | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Localize from who hears whom, and how well. A `radius` of 0 is fitted."""
    observed, parts = anchored_parts(network, dim)
    solved = solve_components(parts, radius, progress)
    if method != "likelihood":
        solved = [
            _by_method(component, method, radius, config or TcrlConfig()) for component in solved
        ]
    solution = assemble(network, observed, solved)
    main = solved[0].fit
    report = replace(
        solution.report,
        method=method,
        warnings=(
            *_unlinked_anchors(network, observed),
            *_contested_anchors(network, solved),
            *_warnings(main, radius),
        ),
        figures=_figures(solved[0], network),
    )
    return replace(solution, report=report)


def anchored_parts(
    network: Network, dim: int
) -> tuple[Connectivity, list[tuple[Ints, Connectivity]]]:
    """Return the connectivity and its components. Refuse if anchors fix the frame of none."""
    observed = Connectivity.of(network, dim)
    parts = split(observed)
    if any(fixes_frame(part.known) for _, part in parts):
        return observed, parts
    fullest = max((part.known for _, part in parts), key=len, default=observed.known[:0])
    linked = observed.keeping_anchors(observed.degrees[observed.anchors] > 0)
    absent = set(network.anchors.ids).difference(network.ids[node] for node in linked.anchors)
    hint = f" (in no link: {listed(sorted(absent))})" if absent else ""
    raise LocalizationError(frame_fault(linked.known, fullest) + hint)


def _by_method(component: Component, method: str, radius: float, config: TcrlConfig) -> Component:
    """Return the component as a paper's method places it, with errors from the posterior."""
    observed = component.observed.keeping_anchors(component.fit.inliers)
    fit = component.fit
    if not fixes_frame(observed.known):
        return component
    graph = observed.links, observed.count, observed.anchors, observed.known
    positions = (
        locate_by_tcrl(*graph, radius or fit.channel.radius, config)
        if method == "tcrl"
        else locate_by_paths(method, *graph)
    )
    return component.with_positions(positions)


def _unlinked_anchors(network: Network, observed: Connectivity) -> list[str]:
    """Warn of anchors that report, but hear no one. The solver names those that are absent."""
    names = [network.ids[node] for node in observed.anchors if not observed.degrees[node]]
    return [f"these anchors appear in no link: {listed(names)}"] if names else []


def _contested_anchors(network: Network, solved: list[Component]) -> list[str]:
    names = [network.ids[node] for component in solved for node in component.contested_anchors()]
    text = "links are missing near these anchors, because of a wall or a wrong position"
    return [f"{text}: {listed(names)}"] if names else []


def _warnings(fit: ComponentEstimate, radius: float) -> list[str]:
    warnings = []
    if fit.centroid_weight > thresholds.MOSTLY_CENTROIDS:
        warnings.append(
            "links depend on more than distance here, as with walls or corridors: held-out anchors"
            " were found best as the centroid of their closest neighbours, so the positions rest"
            " mainly on that"
        )
    elif fit.radius_refuted:
        warnings.append(
            f"the radius of {radius:g} m disagrees with the anchors,"
            f" which give {fit.channel.radius:.3g} m"
        )
    return warnings


def _figures(component: Component, network: Network) -> dict[str, float]:
    figures: dict[str, float] = {}
    channel, weight = component.fit.channel, component.fit.centroid_weight
    if component.observed.shows_radius:
        figures.update(radius=channel.radius, irregularity=channel.reception.deviation)
    if channel.path_loss and np.isfinite(network.rssi).any():
        figures["path-loss exponent"] = channel.path_loss.exponent
        if channel.gain_spread > _NOTABLE_GAINS:
            figures["gain spread in dB"] = channel.gain_spread * channel.path_loss.slope
    elif channel.gain_spread > _NOTABLE_GAINS:
        figures["spread of reach between radios"] = channel.gain_spread
    blend = {"weight of centroids": weight} if weight >= _NOTABLE_WEIGHT else {}
    return blend if weight > thresholds.MOSTLY_CENTROIDS else figures | blend
