"""The test for a range scale that the smoother cannot reach by itself.

Most radios have no scale error, so its prior soon narrows. Ranges that are several percent long
then fit another place, at which one of them passes for NLOS, and that place can be metres off. So
at the start, and while many ranges seem to be NLOS, the window is also fitted from a large scale. A
parked tag often cannot tell the two fits apart, and its sigma then covers both.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from ...core.geometry import norms
from ...core.network import Floats
from ...estimation.hypothesis import DECISIVE
from ..inputs.measurements import link_keys
from ..models.calibration import SCALE
from ..models.range_noise import LEARNED
from ..nodes import State
from ..smoothing.smoother import SUSPECT_NLOS, Smoother
from ..smoothing.window import Window
from .rival_fits import RivalFit

_COST_OF_A_SCALE = 9.0  # what it must gain: its prior odds, and its prior's width over its sigma
_LARGE_SCALE = SCALE.slab / 3  # the smoother finds a smaller one, and follows one that it has found
_ONE_PLACE = 0.2  # share of the ranges' length within which all keyframes see the same geometry
_FIRST_PAUSE = 1.0  # seconds after the first test that finds nothing


class RangeScale:
    """Weighs a large range scale against NLOS, among anchors."""

    def __init__(self, window: Window, smoother: Smoother) -> None:
        self._window = window
        self._nodes = window.nodes
        self._calibration = window.ranges.calibration
        self._rival = RivalFit(window, smoother, _FIRST_PAUSE)

    def update(self) -> None:
        """Try both if that is due. Adopt the scale if it wins, and widen sigma while it may."""
        window, nodes, calibration = self._window, self._nodes, self._calibration
        nodes.scale_variances[:] = 0.0
        keyframes = window.keyframes[window.keyframes.states >= State.TRACKED]
        if not (len(keyframes) and self._rival.due and self._suspected()):
            return
        sigma, scale = calibration.common_sigmas[0], calibration.common[:1]
        margin, values = self._rival.compare(self._assume_large, scale)
        places = keyframes.variables[:, : nodes.dim]
        margin = margin / self._repeats(values[places]) - _COST_OF_A_SCALE
        large = abs(values[scale[0]]) > _LARGE_SCALE
        if large and margin > DECISIVE:
            window.ranges.noise.forget_residuals()
            nodes.values[:] = values
            window.changed = True
            return
        calibration.common_sigmas[0] = sigma
        if large and margin > -DECISIVE / 2:
            gaps = norms(values[places] - nodes.values[places])
            # The keyframes are in the order of time, so each host gets the value of its newest.
            nodes.scale_variances[keyframes.hosts] = expit(margin / 2) * gaps**2
        else:
            self._rival.postpone()

    def _suspected(self) -> bool:
        """Whether NLOS may hide a large scale: many ranges seem NLOS, or too few have been seen."""
        window, noise = self._window, self._window.ranges.noise
        suspect = noise.loss.nlos > SUSPECT_NLOS or noise.redundancy < LEARNED
        if not suspect or window.large or abs(self._calibration.scale) >= _LARGE_SCALE:
            return False
        return bool(self._nodes.fixed.sum() > 1 and len(window.measurements))

    def _assume_large(self) -> None:
        calibration = self._calibration
        self._nodes.values[calibration.common[0]] = calibration.common_sigmas[0] = SCALE.slab

    def _repeats(self, places: Floats) -> float:
        """Return how often each link's evidence is counted, given the keyframes' `places` (k, dim).

        NLOS lasts while a tag stays at one place, so there its later readings add nothing.
        """
        rows = self._window.measurements
        if norms(np.ptp(places, axis=0)) > _ONE_PLACE * np.median(abs(rows.values)):
            return 1.0
        per_link = len(rows) / len(np.unique(link_keys(rows.radios)))
        return max(self._window.ranges.noise.discount * per_link, 1.0)
