"""Finding one node, or one local frame, from its ranges to placed nodes.

A tag is found from one instant, a beacon from the paths that passed it, and a robot by laying its
odometry's path on its ranges. Each is a registration, and is accepted only if it is unambiguous.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.geometry import extents, norms, thickness
from ...core.network import Floats
from ...estimation.factors.sites import turned
from ...estimation.hypothesis import DECISIVE
from ...estimation.registration import Fix, Observations, register
from ..graph.window import Window
from .evidence import Ties

HEADING_SIGMA = np.radians(10.0)
"""The largest error at which a heading counts as known."""

_SPEED = 0.7  # m/s at which a node without odometry may have moved between its readings
_DRIFT = 0.015  # error of a path by odometry, as a share of the distance from its middle
_LOOSEST = 0.12  # sigma of a first position over its ranges, past which they curve too much
_MOST_NOISE_RATIO = 2.5  # residuals over their sigmas, once the noise has been learned
_FIRST_NOISE = 0.08  # share of the ranges that residuals may reach before that
_LEARNED = 10.0  # spare measurements from which the noise counts as learned
_LEAST_INLIERS = 0.65
_FEW_LINKS = 3  # among more, the others outvote one that errs
_NLOS_SPELL, _JACKKNIFE_PARTS = 2.0, (3, 8)  # seconds left out at a time, and the fewest and most
_JACKKNIFE_LEAD = DECISIVE / 3  # odds of 7 to 1
_LEAST_SPAN = 8.0  # seconds of a single link, so that no one spell of NLOS fills most of them
# Metres that odometry bends a straight path of 1 m, at three sigma. The heading's random walk makes
# that grow with the length to the power 1.5.
_BEND = 0.004
_FLAT = 0.1  # anchors whose heights spread by less than this share of their extent are coplanar
_BELOW = 0.1  # metres below such a plane that a node is kept, since no range pulls it out of it


@dataclass(frozen=True, eq=False)
class Found:
    """The result of a search."""

    fix: Fix
    frame: int
    sound: bool
    """Whether it fits the ranges and is precise enough to linearize at."""
    centre: Floats
    """(3,) the point of the body's own axes that the pose is of."""
    start: float
    """The time of the oldest measurement that it rests on."""
    mirror_plane: float
    """The height of coplanar anchors above which a mirror image fits as well; otherwise inf."""

    @property
    def decided(self) -> bool:
        """Whether it is sound, and no other place comes close."""
        return self.sound and self.fix.unambiguous

    @property
    def oriented(self) -> bool:
        """Whether it is decided, and its heading is known."""
        return self.decided and 0 < self.fix.covariance[3, 3] < HEADING_SIGMA**2

    def poses(self, own: Floats) -> Floats:
        """Return where the poses (k, 4) in the body's own axes lie in the frame."""
        return turned(own - np.append(self.centre, 0), self.fix.pose[3]) + self.fix.pose


class Locator:
    """Runs the searches with the window's noise model."""

    def __init__(self, window: Window) -> None:
        self._window, self._nodes = window, window.nodes

    def at_instant(self, slot: int, ties: Ties) -> Found | None:
        """Find a body from the newest measurement of each link, and its yaw from its antennas."""
        ties = ties.newest()
        turning = bool(self._nodes.rigid[slot] and np.ptp(ties.arms[:, :2], axis=0).any())
        if len(ties) < self._nodes.dim + turning:
            return None
        arms = ties.arms * (turning, turning, 1)
        blur = _SPEED * abs(ties.times - np.median(ties.times))
        if np.isfinite(ties.poses).all():
            blur = norms(ties.poses[:, :3] - ties.poses[ties.times.argmax(), :3])
        return self._search(slot, ties, ties.observations(arms, blur), np.zeros(3), turning, 1.0)

    def as_beacon(self, slot: int, ties: Ties) -> Found | None:
        """Find a node that stands still from all its measurements."""
        ties = ties.thinned()
        if len(ties) < 3 * self._nodes.dim:
            return None
        drift = _DRIFT * norms(ties.points - ties.points.mean(axis=0))
        seen = ties.observations(ties.arms * (0, 0, 1), drift)
        return self._search_over_time(slot, ties, seen, np.zeros(3), False)

    def as_path(self, slot: int, ties: Ties) -> Found | None:
        """Find where a robot's odometry frame lies."""
        ties = ties[np.isfinite(ties.poses).all(axis=1)].thinned()
        arms = turned(ties.arms, ties.poses[:, 3])
        arms[:, : self._nodes.dim] += ties.poses[:, : self._nodes.dim]
        return self.as_rigid(slot, ties, arms)

    def as_rigid(self, slot: int | None, ties: Ties, arms: Floats) -> Found | None:
        """Find the pose of axes in which this end of the measurements was at `arms` (m, 3)."""
        if len(ties) < 4 * self._nodes.dim:
            return None
        centre = arms.mean(axis=0) * (1, 1, self._nodes.dim == 3)
        if norms(arms - centre).max() < self._window.ranges.noise.sigma:
            return None
        seen = ties.observations(arms - centre, _DRIFT * norms(arms - centre))
        return self._search_over_time(slot, ties, seen, centre, True)

    def _search_over_time(
        self, slot: int | None, ties: Ties, seen: Observations, centre: Floats, turning: bool
    ) -> Found:
        """Search, and with few links withhold a result that one error could have brought about.

        The likelihood takes errors as independent. But odometry's drift bends a straight path, and
        NLOS lasts for seconds, and either can make a mirror image fit decisively better.
        """
        discount = self._window.ranges.noise.discount
        found = self._search(slot, ties, seen, centre, turning, discount)
        links = len(np.unique(ties.links))
        if not found.decided or links > _FEW_LINKS:
            return found
        undecided = replace(found, fix=replace(found.fix, lead=0.0))
        if self._straight(ties, seen) or (links == 1 and np.ptp(ties.times) < _LEAST_SPAN):
            return undecided
        parts = int(np.clip(np.ptp(ties.times) / _NLOS_SPELL, *_JACKKNIFE_PARTS))
        for part in np.array_split(np.argsort(ties.times, kind="stable"), parts):
            rows = np.setdiff1d(np.arange(len(ties)), part)
            rest = Observations(*(column[rows] for column in vars(seen).values()))
            fix = self._search(slot, ties[rows], rest, centre, turning, discount).fix
            if fix.lead < _JACKKNIFE_LEAD or not fix.agrees_with(found.fix.pose):
                return undecided
        return found

    def _straight(self, ties: Ties, seen: Observations) -> bool:
        """Whether both ends moved along lines in the plane, for all that their odometry can say."""
        most = 2 * np.nan_to_num(self._nodes.sigmas[ties.others]).max()
        return self._nodes.dim == 2 and all(
            thickness(points) <= min(_BEND * norms(np.ptp(points, axis=0)) ** 1.5, limit)
            for points, limit in ((seen.points[:, :2], most), (seen.arms[:, :2], np.inf))
        )

    def _search(
        self,
        slot: int | None,
        ties: Ties,
        seen: Observations,
        centre: Floats,
        turning: bool,
        discount: float,
    ) -> Found:
        nodes, noise = self._nodes, self._window.ranges.noise
        free = np.array([True, True, nodes.dim == 3, turning])
        height = 0.0 if slot is None else float(nodes.positions(slot)[2])
        low, high = (slot is not None and nodes.site.height_range) or (-np.inf, np.inf)
        plane = _plane_of(seen.points) if nodes.dim == 3 else np.inf
        if low < plane < high:
            fix = register(seen, free, height, (low, plane), noise.loss)
            above = register(seen, free, height, (plane, high), noise.loss)
            if abs(lead := discount * (above.cost - fix.cost)) > 2 * DECISIVE:
                fix, plane = fix if lead > 0 else above, np.inf
        else:
            fix, plane = register(seen, free, height, (low, high), noise.loss), np.inf
        fix = replace(fix, lead=discount * fix.lead, covariance=fix.covariance / discount)
        typical = float(np.median(norms(seen.points - fix.pose[:3])))
        allowed = _MOST_NOISE_RATIO
        if noise.redundancy < _LEARNED:
            allowed = max(allowed, _FIRST_NOISE * typical / np.median(seen.sigmas))
        spread = np.trace(fix.covariance[:2, :2]) if np.isfinite(plane) else fix.sigma**2
        sound = (
            fix.noise_ratio < allowed
            and fix.inliers.sum() >= max(_LEAST_INLIERS * len(ties), free.sum() + 1)
            and np.sqrt(spread)
            < max(_LOOSEST * typical * (1 + (turning and discount == 1)), 2 * noise.sigma)
        )
        return Found(
            fix, int(ties.frames[0]), bool(sound), centre, ties.times.min(), plane - _BELOW
        )


def _plane_of(points: Floats) -> float:
    """Return the height of points (m, 3) that lie nearly in one level plane, and otherwise inf."""
    flat = points[:, 2].std() < _FLAT * extents(points[:, :2])[0]
    return float(points[:, 2].mean()) if flat else np.inf
