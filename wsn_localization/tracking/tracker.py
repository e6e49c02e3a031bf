"""The live estimator: ranges, odometry and local frames in, an estimate of every node out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.antennas import Antenna
from ..core.errors import LocalizationError
from ..core.network import Points
from ..core.odometry import Odometry
from ..core.readings import Readings
from ..core.report import listed
from ..core.settings import checked_height_range
from ..estimation.hypothesis import GATE
from ..mspa.frame import LocalFrame
from ..solver import SolveConfig
from .config import TrackConfig
from .diagnostics import Diagnostics
from .estimate import Estimate
from .pipeline import Pipeline
from .saved_frame import SavedFrame
from .site_description import SiteDescription

_BACKWARDS = 0.5  # seconds: a smaller step back is jitter, and is waited out
_SURVEY_ERROR = 0.3  # metres by which a survey by hand may differ from the map and still agree


class Tracker:
    """Follows still and moving nodes in one steady frame. It has no clock and does no I/O.

    Feed it with the `add_` methods and call `update`, all from one thread. Times are in seconds
    and lengths in metres.
    """

    _offline = _defers = False

    def __init__(
        self,
        config: TrackConfig | None = None,
        solving: SolveConfig | None = None,
        *,
        dim: int | None = None,
        anchors: Points | None = None,
        axes: Sequence[str] | None = None,
        heights: Mapping[str, float] | None = None,
        height_range: Sequence[float] | None = None,
        still: Iterable[str] = (),
        antennas: Mapping[str, Antenna] | None = None,
        method_config: Any = None,
    ) -> None:
        """Describe the site. Everything is optional.

        Args:
            solving, method_config: how still nodes that range to each other are solved.
            dim: 2 or 3, in place of `solving`'s.
            anchors: nodes at known positions. In 2D an anchor's z is its height.
            axes: ids of the origin, a node on +x and one on the +y side, if there are no anchors.
            heights: in 2D, the known heights of radios.
            height_range: the lowest and the highest height of all other nodes.
            still: nodes that never move.
            antennas: each radio's robot and lever arm, in place of `config`'s one lever arm.
        """
        self._config, self._solving = config or TrackConfig(), solving or SolveConfig()
        self._solving = self._solving if dim is None else replace(self._solving, dim=dim)
        self._axes = axes
        self._method_config = method_config
        self._diagnostics = Diagnostics()
        self._site = SiteDescription(
            self._solving.dim,
            self._checked(anchors or Points()),
            dict(heights or {}),
            None if height_range is None else checked_height_range(height_range),
            frozenset(still),
            dict(antennas or {}),
        )
        if fixed := sorted(set(self._site.antennas) & set(self._site.anchors.ids)):
            self._diagnostics.warn(
                "an anchor is listed as an antenna, and is taken as an anchor", listed(fixed)
            )
        self._begin()

    def add_readings(self, readings: Readings, received: ArrayLike) -> None:
        """Take in readings, whose `times` are their senders' stamps, and when they arrived."""
        arrivals = np.asarray(received, float)
        self._check_clock(arrivals)
        self._run.arrived.append(self._run.validator.take(readings, arrivals))

    def add_odometry(self, odometry: Odometry, received: ArrayLike) -> None:
        """Take in odometry with its time of arrival: one for all rows, or one for each."""
        arrivals = np.asarray(received, float)
        self._check_clock(arrivals)
        self._run.odometry.add(odometry, np.broadcast_to(arrivals, len(odometry)))

    def add_frames(self, frames: Sequence[LocalFrame], received: float) -> None:
        """Take in clusters' local frames, to be merged when the still nodes are next solved."""
        self._run.field.add_frames(frames, received)

    def update(self, now: float) -> Estimate:
        """Bring the estimate up to this time."""
        self._check_clock(np.array(now))
        now = max(now, self._run.window.now)
        try:
            return self._run.update(now)
        except np.linalg.LinAlgError:
            self._recover()
            return self._run.update(now)

    def set_initial_pose(
        self, robot: str, x: float, y: float, yaw: float, covariance: ArrayLike | None = None
    ) -> None:
        """Say where a robot's base is in frame 0. The ranges overrule a pose that they contradict.

        `covariance` is (3, 3) over x, y and yaw. The pose waits for the robot's first odometry.
        """
        pose = np.array([x, y, yaw], float)
        spread = np.zeros((3, 3)) if covariance is None else np.asarray(covariance, float)
        if spread.shape != (3, 3) or not (np.isfinite(pose).all() and np.isfinite(spread).all()):
            raise LocalizationError(
                "an initial pose needs a finite x, y, yaw and 3 by 3 covariance"
            )
        self._run.initial_poses.add(robot, pose, spread)

    def set_anchors(self, anchors: Points) -> None:
        """Replace the anchors. Tracking carries on if the running frame agrees with them."""
        nodes, dim = self._run.nodes, self._solving.dim
        self._site = replace(self._site, anchors=self._checked(anchors))
        slots = nodes.find(anchors.ids)
        rows = np.flatnonzero(np.isin(slots, np.flatnonzero(nodes.placed & (nodes.frames == 0))))
        gaps = np.linalg.norm(
            nodes.positions(slots[rows])[:, :dim] - anchors.positions[rows, :dim], axis=1
        )
        allowed = GATE * (anchors.sigmas[rows] + nodes.sigmas[slots[rows]]) + _SURVEY_ERROR
        if len(anchors) and nodes.placed.any() and 2 * (gaps < allowed).sum() <= len(rows):
            self._begin(keep_odometry=True)
        else:
            self._run.change_site(self._site)

    def reset(self) -> None:
        """Forget the map and every position, and start again."""
        self._begin(keep_odometry=True)

    def survey(self) -> Points:
        """Return the anchors and the `ok` still nodes of frame 0. In 2D, z is the height."""
        return self._run.survey()

    def export(self) -> SavedFrame | None:
        """Return the frame as of the last update, or None while there is none."""
        return self._run.handover.export()

    def adopt(self, frame: SavedFrame) -> None:
        """Move into this frame as soon as enough of its nodes are placed. Anchors overrule it."""
        self._run.handover.offer(frame)

    def events(self) -> tuple[str, ...]:
        """Return a warning for each kind of fault in the input since the tracker was made."""
        return self._diagnostics.history()

    def _begin(self, *, keep_odometry: bool = False) -> None:
        self._run: Pipeline = Pipeline(
            self._site,
            self._config,
            self._solving,
            self._axes,
            self._method_config,
            self._diagnostics,
            odometry=self._run.odometry if keep_odometry else None,
            offline=self._offline,
            defers=self._defers,
        )

    def _recover(self) -> None:
        self._diagnostics.warn("the input left the equations unsolvable: tracking starts again")
        self._begin(keep_odometry=True)

    def _checked(self, points: Points) -> Points:
        if points.positions.shape[1] < self._solving.dim:
            raise LocalizationError("solving in 3D needs a z for every anchor")
        return points

    def _check_clock(self, times: Any) -> None:
        """Start afresh, with the same axes, if the caller's clock has been set back."""
        limit = self._run.window.now - max(_BACKWARDS, self._config.max_delay)
        if times.size and times.max() < limit:
            self._diagnostics.warn("time ran backwards: tracking starts again, in the same frame")
            frame = self.export()
            self._begin()
            if frame is not None:
                # What resets the clock resets odometry too, and puts the robots back.
                unknown = np.full_like(frame.map_to_odom, np.nan)
                self.adopt(replace(frame, time=frame.time + 1e6, map_to_odom=unknown))
