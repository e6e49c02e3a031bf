"""The one entry to every method, for the command line, the Python API and the nodes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from .core.axes import check_axes, lay_on_axes
from .core.errors import LocalizationError
from .core.network import Network, Progress, Solution
from .core.report import listed
from .core.settings import Settings, checked_height_range, setting
from .mspa.config import MspaConfig
from .mspa.frame import LocalFrame
from .mspa.paper import VARIANTS, solve_paper
from .range_free.config import TcrlConfig
from .range_free.mixed import add_heard_links
from .range_free.solve import solve_range_free
from .static.solve import solve_robust

RANGED_METHODS = ("robust", *VARIANTS)
RANGE_FREE_METHODS = ("likelihood", "tcrl", "dv-hop", "dv-rnd", "dv-ndr")
METHODS = ("auto", *RANGED_METHODS, *RANGE_FREE_METHODS)

_Config = TypeVar("_Config", MspaConfig, TcrlConfig)


@dataclass(frozen=True)
class SolveConfig(Settings):
    """What to solve, and how."""

    dim: int = setting(2, "Number of dimensions", choices=(2, 3))
    method: str = setting(
        "auto", "auto is robust with ranges or TDoA, and otherwise likelihood", choices=METHODS
    )
    radius: float = setting(
        0.0, "The radios' reach in metres, for links without a range; 0 fits it", low=0, high=1e9
    )


def solve(
    network: Network,
    *,
    dim: int = SolveConfig.dim,
    method: str = SolveConfig.method,
    radius: float = SolveConfig.radius,
    axes: Sequence[str] | None = None,
    config: MspaConfig | TcrlConfig | None = None,
    start: Solution | None = None,
    frames: Sequence[LocalFrame] = (),
    progress: Progress | None = None,
    height_range: Sequence[float] | None = None,
) -> Solution:
    """Give every node of `network` a position, a sigma and a status.

    Args:
        dim, method, radius: as in `SolveConfig`.
        axes: ids of the origin, a node on +x, one on the +y side and, in 3D if wanted, one on the
            +z side. For a network without anchors.
        config: parameters of the papers' methods. The defaults have none.
        start: an earlier solution. Without anchors or axes, the result stays in its frame.
        frames: local frames that the clusters' masters have already built.
        progress: called during a long solve.
        height_range: the lowest and the highest z of the nodes whose height is not known. In 3D
            it tells a place under nearly coplanar anchors from its mirror image above them.

    Raises:
        LocalizationError: for input that cannot be used.
    """
    SolveConfig(dim, method, float(radius))
    heights = checked_height_range(height_range)
    if not network.ids:
        raise LocalizationError("there are no nodes to localize")
    if axes:
        check_axes(axes, network, dim)
    method = _checked_method(method, network)
    start = start if start is not None and start.dim == dim else None
    progress = progress or (lambda stage, share: None)

    def robust() -> Solution:
        return solve_robust(network, dim, start, frames, heights, progress)

    if method in RANGE_FREE_METHODS:
        tcrl = _config_of(config, TcrlConfig)
        solution = solve_range_free(network, dim, method, radius, tcrl, progress)
    elif method in VARIANTS:
        mspa = _config_of(config, MspaConfig)
        solution = solve_paper(network, dim, mspa, method, frames, start, robust)
    else:
        solution = robust()
        if not np.isfinite(network.ranges).all():
            solution = add_heard_links(network, solution, radius)
    solution = _with_input_findings(solution, network, method, heights is not None)
    return lay_on_axes(solution, axes) if axes else solution


def _checked_method(method: str, network: Network) -> str:
    """Return the method that `auto` stands for, or refuse one that cannot use the measurements."""
    has_links, has_tdoa = len(network.links) > 0, len(network.differences) > 0
    lacks_ranges = has_links and not np.isfinite(network.ranges).any()
    if method == "auto":
        return "likelihood" if lacks_ranges and not has_tdoa else "robust"
    if has_tdoa and method == "robust":
        return method
    if has_tdoa and not has_links:
        raise LocalizationError(f"{method} cannot use time differences: leave out the method")
    if lacks_ranges and method in RANGED_METHODS:
        raise LocalizationError(f"{method} needs ranges, and no link has one: leave out the method")
    return method


def _config_of(config: object, kind: type[_Config]) -> _Config:
    return config if isinstance(config, kind) else kind()


def _with_input_findings(
    solution: Solution, network: Network, method: str, bounded: bool
) -> Solution:
    """Add to the report what holds whichever method ran."""
    report, warnings = solution.report, []
    for kind, names in (("anchors", network.anchors.ids), ("heights", network.heights)):
        if absent := [name for name in names if name not in network.index]:
            warnings.append(f"these ids of the {kind} appear in no link: {listed(absent)}")
    for kind, given in (("time differences", len(network.differences)), ("height range", bounded)):
        if given and method != "robust":
            warnings.append(f"the method {method} does not use the {kind}")
    dropped = dict(Counter(network.dropped) | Counter(report.dropped))
    report = replace(report, dropped=dropped, warnings=(*warnings, *report.warnings))
    return replace(solution, report=report)
