"""Ranges and time differences in the form that the graph uses, and their reduction over time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.network import Floats, Ints
from ...core.readings import MAD_TO_SIGMA, group_medians
from ...estimation.rotations import tilt
from ..column_table import ColumnTable
from ..nodes import Nodes
from .odometry_buffer import OdometryBuffer
from .validation import ReadingBatch

BIN = 0.5
"""Seconds over which a link's readings are averaged. A range changes almost linearly in them."""

_SPIKE_SIGMAS = 4.0  # from the median of a bin; wide, since a few readings give a rough sigma
_LEAST_SPIKE = 0.3  # metres: motion alone spreads the readings of a bin this far


@dataclass(eq=False)
class Measurements(ColumnTable):
    """m means of readings, each with what is needed to place its three radios."""

    radios: Ints
    """(m, 3) slots of the source, the target and a TDoA's reference, which is -1 for a range."""
    values: Floats
    sigmas: Floats
    """Of one reading, as the radio states it, or NaN."""
    times: Floats
    counts: Floats
    """The number of readings in the mean."""
    whole: Floats
    """1 if the mean stands for a whole bin, and 0 if others of the same link lie beside it."""
    poses: Floats
    """(m, 3, 4) x, y, z and yaw of each radio's host by its odometry; NaN where it has none."""
    arms: Floats
    """(m, 3, 3) each radio's lever arm, tilted by its host's roll and pitch."""

    @staticmethod
    def empty() -> Measurements:
        """Return a table with no rows."""
        ends, none, poses = np.zeros((0, 3), int), np.zeros(0), np.zeros((0, 3, 4))
        return Measurements(ends, none, none, none, none, none, poses, poses[:, :, :3])


class Preprocessor:
    """Turns readings into measurements, by adding odometry's poses and the lever arms."""

    def __init__(self, nodes: Nodes, odometry: OdometryBuffer) -> None:
        self._nodes = nodes
        self._odometry = odometry
        self.path_rows: Ints = np.zeros(0, int)
        """(slots,) the row of each host in the odometry buffer, or -1."""

    def single(self, batch: ReadingBatch) -> Measurements:
        """Return one measurement for each reading."""
        ones = np.ones(len(batch))
        return self._with_poses(
            batch.radios, batch.values, batch.sigmas, batch.times, ones, np.zeros(len(batch))
        )

    def averaged(self, batch: ReadingBatch, width: float = BIN) -> tuple[Measurements, Floats]:
        """Return each link's means over bins of `width` seconds, without their spikes.

        The second result holds samples of the readings' white noise: second differences in a bin.
        """
        radios = batch.radios.copy()
        ranged = radios[:, 2] < 0
        radios[ranged, :2] = np.sort(radios[ranged, :2], axis=1)
        bins = np.floor(batch.times / width + 0.5)
        keys = link_keys(radios)
        order = np.lexsort((batch.times, bins, keys))
        radios, values, times = radios[order], batch.values[order], batch.times[order]
        begins = np.ones(len(order), bool)
        begins[1:] = (np.diff(keys[order]) != 0) | (np.diff(bins[order]) != 0)
        groups = np.cumsum(begins) - 1
        size = int(begins.sum())
        kept = np.ones(len(order))
        if size < len(order):
            gaps = abs(values - group_medians(groups, values, size)[groups])
            spreads = MAD_TO_SIGMA * group_medians(groups, gaps, size)
            kept[:] = gaps <= np.maximum(_SPIKE_SIGMAS * spreads, _LEAST_SPIKE)[groups]
        counts = np.bincount(groups, kept, size)
        start = times[begins]
        means = self._with_poses(
            radios[begins],
            np.bincount(groups, kept * values, size) / counts,
            batch.sigmas[order][begins],
            start + np.bincount(groups, kept * (times - start[groups]), size) / counts,
            counts,
            np.full(size, float(width >= BIN)),
        )
        spans = abs(times[1:-1] - times[:-2]), abs(times[2:] - times[:-2])
        samples = second_differences(values[:-2], values[1:-1], values[2:], *spans)
        return means, samples[groups[2:] == groups[:-2]]

    def _with_poses(
        self,
        radios: Ints,
        values: Floats,
        sigmas: Floats,
        times: Floats,
        counts: Floats,
        whole: Floats,
    ) -> Measurements:
        nodes = self._nodes
        hosts, arms = nodes.hosts[radios], nodes.arms[radios]
        poses = np.full((len(radios), 3, 4), np.nan)
        rows, ends = np.nonzero((radios >= 0) & nodes.robot[hosts])
        if len(rows):
            found = self._odometry.poses_at(self.path_rows[hosts[rows, ends]], times[rows])
            poses[rows, ends] = found[:, :4]
            if found[:, 4:].any():
                arms[rows, ends] = tilt(arms[rows, ends], *np.nan_to_num(found[:, 4:]).T)
        return Measurements(radios, values, sigmas, times, counts, whole, poses, arms)


def link_keys(radios: Ints) -> Ints:
    """Return one number (m,) for each row of slots (m, 3)."""
    return (radios[:, 0].astype(np.int64) << 42) | (radios[:, 1] << 21) | (radios[:, 2] + 1)


def second_differences(
    first: Floats, middle: Floats, last: Floats, to_middle: Floats, to_last: Floats
) -> Floats:
    """Return samples (k,) of white noise: how far readings lie off the line through two others.

    `to_middle` and `to_last` are the seconds from the `first` readings to the others.
    """
    share = (to_middle + 1e-9) / (to_last + 2e-9)
    return (middle - share * last - (1 - share) * first) / np.sqrt(1 + share**2 + (1 - share) ** 2)
