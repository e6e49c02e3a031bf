"""Finding one node, or one local frame, from its ranges to placed nodes.

A tag is found from one instant, a beacon from the paths that passed it, and a robot by laying its
odometry's path on its ranges. Each is a registration, and is accepted only if it is unambiguous.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.geometry import extents, norms, thickness
from ...core.network import Floats
from ...estimation.hypothesis import DECISIVE
from ...estimation.registration import BodyRanges, ErrorModel, Fix, register
from ...estimation.rotations import rotate_z
from ..models.range_noise import LEARNED
from ..smoothing.window import Window
from .neighbour_ranges import NeighbourRanges

HEADING_SIGMA = np.radians(10.0)
"""The largest error at which a heading counts as known."""
LOOSEST = 0.12
"""The largest sigma of a first position over its ranges, past which they are not linear."""

_SPEED = 0.7  # m/s at which a node without odometry may have moved between its readings
_DRIFT = 0.015  # error of a path by odometry, as a share of the distance from its middle
_MOST_NOISE_RATIO = 2.5  # residuals over their sigmas, once the noise has been learned
_FIRST_NOISE = 0.08  # share of the ranges that residuals may reach before that
_LEARNED_NOISE_FACTOR = 1.5  # by which that may still be too small for one node
_LEAST_INLIERS = 0.65  # share of the ranges, which allows for a third in NLOS
_FEW_LINKS = 3  # among more, the others outvote one that errs
_NLOS_SPELL = 2.0  # seconds that NLOS usually lasts, so the jackknife leaves out as many at a time
_JACKKNIFE_PARTS = (3, 8)  # the fewest and the most parts into which it cuts the time
_JACKKNIFE_MARGIN = DECISIVE / 3  # odds of 7 to 1
_LEAST_SPAN = 8.0  # seconds of a single link, so that no one spell of NLOS fills most of them
# Metres that odometry bends a straight path of 1 m, at three sigma. The heading's random walk makes
# that grow with the length to the power 1.5.
_BEND = 0.004
_FLAT = 0.1  # anchors whose heights spread by less than this share of their extent are coplanar
_UNEVEN = 1.5  # sigmas by which the heights of such points must spread to tell above from below
_BELOW = 0.1  # metres below such a plane that a node is kept, since no range pulls it out of it


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The result of a search."""

    fix: Fix
    frame: int
    valid: bool
    """Whether it fits the ranges and is precise enough to linearize at."""
    centre: Floats
    """(3,) the point of the body's own axes that the pose is of."""
    start: float
    """The time of the oldest measurement that it rests on."""
    mirror_plane: float
    """The height of coplanar anchors about which a mirror image fits as well; otherwise inf."""

    @property
    def decided(self) -> bool:
        """Whether it is valid, and no other place comes close."""
        return self.valid and self.fix.unambiguous

    @property
    def oriented(self) -> bool:
        """Whether it is decided, and its heading is known."""
        return self.decided and 0 < self.fix.covariance[3, 3] < HEADING_SIGMA**2

    def poses(self, own: Floats) -> Floats:
        """Return where the poses (k, 4) in the body's own axes lie in the frame."""
        return rotate_z(own - np.append(self.centre, 0), self.fix.pose[3]) + self.fix.pose


class PoseSearch:
    """Runs the searches with the window's noise model."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self._nodes = window.nodes

    def at_instant(self, slot: int, measured: NeighbourRanges) -> SearchResult | None:
        """Find a body from the newest measurement of each link, and its yaw from its antennas."""
        measured = measured.newest()
        turning = bool(
            self._nodes.multi_antenna[slot] and np.ptp(measured.arms[:, :2], axis=0).any()
        )
        if len(measured) < self._nodes.dim + turning:
            return None
        arms = measured.arms * (turning, turning, 1)
        motion_sigmas = _SPEED * abs(measured.times - np.median(measured.times))
        if np.isfinite(measured.poses).all():
            motion_sigmas = norms(
                measured.poses[:, :3] - measured.poses[measured.times.argmax(), :3]
            )
        observations = measured.observations(arms, motion_sigmas)
        search = partial(self._search, slot, measured, observations, np.zeros(3), turning, 1.0)
        found = search()
        if found.valid or not self._nodes.free_height[slot]:
            return found
        # In 2D the search holds the height, and a wrong one makes every slant range misfit.
        mean, sigma = self._nodes.height_priors[slot]
        others = (search(height) for height in (mean - sigma, mean + sigma))
        valid = [other for other in others if other.valid and other.fix.inliers.all()]
        return min(valid, key=lambda other: other.fix.sigma, default=found)

    def as_beacon(self, slot: int, measured: NeighbourRanges) -> SearchResult | None:
        """Find a node that stands still from all its measurements."""
        measured = measured.thinned()
        if len(measured) < 3 * self._nodes.dim:
            return None
        drift = _DRIFT * norms(measured.points - measured.points.mean(axis=0))
        observations = measured.observations(measured.arms * (0, 0, 1), drift)
        return self._search_over_time(slot, measured, observations, np.zeros(3), False)

    def as_path(self, slot: int, measured: NeighbourRanges) -> SearchResult | None:
        """Find where a robot's odometry frame lies."""
        measured = measured[np.isfinite(measured.poses).all(axis=1)].thinned()
        arms = rotate_z(measured.arms, measured.poses[:, 3])
        arms[:, : self._nodes.dim] += measured.poses[:, : self._nodes.dim]
        return self.as_rigid(slot, measured, arms)

    def from_odometry(self, slot: int, measured: NeighbourRanges) -> SearchResult | None:
        """Find one still neighbour of a robot in that robot's odometry frame, with no map."""
        nodes = self._nodes
        measured = measured.thinned()
        if len(measured) < 4 * nodes.dim:
            return None
        points = rotate_z(measured.arms, measured.poses[:, 3])
        points[:, : nodes.dim] += measured.poses[:, : nodes.dim]
        points[:, nodes.dim :] += nodes.positions(slot)[nodes.dim :]
        drift = _DRIFT * norms(points - points.mean(axis=0))
        observations = replace(measured, points=points).observations(np.zeros_like(points), drift)
        discount = self._window.ranges.noise.discount
        other = int(measured.others[0])
        return self._search(other, measured, observations, np.zeros(3), False, discount)

    def as_rigid(
        self, slot: int | None, measured: NeighbourRanges, arms: Floats
    ) -> SearchResult | None:
        """Find the pose of axes in which this end of the measurements was at `arms` (m, 3)."""
        if len(measured) < 4 * self._nodes.dim:
            return None
        centre = arms.mean(axis=0) * (1, 1, self._nodes.dim == 3)
        if norms(arms - centre).max() < self._window.ranges.noise.sigma:
            return None
        observations = measured.observations(arms - centre, _DRIFT * norms(arms - centre))
        return self._search_over_time(slot, measured, observations, centre, True)

    def _search_over_time(
        self,
        slot: int | None,
        measured: NeighbourRanges,
        observations: BodyRanges,
        centre: Floats,
        turning: bool,
    ) -> SearchResult:
        """Search, and with few links withhold a result that fails a jackknife over time.

        The likelihood takes errors as independent. But odometry's drift bends a straight path, and
        NLOS lasts for seconds, and either can make a mirror image fit decisively better.
        """
        discount = self._window.ranges.noise.discount
        found = self._search(slot, measured, observations, centre, turning, discount)
        links = len(np.unique(measured.links))
        if not found.decided or links > _FEW_LINKS:
            return found
        undecided = replace(found, fix=replace(found.fix, margin=0.0))
        if self._straight(measured, observations) or (
            links == 1 and np.ptp(measured.times) < _LEAST_SPAN
        ):
            return undecided
        parts = int(np.clip(np.ptp(measured.times) / _NLOS_SPELL, *_JACKKNIFE_PARTS))
        for part in np.array_split(np.argsort(measured.times, kind="stable"), parts):
            rows = np.setdiff1d(np.arange(len(measured)), part)
            rest = BodyRanges(*(column[rows] for column in vars(observations).values()))
            fix = self._search(slot, measured[rows], rest, centre, turning, discount).fix
            if fix.margin < _JACKKNIFE_MARGIN or not fix.agrees_with(found.fix.pose):
                return undecided
        return found

    def _straight(self, measured: NeighbourRanges, observations: BodyRanges) -> bool:
        """Whether both ends moved along lines in the plane, for all that their odometry can say."""
        most = 2 * np.nan_to_num(self._nodes.sigmas[measured.others]).max()
        own, other = observations.arms[:, :2], observations.points[:, :2]
        return self._nodes.dim == 2 and is_straight(own) and is_straight(other, most)

    def _search(
        self,
        slot: int | None,
        measured: NeighbourRanges,
        observations: BodyRanges,
        centre: Floats,
        turning: bool,
        discount: float,
        height: float | None = None,
    ) -> SearchResult:
        """Register the ranges, and test the result for its fit and its precision.

        The yaw is unknown if the body is `turning`. `discount` is the share of their information
        that correlated ranges hold. In 2D the node is at this `height` in metres, or else at its
        present one.
        """
        nodes, noise = self._nodes, self._window.ranges.noise
        free = np.array([True, True, nodes.dim == 3, turning])
        if height is None:
            height = 0.0 if slot is None else float(nodes.positions(slot)[2])
        # Rows are discounted, but an error that lasts counts in full, once for each spell of NLOS.
        model = ErrorModel(
            noise.loss, fault_weight=max(np.ptp(measured.times) / _NLOS_SPELL, 1) / discount
        )
        if noise.redundancy >= LEARNED:
            model = replace(model, noise_factor=_LEARNED_NOISE_FACTOR)
        within = partial(register, observations, free, height, model=model)
        fix, plane = self._choose_side(within, slot, measured, observations.points, discount)
        fix = replace(fix, margin=discount * fix.margin, covariance=fix.covariance / discount)
        typical = float(np.median(norms(observations.points - fix.pose[:3])))
        allowed = _MOST_NOISE_RATIO
        if noise.redundancy < LEARNED:
            allowed = max(allowed, _FIRST_NOISE * typical / np.median(observations.sigmas))
        spread = np.trace(fix.covariance[:2, :2]) if np.isfinite(plane) else fix.sigma**2
        valid = (
            fix.noise_ratio < allowed
            and fix.inliers.sum() >= max(_LEAST_INLIERS * len(measured), free.sum() + 1)
            and np.sqrt(spread)
            < max(LOOSEST * typical * (1 + (turning and discount == 1)), 2 * noise.sigma)
        )
        return SearchResult(
            fix, int(measured.frames[0]), bool(valid), centre, measured.times.min(), plane - _BELOW
        )

    def _choose_side(
        self,
        within: Callable[[tuple[float, float]], Fix],
        slot: int | None,
        measured: NeighbourRanges,
        points: Floats,
        discount: float,
    ) -> tuple[Fix, float]:
        """Fit a node `within` its heights, and on both sides of `points` (m, 3) that are level.

        Returns the fix, and the height of those points if the other side may be right, or else inf.
        A tag is then put below its anchors, and a beacon above the tags that passed it.
        """
        nodes = self._nodes
        low, high = (slot is not None and nodes.site.height_range) or (-np.inf, np.inf)
        plane, spread = float(points[:, 2].mean()), points[:, 2].std()
        uneven = spread > _UNEVEN * np.median(np.nan_to_num(nodes.sigmas[measured.others]))
        level = nodes.dim == 3 and (not uneven or spread < _FLAT * extents(points[:, :2])[0])
        if not (level and low < plane < high):
            return within((low, high)), np.inf
        below, above = within((low, plane)), within((plane, high))
        margin = discount * (above.cost - below.cost)
        better = below if margin > 0 else above
        # The errors of a level path make one side fit better, and by more with every range.
        evident = uneven or not low < 2 * plane - better.pose[2] < high
        if evident and abs(margin) > 2 * DECISIVE:
            return better, np.inf
        beacon = slot is not None and not nodes.mobile[slot]
        return (above if beacon and nodes.bodies[measured.others].all() else below), plane


def is_straight(path: Floats, most: float = np.inf) -> bool:
    """Whether odometry's drift, of at most `most` metres, explains the bend of a path (k, 2)."""
    return thickness(path) <= min(_BEND * float(norms(np.ptp(path, axis=0))) ** 1.5, most)
