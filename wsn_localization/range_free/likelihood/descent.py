"""Local minimization of the cost over positions and gains, by L-BFGS.

The graph's Laplacian is the preconditioner. Without it a long network bends too slowly.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.geometry import pair_distances
from ...core.network import Floats
from ...estimation.laplacian import laplacian_solver
from ...estimation.lbfgs import minimize
from ..connectivity import Connectivity
from .channel import Channel
from .cost import Cost

_STEPS = 20  # of one descent; the sampler finishes what is left
_ANCHOR_LINKS = 100.0  # an anchor is held as firmly as by this many links,
_ANCHOR_DEGREES = 3.0  # or by this many times a node's links, if that is more
_GAIN_DAMPING = 0.5  # both ends of a link correct the same residual at once
_PENALTIES = (0.0, 0.03, 0.1, 0.4)  # on the extra dimension, as shares of a link's weight


class Descent:
    """Minimizes the cost of one network's connectivity, from any number of starts."""

    def __init__(self, observed: Connectivity) -> None:
        self.observed = observed
        self._anchor_weight = max(_ANCHOR_LINKS, _ANCHOR_DEGREES * observed.degrees.mean())
        held = self._anchor_weight * ~observed.free
        self._solve = laplacian_solver(observed.links, np.ones(len(observed.links)), held)

    def warped_onto_anchors(self, positions: Floats) -> Floats:
        """Return the positions (n, dim) with the smoothest warp that puts the anchors right."""
        anchors, known = self.observed.anchors, self.observed.known
        sides = np.zeros_like(positions)
        sides[anchors] = self._anchor_weight * (known - positions[anchors])
        warped = positions + self._solve(sides)
        warped[anchors] = known
        return warped

    def annealed(
        self, positions: Floats, channel: Channel, widths: tuple[float, ...]
    ) -> tuple[Floats, Channel]:
        """Descend with the edge of reception blurred to each of `widths` in turn.

        This is graduated non-convexity. It returns the positions, and the channel with new gains.
        """
        for width in widths:
            positions, gains = self._descend(self.observed, positions, channel.blurred(width), 0.0)
            channel = replace(channel, gains=gains)
        return positions, channel

    def rank_relaxed(self, positions: Floats, heights: Floats, channel: Channel) -> Floats:
        """Descend with `heights` (n,) as an extra dimension, and return positions (n, dim).

        Folds can undo themselves in that dimension, while a growing penalty takes it away.
        """
        observed = replace(self.observed, known=np.pad(self.observed.known, ((0, 0), (0, 1))))
        lifted = np.column_stack([positions, heights])
        for penalty in _PENALTIES:
            lifted, gains = self._descend(observed, lifted, channel, penalty)
            channel = replace(channel, gains=gains)
        return lifted[:, :-1]

    def _descend(
        self, observed: Connectivity, positions: Floats, channel: Channel, penalty: float
    ) -> tuple[Floats, Floats]:
        """Return positions and gains. The cost is scaled so that a link weighs about 1."""
        cost = Cost(observed, positions, channel)
        dim = positions.shape[1]
        unit = cost.length_scale
        variance = channel.reception.width * channel.radius**2
        if channel.path_loss:
            length = pair_distances(observed.links, positions).mean() or unit
            variance = min(variance, length**2 / channel.path_loss.information())
        cost.anchor_weights = np.minimum(cost.anchor_weights, self._anchor_weight / variance)

        def gradient(at: Floats, gains: Floats = channel.gains) -> tuple[Floats, Floats]:
            by_positions, by_gains, _ = cost.gradient(at, replace(channel, gains=gains))
            by_positions *= variance
            by_positions[:, -1] += penalty * at[:, -1]
            return by_positions, by_gains * (variance / unit)

        if not channel.gain_spread:
            found = minimize(lambda at: gradient(at)[0], positions, self._solve, _STEPS, unit / 2)
            return found, channel.gains

        # The gains are one more column, in lengths, so that one limit on a step serves all.
        information = cost.gain_information(positions, channel) + channel.gain_spread**-2
        inverse = _GAIN_DAMPING * unit**2 / (variance * information)
        found = minimize(
            lambda at: np.column_stack(gradient(at[:, :dim], at[:, dim] / unit)),
            np.column_stack([positions, channel.gains * unit]),
            lambda sides: np.column_stack([self._solve(sides[:, :dim]), inverse * sides[:, dim]]),
            _STEPS,
            unit / 2,
        )
        return found[:, :dim], found[:, dim] / unit
