"""Measurements as factors on keyframes and beacons. The smoother and the filter both use this."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.network import Bools, Floats, Ints
from ...estimation.factors.base import Factor
from ...estimation.factors.range import RangeFactor
from ...estimation.factors.sites import MovingSites
from ...estimation.factors.tdoa import TdoaFactor
from ...estimation.variables import ZERO
from ..config import TrackConfig
from ..inputs.measurements import Measurements
from ..nodes import Nodes, State
from .calibration import CalibrationModel
from .keyframes import Keyframes, sites_of
from .nlos_biases import NlosBiases
from .nlos_memory import NlosMemory
from .range_noise import RangeNoise

_STEP_DELAY = 3.0  # seconds that the smoother can take to find a step in a link's bias


@dataclass(frozen=True, eq=False)
class Attachment:
    """Which keyframes m measurements refer to. Each array is (m, 3), one column for each radio."""

    hosts: Ints
    keyframes: Ints
    """Rows of the keyframes; -1 for a host that stands still or has none."""
    frames: Ints
    """The frame in which the radio has a position at that time; -1 where it has none."""

    @property
    def usable(self) -> Bools:
        """(m,) whether all radios of a measurement have a position in one frame."""
        return (self.frames[:, 0] >= 0) & (self.frames == self.frames[:, :1]).all(axis=1)


class RangeModel:
    """The noise and the calibration of ranges, and the factors that follow from them."""

    def __init__(self, nodes: Nodes, config: TrackConfig, *, keep_past: bool) -> None:
        self._nodes = nodes
        self._acceleration = config.acceleration
        self.noise = RangeNoise()
        self.calibration = CalibrationModel(nodes)
        self.nlos_memory = NlosMemory()
        self.biases = NlosBiases(nodes.variables, self.noise, keep_past=keep_past)

    def guess_offset(self, offset: float) -> None:
        """Start the common offset at these metres, unless the smoother has estimated it already."""
        if not self.noise.redundancy:
            self._nodes.values[self.calibration.common[1]] = offset

    def attach(self, rows: Measurements, keyframes: Keyframes | None) -> Attachment:
        """Find each radio's keyframe. With None, the bodies' present states stand for them."""
        nodes = self._nodes
        radios = np.where(rows.radios < 0, rows.radios[:, 1:2], rows.radios)
        hosts, times = nodes.hosts[radios], rows.times[:, None]
        states = nodes.state[hosts]
        found = np.full(hosts.shape, -1)
        known = nodes.placed[hosts] & (times >= nodes.valid_since[hosts]) & ~nodes.duplicate[radios]
        frames = np.where(known, nodes.frames[hosts], -1)
        if keyframes is not None:
            frames[states >= State.TRACKED] = -1
            at = np.nonzero(nodes.mask(keyframes.hosts)[hosts] & (frames < 0))
            near = keyframes.nearest(hosts[at], rows.times[at[0]])
            near[rows.times[at[0]] < keyframes.segments[near]] = -1
            at = (at[0][near >= 0], at[1][near >= 0])
            near = near[near >= 0]
            found[at] = near
            frames[at] = keyframes.frames[near]
            states[at] = keyframes.states[near]
        unposed = np.isnan(rows.poses[:, :, 0]) & (states == State.DRIVEN)
        frames[unposed] = -1
        ranged = rows.radios[:, 2] < 0
        frames[ranged, 2] = frames[ranged, 1]
        return Attachment(hosts, found, frames)

    def states(
        self, hosts: Ints, found: Ints, keyframes: Keyframes | None, now: float
    ) -> Keyframes:
        """Return the keyframes `found` (m,), and the present states of hosts that have none."""
        states = Keyframes.present(self._nodes, hosts, now)
        if keyframes is not None:
            at = np.flatnonzero(found >= 0)
            states[at] = keyframes[found[at]]
        return states

    def factors(
        self, rows: Measurements, attached: Attachment, keyframes: Keyframes | None, now: float
    ) -> Iterator[tuple[Ints, Factor]]:
        """Yield a factor for each kind of usable measurement, with the rows that it holds."""
        usable = attached.usable
        ranged = rows.radios[:, 2] < 0
        for ends, kind in ((2, ranged), (3, ~ranged)):
            if not len(at := np.flatnonzero(usable & kind)):
                continue
            some = rows if len(at) == len(rows) else rows[at]
            variances = self.noise.variances(some)
            sites = []
            for end in range(ends):
                hosts, found = attached.hosts[at, end], attached.keyframes[at, end]
                states = self.states(hosts, found, keyframes, now)
                sites.append(sites_of(self._nodes, some, end, states))
                variances = variances + self._site_variances(states, sites[-1], keyframes is None)
            factor = self.factor(some, sites, np.sqrt(variances))
            if self.biases and isinstance(factor, RangeFactor):
                self._add_biases(factor, some, now)
            if keyframes is None:
                factor.loss = self.nlos_memory.predicted(some, self.noise)
            else:
                residuals = factor.linearize(self._nodes.values)[0]
                factor.loss = self.nlos_memory.fitted(some, self.noise, residuals, factor.sigmas)
            yield at, factor

    def factor(self, rows: Measurements, sites: list[MovingSites], sigmas: Floats) -> Factor:
        """Return the factor of measurements of one kind, given the antennas at their ends."""
        offsets, (scale, common) = self._nodes.offset_indices[rows.radios], self.calibration.common
        discounts = self.noise.discount / self.noise.repeats(rows)
        if len(sites) == 3:
            return TdoaFactor(
                source=sites[0],
                target=sites[1],
                reference=sites[2],
                differences=rows.values,
                offsets=offsets[:, 1:],
                sigmas=sigmas,
                discounts=discounts,
            )
        offsets[:, 2] = common
        return RangeFactor(
            first=sites[0],
            second=sites[1],
            ranges=rows.values,
            offsets=offsets,
            scale=scale,
            sigmas=sigmas,
            discounts=discounts,
        )

    def corrected(self, rows: Measurements) -> Floats:
        """Return the values (m,) that calibrated radios would have read."""
        offsets = self._nodes.values[self._nodes.offset_indices[rows.radios]]
        ranges = rows.values - offsets[:, 0] - offsets[:, 1] - self.calibration.offset
        differences = rows.values - offsets[:, 1] + offsets[:, 2]
        return np.where(rows.radios[:, 2] < 0, ranges / (1 + self.calibration.scale), differences)

    def without_biases(self, factor: Factor, residuals: Floats) -> Floats:
        """Return what a factor's residuals (m,) would be without the biases of walls."""
        if not isinstance(factor, RangeFactor):
            return residuals
        return residuals + self._nodes.values[factor.offsets[:, 3:]].sum(axis=1)

    def _add_biases(self, factor: RangeFactor, rows: Measurements, now: float) -> None:
        """Add each range's bias to its offsets, unless the path has just come clear of the wall."""
        values = self._nodes.values
        biases, variances = self.biases.of(rows)
        factor.sigmas = np.sqrt(factor.sigmas**2 + variances)
        shortfalls = values[biases] - factor.linearize(values)[0]
        clear = shortfalls > np.maximum(values[biases] / 2, 2 * factor.sigmas)
        biases[clear & (rows.times > now - _STEP_DELAY)] = ZERO
        factor.offsets = np.column_stack([factor.offsets, biases])

    def _site_variances(self, states: Keyframes, sites: MovingSites, map_fixed: bool) -> Floats:
        """Return what a position that is not estimated here, and unmodelled motion, add (m,)."""
        held = states.states < (State.TRACKED if map_fixed else State.MAPPED)
        without_odometry = (states.states == State.TRACKED) | (states.states == State.ORIENTED)
        noise = self._acceleration**2 * self._nodes.motion_noise[states.hosts, 0]
        motion = without_odometry * noise * abs(sites.lags) ** 3 / 12
        return np.where(held, states.sigmas**2 / self._nodes.dim, motion)
