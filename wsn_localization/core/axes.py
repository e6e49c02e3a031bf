"""Fix the axes of a network without anchors by naming nodes: the origin, +x and the +y side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .errors import LocalizationError
from .geometry import norms
from .network import Network, Solution, Status
from .significance import INLIER_SIGMAS

_ROLES = ("the origin", "+x", "the +y side", "the +z side")


def check_axes(axes: Sequence[str], network: Network, dim: int) -> None:
    """Refuse names that cannot fix the axes, before any work is done."""
    if isinstance(axes, str) or not 3 <= len(set(axes)) == len(axes) <= dim + 1:
        fourth = ", and may name a fourth on the +z side" if dim == 3 else ""
        raise LocalizationError(f"axes need three different ids: origin, +x and +y side{fourth}")
    for name, role in zip(axes, _ROLES):
        if name not in network.index:
            raise LocalizationError(f"{name!r}, named as {role}, appears in no link")
    if len(network.linked_anchors(2)[0]) >= dim:
        raise LocalizationError("the anchors already fix the axes: give anchors or axes, not both")


def lay_on_axes(solution: Solution, axes: Sequence[str]) -> Solution:
    """Move frame 0 onto the named axes. Each sigma grows by the error of the axes themselves."""
    dim = solution.dim
    named = [solution.index[name] for name in axes]
    for name, node, role in zip(axes, named, _ROLES):
        if not solution.trusted[node]:
            cause = solution.report.reasons.get(name, "it lies in a frame of its own")
            raise LocalizationError(f"{name!r} cannot be {role}, since it is not ok: {cause}")
    origin, *others = solution.positions[named, :dim]
    basis, triangle = np.linalg.qr((others - origin).T, mode="complete")
    heights = np.diag(triangle)  # of each named node over the axes before it
    errors = np.hypot(solution.sigmas[named[1:]], solution.sigmas[named[0]])
    for name, role, height, error in zip(axes[1:], _ROLES[1:], heights, errors):
        if abs(height) <= INLIER_SIGMAS * error + 1e-6 * abs(heights[0]):
            raise LocalizationError(
                f"{name!r} cannot mark {role}: it lies too close to the axes that the ids "
                "before it fix"
            )
    basis[:, : len(heights)] *= np.sign(heights)
    warnings = solution.report.warnings
    if len(heights) < dim:
        basis[:, 2] *= np.sign(np.linalg.det(basis))
        warnings += ("three ids leave up and down undecided: name a fourth on the +z side",)

    inside = (solution.frames == 0) & (solution.status != Status.UNLOCALIZED)
    positions, sigmas = solution.positions.copy(), solution.sigmas.copy()
    points = (positions[inside, :dim] - origin) @ basis
    turns = (errors / abs(heights))[: dim - 1] / np.sqrt(dim)
    drift = np.hypot(norms(points) * norms(turns), sigmas[named[0]])
    positions[inside, :dim] = points
    sigmas[inside] = np.hypot(sigmas[inside], drift)
    for k, node in enumerate(named[:dim]):
        positions[node, k:dim] = 0.0
    report = replace(solution.report, warnings=warnings)
    return replace(solution, positions=positions, sigmas=sigmas, report=report)
