"""In 2D, the heights of the beacons whose heights were not given.

At the tags' own level a range has no gradient in a beacon's height, so a fit that starts there
stays there. Beacons that range only to tags therefore start above them: taken for level, they would
fit almost as well further out, with a sigma that hides it. Still nodes that range to each other
have no such freedom. They count as level until the window fits decisively better with them raised.
"""

from __future__ import annotations

import numpy as np

from ...core.network import Ints
from ...estimation.hypothesis import DECISIVE
from ..inputs.links import Links
from ..models.ceiling import RISE, RISE_SIGMA
from ..nodes import State
from ..smoothing.smoother import Smoother
from ..smoothing.window import Window
from .rival_fits import RivalFit

_COST_OF_A_HEIGHT = 3.0  # what one more unknown must gain, as in an information criterion
_FIRST_PAUSE = 4.0  # seconds before the first test


class BeaconHeights:
    """Decides whether the beacons' heights are estimated."""

    def __init__(self, window: Window, links: Links, smoother: Smoother) -> None:
        self._window = window
        self._nodes = window.nodes
        self._links = links
        self._rival = RivalFit(window, smoother, _FIRST_PAUSE)
        self._high = False
        """Whether the beacons count as raised, and not as level."""

    def update(self) -> None:
        """Raise the beacons to the ceiling, if that is called for."""
        nodes = self._nodes
        if nodes.dim == 3 or not nodes.bodies.any():
            return
        unknown = ~nodes.height_given
        self._lower_robots()
        # The still nodes across from the beacon side are parked tags.
        beacons = (nodes.state == State.MAPPED) & (nodes.beacon_side | ~nodes.beacon_side.any())
        level = np.flatnonzero(beacons & unknown & ~nodes.raised)
        ceiling = self._window.ceiling
        ceiling.guess = float(np.median(nodes.positions(nodes.bodies)[:, 2])) + RISE
        if not self._high and len(level):
            height = ceiling.guess if self._range_only_to_tags() else self._test(level)
            if height is not None:
                ceiling.restart(height)
                self._high = True
        if self._high:
            # The search for a beacon holds its height, so that must be set before.
            sought = np.flatnonzero(nodes.beacon_side & unknown & (nodes.state == State.UNPLACED))
            self._raise(np.r_[level, sought], ceiling.height)
            nodes.raised[level] = nodes.raised[sought] = True
            self._window.changed |= len(level) > 0

    def _lower_robots(self) -> None:
        """Lower the nodes that passed for beacons until their own data came."""
        links, nodes, raised = self._links, self._nodes, self._nodes.raised
        linked = links.per_node(raised[links.first] & raised[links.second]) > 0
        if (robots := raised & (nodes.robot | nodes.bodies & nodes.moving & linked)).any():
            self._window.reset_heights(np.flatnonzero(robots))
            self._high = bool(nodes.raised.any())

    def _range_only_to_tags(self) -> bool:
        """Whether the network is bipartite, or has no link between two still nodes."""
        links, nodes = self._links, self._nodes
        still = ~(nodes.mobile | nodes.bodies & ~nodes.settled)[nodes.hosts]
        return bool(nodes.beacon_side.any() or not (still[links.first] & still[links.second]).any())

    def _test(self, slots: Ints) -> float | None:
        """Try both hypotheses if that is due, and return the beacons' height if they are raised."""
        nodes, rival = self._nodes, self._rival
        if len(slots) < 2 or not rival.due:
            return None
        first = not rival.postponed
        rival.postpone()
        if first:
            return None
        priors = nodes.height_priors.copy()
        indices = nodes.state_indices[slots, 2]
        margin, values = rival.compare(
            lambda: self._raise(slots, self._window.ceiling.guess), indices
        )
        # The trials move the frame, so nothing but the height is kept.
        nodes.height_priors = priors
        heights = values[indices]
        decisive = margin > DECISIVE + _COST_OF_A_HEIGHT * len(slots)
        return float(np.median(heights)) if decisive else None

    def _raise(self, slots: Ints, height: float) -> None:
        nodes = self._nodes
        nodes.values[nodes.state_indices[slots, 2]] = height
        nodes.height_priors[slots] = height, RISE_SIGMA
