"""The calibration that the smoother estimates beside the positions, and its priors."""

from __future__ import annotations

import math

import numpy as np

from ...core.network import Floats, Ints
from ...estimation.covariance import Covariance
from ...estimation.factors.prior import PriorFactor
from ...estimation.hypothesis import GATE
from ...estimation.priors import SpikeAndSlab, common_sigma
from ..nodes import Nodes, State

SCALE = SpikeAndSlab(0.001, 0.06)  # most radios' clocks are right, and some are several % off
_SCALE_AGAINST_ODOMETRY = SpikeAndSlab(0.001, 0.06, 0.1)  # where wheels are the likelier cause
_COMMON_OFFSET = SpikeAndSlab(0.03, 0.4, slab_share=0.4)  # metres
_SHORT_OFFSET_AMONG_WALLS = 0.1  # metres, at most: walls pass for a larger map and short ranges
_USUAL_RADIO_OFFSET = 0.05  # metres: the usual spread of antenna delays
# The weight of that, in radios. A few anchors' offsets are partly errors that depend on the place,
# and a wider prior would let those move a tag along whatever direction its anchors show poorly.
_USUAL_RADIOS = 10.0
_ODOMETRY_SIGMAS = np.array([0.012, 0.02, 0.004, 0.003])  # scale, turn scale, rad/m and rad/s


class CalibrationModel:
    """The range scale, the range offsets, unknown heights and each robot's odometry errors."""

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self.common: Ints = nodes.variables.add([0.0, 0.0])
        """The variables of the scale and of the offset that all ranges share."""
        self.common_sigmas: Floats = np.array([SCALE.slab, _COMMON_OFFSET.slab]) / 3
        """The widths of their priors, which the evidence adapts."""
        self._radio_sigma = _USUAL_RADIO_OFFSET

    @property
    def scale(self) -> float:
        """The share by which every range reads too long."""
        return float(self._nodes.values[self.common[0]])

    @property
    def offset(self) -> float:
        """The metres by which every range reads too long."""
        return float(self._nodes.values[self.common[1]])

    def priors(self, radios: Ints, robots: Ints) -> PriorFactor:
        """Return the priors on what concerns these radios and robots, and on the common terms."""
        nodes = self._nodes
        hosts = np.unique(nodes.hosts[radios])
        hosts = hosts[nodes.free_height[hosts] & ~nodes.raised[hosts]]
        heights = nodes.state_indices[hosts, 2]
        (height, height_sigmas) = nodes.height_priors[hosts].T
        parts = [
            (self.common, self._sigmas_in_use()),
            (nodes.offset_indices[radios], self._radio_sigmas(radios)),
            (nodes.calibration_indices[robots].ravel(), np.tile(_ODOMETRY_SIGMAS, len(robots))),
            (heights, height_sigmas),
        ]
        indices, sigmas = map(np.concatenate, zip(*parts))
        means = np.concatenate([np.zeros(len(indices) - len(heights)), height])
        return PriorFactor(indices=indices, means=means, sigmas=sigmas)

    def learn(self, radios: Ints, covariance: Covariance, walls: bool) -> None:
        """Set the widths of the priors from a fit that used these radios, by empirical Bayes."""
        indices = np.concatenate([self.common, self._nodes.offset_indices[radios]])
        values = self._nodes.values[indices]
        variances = covariance.marginal(indices[:, None])
        variances = variances.ravel()
        used = self._sigmas_in_use()
        scale = SCALE if self._nodes.fixed.sum() > 1 else _SCALE_AGAINST_ODOMETRY
        for k, prior in enumerate((scale, _COMMON_OFFSET)):
            at = slice(k, k + 1)
            self.common_sigmas[at] = prior.sigmas(values[at], variances[at], used[at])
        if walls and self.offset < 0:
            self.common_sigmas[1] = min(self.common_sigmas[1], _SHORT_OFFSET_AMONG_WALLS)
        sigmas = self._radio_sigmas(radios)
        self._radio_sigma = common_sigma(
            values[2:], variances[2:], sigmas, _USUAL_RADIO_OFFSET, _USUAL_RADIOS
        )

    def odometry_notes(self, robots: Ints) -> tuple[str, ...]:
        """Return a sentence on the corrections to each robot's odometry, for the report."""
        values = self._nodes.values[self._nodes.calibration_indices[robots]]
        return tuple(
            f"the odometry of {self._nodes.names[slot]} is corrected by {scale:+.2%} in scale, "
            f"{turn:+.2%} in its turns, {math.degrees(bias):+.3f} degrees a metre and a gyro bias "
            f"of {math.degrees(gyro):+.3f} degrees a second"
            for slot, (scale, turn, bias, gyro) in zip(robots.tolist(), values.tolist())
        )

    @property
    def scale_observable(self) -> bool:
        """Whether anchors or odometry measure lengths too. Otherwise the radios set the metre."""
        nodes = self._nodes
        return bool(nodes.fixed.sum() > 1 or (nodes.state == State.DRIVEN).any())

    def _sigmas_in_use(self) -> Floats:
        """Return the prior sigmas (2,) of scale and offset. An unobservable scale is held at 0."""
        if self.scale_observable or abs(self.scale) > GATE * SCALE.spike:
            return self.common_sigmas.copy()
        return np.array([SCALE.spike / 10, self.common_sigmas[1]])

    def _radio_sigmas(self, radios: Ints) -> Floats:
        """Return the offsets' prior sigmas (k,). The error of a fixed position acts as one too."""
        nodes = self._nodes
        errors = np.where(nodes.fixed[radios], nodes.sigmas[radios], 0)
        return np.sqrt(self._radio_sigma**2 + errors**2 / nodes.dim)
