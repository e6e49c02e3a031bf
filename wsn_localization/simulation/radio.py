"""A radio model: true positions in, the readings that real radios would log out.

    range = distance + offset + wall_excess * (walls crossed) + NLOS excess + Gaussian noise

A link exists within a reach that is log-normal about `radius` (shadowing). Signal strength follows
the log-distance path loss model, and equals the receiver's sensitivity at that reach.
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtri

from ..core.errors import LocalizationError
from ..core.network import Floats, Ints, Points
from ..core.readings import Readings
from ..core.settings import Settings, setting
from .walls import Wall, walls_crossed

_NLOS_EXCESS = (0.5, 4.0)  # metres, uniform, on the `blocked` share of the links
_SHADOWING_CUTOFF = 4.0  # standard deviations past which no link is looked for
_SENSITIVITY = -90.0  # dBm
_PATH_LOSS_EXPONENT = 2.5  # between free space (2) and indoors (3)
_SHORTEST = 1e-6  # of the radius: a range of 0 would mean "heard but not ranged"
_MAX_PAIRS = 20_000_000  # bounds the memory of a round
_LARGEST = 1e9


@dataclass(frozen=True)
class RadioConfig(Settings):
    """What the simulated radios can do. Lengths are metres."""

    radius: float = setting(10.0, "Reach of a radio, in metres", low=1e-6, high=_LARGEST)
    noise: float = setting(0.1, "Standard deviation of a range, in metres", low=0, high=_LARGEST)
    loss: float = setting(0.0, "Share of readings that are lost", low=0, high=1)
    offset: float = setting(0.0, "Metres added to every range", low=-_LARGEST, high=_LARGEST)
    blocked: float = setting(0.0, "Share of links that read 0.5 to 4 m long", low=0, high=1)
    shadowing: float = setting(0.0, "Standard deviation of log(reach), by link", low=0, high=1)
    range_free: bool = setting(False, "Report who hears whom, with no ranges")
    rssi: bool = setting(False, "Report signal strength")
    rssi_noise: float = setting(2.0, "Standard deviation of an RSSI reading, in dB", low=0, high=30)
    wall_excess: float = setting(0.5, "Metres that each wall adds to a range", low=0, high=_LARGEST)
    max_walls: int = setting(1, "Most walls that a signal can pass through", low=0)


class Radio:
    """Seeded radios. Noise and loss are new in each round; a pair keeps its shadowing and NLOS."""

    def __init__(
        self, config: RadioConfig | None = None, walls: Sequence[Wall] = (), seed: int = 0
    ) -> None:
        self.config = config or RadioConfig()
        self.walls = tuple(walls)
        self._seed = seed
        self._rng = np.random.default_rng([seed, 1])

    def measure(self, truth: Points, time: float = np.nan, *, both_ways: bool = True) -> Readings:
        """Return one round of readings: one from each end of a link, or one for each link."""
        config, rng = self.config, self._rng
        pairs, paths, reaches = self._links(truth)
        if both_ways:
            pairs = np.vstack([pairs, pairs[:, ::-1]])
            paths, reaches = np.tile(paths, 2), np.tile(reaches, 2)
        kept = rng.random(len(pairs)) >= config.loss
        pairs, paths, reaches = pairs[kept], paths[kept], reaches[kept]
        shortest = _SHORTEST * config.radius
        ranges, sigmas, rssi, pdr = np.full((4, len(pairs)), np.nan)
        if not config.range_free:
            errors = config.offset + rng.normal(0, config.noise, len(pairs))
            ranges = np.maximum(paths + errors, shortest)
        if config.rssi:
            margin = 10 * _PATH_LOSS_EXPONENT * np.log10(reaches / np.maximum(paths, shortest))
            rssi = _SENSITIVITY + margin + rng.normal(0, config.rssi_noise, len(pairs))
            rssi = np.minimum(rssi, -1.0)  # 0 would mean "unknown"
        times = np.full(len(pairs), time)
        return Readings(truth.ids, pairs[:, 0], pairs[:, 1], ranges, sigmas, rssi, pdr, times)

    def _links(self, truth: Points) -> tuple[Ints, Floats, Floats]:
        """Return the pairs (m, 2) in contact, their signals' path lengths (m,) and reaches (m,)."""
        config, points = self.config, truth.positions
        pairs = _pairs_within(points, config.radius * np.exp(_SHADOWING_CUTOFF * config.shadowing))
        first, second = points[pairs[:, 0]], points[pairs[:, 1]]
        lengths = np.linalg.norm(first - second, axis=1)
        shadowing, nlos, excess = _pair_uniforms(truth.ids, pairs, self._seed, 3)
        reaches = config.radius * np.exp(config.shadowing * ndtri(shadowing))
        crossed = walls_crossed(first, second, self.walls)
        paths = lengths + config.wall_excess * crossed
        paths += (nlos < config.blocked) * np.interp(excess, (0, 1), _NLOS_EXCESS)
        heard = (lengths <= reaches) & (crossed <= config.max_walls)
        return pairs[heard], paths[heard], reaches[heard]


def _pairs_within(points: Floats, reach: float) -> Ints:
    """Return the sorted pairs (m, 2) of points within `reach`, or refuse if they are too many."""
    tree = cKDTree(points)
    if len(points) ** 2 > 2 * _MAX_PAIRS:
        sample = points[:: len(points) // 200]
        degree = tree.query_ball_point(sample, reach, return_length=True).mean()
        if degree * len(points) > 2 * _MAX_PAIRS:
            raise LocalizationError(
                f"the field is past the limit of {_MAX_PAIRS:,} simulated links:"
                " use fewer nodes, a larger field or a smaller radius"
            )
    pairs = tree.query_pairs(reach, output_type="ndarray")
    return pairs[np.lexsort(pairs.T[::-1])]


def _pair_uniforms(ids: Sequence[str], pairs: Ints, seed: int, count: int) -> Floats:
    """Return (count, m) numbers in (0, 1) that depend only on the seed and each pair's ids."""
    keys = np.array([zlib.crc32(f"{seed}:{name}".encode()) for name in ids], np.uint64)
    state = _scramble(keys)[pairs].sum(axis=1, dtype=np.uint64)
    draws = _scramble(state + np.arange(count, dtype=np.uint64)[:, None])
    return ((draws >> np.uint64(12)) + 0.5) / 2.0**52


def _scramble(keys: Ints) -> Ints:
    """Hash 64-bit keys with SplitMix64's finalizer."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        keys = (keys ^ (keys >> np.uint64(shift))) * np.uint64(factor)
    return keys
