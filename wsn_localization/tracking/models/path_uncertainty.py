"""The uncertainty of the paths of tags without odometry, as a part of the fit of the beacons.

Without it such tags map their beacons too near and too low; see `RangeVarianceFactor`. Odometry or
enough anchors give a path its size, so with them it is left out. So it is in 3D, where it makes
maps worse: tags move far less in height than the motion prior of an unsurveyed frame expects.
"""

from __future__ import annotations

import numpy as np

from ...core.network import Ints
from ...estimation.covariance import Covariance
from ...estimation.factors.base import Factor
from ...estimation.factors.range import RangeFactor
from ...estimation.factors.range_variance import RangeVarianceFactor
from ..nodes import Nodes, State
from .keyframes import Keyframes

_LOOSEST = 0.2  # a sigma over the range, past which the range is too far from linear for the term


def store_covariances(
    nodes: Nodes, keyframes: Keyframes, covariance: Covariance, share: float
) -> None:
    """Keep a `share` of each tag's covariance given the map in its `keyframes`, while it maps."""
    keyframes.covariances[:] = 0.0
    rows = np.flatnonzero(keyframes.states == State.TRACKED)
    mapping = (nodes.state == State.MAPPED).any() and nodes.fixed.sum() <= nodes.dim
    if len(rows) and mapping and nodes.dim == 2:
        indices = keyframes.indices(nodes)[rows, :3]
        keyframes.covariances[rows] = share * covariance.given_border(indices)


def range_variances(
    nodes: Nodes, ranges: Factor, keyframes: Keyframes, found: Ints
) -> list[Factor]:
    """Return the factor, if any, for m `ranges` whose ends have the keyframes `found` (m, 3)."""
    if not isinstance(ranges, RangeFactor) or not keyframes.covariances.any():
        return []
    ends = found[:, :2]
    covariances = (keyframes.covariances[ends] * (ends >= 0)[:, :, None, None]).sum(axis=1)
    traces = np.einsum("mii->m", covariances)
    at = np.flatnonzero((traces > 0) & (traces < (_LOOSEST * ranges.ranges) ** 2))
    los = ranges.loss.weights(ranges.linearize(nodes.values)[0], ranges.sigmas)
    return [
        RangeVarianceFactor(
            first=ranges.first.indices[at, :3],
            second=ranges.second.indices[at, :3],
            covariances=covariances[at],
            sigmas=ranges.sigmas[at],
            discounts=(los * ranges.discounts)[at],
        )
    ]
