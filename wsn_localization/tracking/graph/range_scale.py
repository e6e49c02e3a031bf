"""The test for a range scale that the smoother cannot reach by itself.

Most radios have no scale error, so its prior soon narrows. Ranges that are several percent long
then fit another place, at which one of them passes for NLOS, and that place can be metres off. So
while many ranges seem to be NLOS, the window is also fitted from a large scale. A parked tag often
cannot tell the two fits apart, and its sigma then covers both.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from ...core.geometry import norms
from ...core.network import Floats
from ...estimation.hypothesis import DECISIVE
from ..inputs.measurements import link_keys
from ..nodes import State
from .calibration import SCALE
from .smoother import SUSPECT_NLOS, Smoother
from .window import Window

_COST_OF_A_SCALE = 9.0  # what it must gain: its prior odds, and its prior's width over its sigma
_LARGE_SCALE = SCALE.slab / 3  # the smoother finds a smaller one, and follows one that it has found
_ONE_PLACE = 0.2  # share of the ranges' length within which all keyframes see the same geometry
_FIRST_PAUSE, _GROWTH = 1.0, 1.3  # seconds between tests, and their growth with each that fails


class RangeScale:
    """Weighs a large range scale against NLOS, among anchors."""

    def __init__(self, window: Window, smoother: Smoother) -> None:
        self._window, self._nodes, self._smoother = window, window.nodes, smoother
        self._pause, self._next = _FIRST_PAUSE, -np.inf

    def update(self) -> None:
        """Try both if that is due. Adopt the scale if it wins, and widen sigma while it may."""
        window, nodes, values = self._window, self._nodes, self._nodes.values
        noise, calibration = window.ranges.noise, window.ranges.calibration
        nodes.scale_variances[:] = 0.0
        suspect = noise.loss.nlos > SUSPECT_NLOS and abs(calibration.scale) < _LARGE_SCALE
        if not suspect or self._next > window.now or window.large or nodes.fixed.sum() < 2:
            return
        keyframes = window.keyframes[window.keyframes.states >= State.TRACKED]
        if not len(keyframes) or not len(window.measurements):
            return
        before, sigma = values.copy(), calibration.common_sigmas[0]
        held_cost = self._smoother.trial()
        values[calibration.common[0]] = calibration.common_sigmas[0] = SCALE.slab
        margin = held_cost - self._smoother.trial()
        places = keyframes.variables[:, : nodes.dim]
        margin = margin / self._repeats(values[places]) - _COST_OF_A_SCALE
        large = abs(calibration.scale) > _LARGE_SCALE
        if large and margin > DECISIVE:
            noise.forget_residuals()
            window.changed = True
            return
        if large and margin > -DECISIVE / 2:
            gaps = norms(values[places] - before[places])
            # The keyframes are in the order of time, so each host gets the value of its newest.
            nodes.scale_variances[keyframes.hosts] = expit(margin / 2) * gaps**2
        else:
            self._next, self._pause = window.now + self._pause, _GROWTH * self._pause
        values[:], calibration.common_sigmas[0] = before, sigma

    def _repeats(self, places: Floats) -> float:
        """Return how often each link's evidence is counted, given the keyframes' `places` (k, dim).

        NLOS lasts while a tag stays at one place, so there its later readings add nothing.
        """
        rows = self._window.measurements
        if norms(np.ptp(places, axis=0)) > _ONE_PLACE * np.median(abs(rows.values)):
            return 1.0
        per_link = len(rows) / len(np.unique(link_keys(rows.radios)))
        return max(self._window.ranges.noise.discount * per_link, 1.0)
