"""In 2D, the prior on the heights of unsurveyed beacons: they hang about one unknown ceiling.

The ceiling is a variable of its own. Separate priors would count one guess once for each beacon,
and hold a whole warehouse's beacons at the height of an office's, with a small sigma.
"""

from __future__ import annotations

import numpy as np

from ...core.network import Ints
from ...estimation.factors.base import Factor
from ...estimation.factors.linear import LinearFactor
from ...estimation.factors.prior import PriorFactor
from ..nodes import Nodes

RISE = 2.0  # metres from the tags up to a usual ceiling
RISE_SIGMA = 1.5  # metres by which a beacon's height may differ from the ceiling's
_CEILING_SIGMA = 3.0  # metres: wide enough for a hall


class Ceiling:
    """The height about which the raised beacons hang. Anchors count as samples of it."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self.variable: Ints = nodes.variables.add([0.0])
        self.guess = 0.0
        """The mean of its prior, in metres."""

    @property
    def height(self) -> float:
        """The estimate in metres."""
        return float(self._nodes.values[self.variable[0]])

    def restart(self, height: float) -> None:
        """Start the estimate from these metres, and from the heights of the fixed nodes."""
        nodes = self._nodes
        nodes.values[self.variable] = np.mean([*nodes.positions(nodes.fixed)[:, 2], height])

    def priors(self, radios: Ints) -> list[Factor]:
        """Return the priors on the heights of those of these radios that are raised."""
        nodes = self._nodes
        raised = nodes.mask(nodes.hosts[radios]) & nodes.raised & nodes.free_height
        if not raised.any():
            return []
        heights = nodes.state_indices[raised | nodes.fixed, 2]
        return [
            LinearFactor(
                indices=np.column_stack([heights, np.repeat(self.variable, len(heights))]),
                coefficients=np.array([1.0, -1.0]),
                sigmas=np.full(len(heights), RISE_SIGMA),
            ),
            PriorFactor(
                indices=self.variable,
                means=np.full(1, self.guess),
                sigmas=np.full(1, _CEILING_SIGMA),
            ),
        ]
