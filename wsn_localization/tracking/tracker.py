"""The live estimator: ranges, odometry and local frames in, an estimate of every node out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import LocalizationError
from ..core.network import Bools, Points
from ..core.odometry import Odometry
from ..core.readings import Readings
from ..mspa.frame import LocalFrame
from ..solver import SolveConfig
from .checks import Contacts, doubt_members, ease_strain
from .compass import Compass
from .config import TrackConfig
from .estimate import Estimate
from .handover import Handover
from .intake import Intake
from .journal import Journal
from .links import SETTLING_TIME, Links, Ranges
from .movers import Movers
from .outlook import describe
from .pinning import update_pins
from .placement import Placement
from .roster import Roster
from .saved_frame import SavedFrame
from .stillness import find_motion
from .survey import Survey
from .trails import Trails
from .twins import find_twins

_BACKWARDS = 0.5  # seconds: a smaller step back is jitter, and is waited out
_CHECKS_EVERY, _CHORES_EVERY = 0.18, 1.0  # seconds
_MIRROR_WAIT = 10.0  # seconds for which robots hold back the `ok` of a still field around them


class Tracker:
    """Follows still and moving nodes in one steady frame. It has no clock and does no I/O.

    Feed it with the `add_` methods and call `update`, all from one thread.
    """

    _batches: list[Ranges]
    _now: float

    def __init__(
        self,
        config: TrackConfig | None = None,
        solving: SolveConfig | None = None,
        *,
        anchors: Points | None = None,
        axes: Sequence[str] | None = None,
        heights: Mapping[str, float] | None = None,
        still: Iterable[str] = (),
        antennas: Mapping[str, tuple[float, float]] | None = None,
        method_config: Any = None,
    ) -> None:
        """`antennas` gives robots' (x, y) from base to antenna, in place of `config`'s."""
        self._config, self._solving = config or TrackConfig(), solving or SolveConfig()
        self._anchors, self._axes, self._method_config = anchors or Points(), axes, method_config
        self._heights, self._still, self._antennas = heights or {}, tuple(still), antennas or {}
        if self._anchors.positions.shape[1] < self._solving.dim:
            raise LocalizationError("solving in 3D needs a z for every anchor")
        self._journal = Journal()
        self._begin()

    def add_readings(self, readings: Readings, received: ArrayLike) -> None:
        """Take in readings, whose `times` are their senders' stamps, and when they arrived."""
        arrivals = np.asarray(received, float)
        self._watch_clock(arrivals)
        self._batches.append(self._intake.take(readings, arrivals))

    def add_odometry(self, odometry: Odometry, received: ArrayLike) -> None:
        """Take in odometry with its time of arrival: one for all rows, or one for each."""
        arrivals = np.asarray(received, float)
        self._watch_clock(arrivals)
        self._trails.add(odometry, np.broadcast_to(arrivals, len(odometry)))

    def add_frames(self, frames: Sequence[LocalFrame], received: float) -> None:
        """Take in clusters' local frames, to be merged when the still nodes are next solved."""
        self._survey.add_frames(frames, received)

    def update(self, now: float) -> Estimate:
        """Bring the estimate up to this time."""
        self._watch_clock(np.array(now))
        now = self._now = max(now, self._now)
        roster, movers = self._roster, self._movers
        self._expire(now)
        robots = self._robots(now)
        batch, self._batches = Ranges.joined(self._batches), []
        batch = batch[roster.alive[batch.first] & roster.alive[batch.second]]
        self._compass.remember(batch, robots, now)
        self._compass.connect()
        movers.advance(batch, now)
        self._check(robots, now)
        self._placement.update(robots | roster.moving, now)
        self._compass.handed |= self._survey.anchored
        self._handover.update(now, fixed=self._survey.fixes_frame and not self._placement.swarm)
        self._compass.seek(robots, self._survey.on_axes, now)
        self._do_chores(now)
        withheld = self._withheld(robots, now)
        report = self._survey.report
        return describe(movers, self._compass, self._trails, self._journal, report, withheld, now)

    def export(self) -> SavedFrame | None:
        """Return the frame as of the last update, or None while there is none."""
        return self._handover.export(self._now)

    def adopt(self, frame: SavedFrame) -> None:
        """Move into this frame as soon as enough of its nodes are placed. Anchors overrule it."""
        if not self._survey.anchored:
            self._handover.offer(frame)

    def _begin(self) -> None:
        config, journal, dim = self._config, self._journal, self._solving.dim
        roster = self._roster = Roster(dim, self._anchors, self._heights, self._still, journal)
        links = self._links = Links(roster)
        self._intake = Intake(roster, links, config.max_delay, journal)
        self._trails = Trails(config, self._antennas, journal)
        self._survey = Survey(
            roster, links, journal, self._solving, self._axes, self._method_config
        )
        self._movers = Movers(config, roster, links)
        self._compass = Compass(self._movers, self._trails, journal)
        self._placement = Placement(self._survey, self._movers, self._compass, journal)
        self._handover = Handover(self._movers, self._compass, self._trails, journal)
        self._batches = []
        self._now = self._checked = self._chores_done = -np.inf
        self._first_robot = np.inf

    def _watch_clock(self, times: Any) -> None:
        """Start afresh, with the same axes, if the caller's clock has been set back."""
        if times.size and times.max() < self._now - max(_BACKWARDS, self._config.max_delay):
            self._journal.warn("time ran backwards: tracking starts again, in the same frame")
            frame = self.export()
            self._begin()
            if frame is not None:
                # What resets the clock resets odometry too, and puts the robots back.
                unknown = np.full_like(frame.map_to_odom, np.nan)
                self.adopt(replace(frame, time=frame.time + 1e6, map_to_odom=unknown))

    def _expire(self, now: float) -> None:
        roster, expiry = self._roster, self._config.expiry
        self._trails.expire(now)
        gone = roster.alive & (roster.heard < now - expiry)
        if not gone.any():
            return
        if (roster.trusted & ~gone).sum() <= roster.dim and (frame := self.export()):
            self.adopt(frame)  # so that the axes outlive the nodes that held them
        self._movers.release(gone)
        self._batches = [b[~gone[b.first] & ~gone[b.second]] for b in self._batches]
        linked = (roster.linked[gone] > -np.inf).any()
        roster.remove(np.flatnonzero(gone))
        self._movers.landmarks = self._movers.landmarks[roster.alive[self._movers.landmarks]]
        if linked:
            self._links.prune(now, expiry)
            self._compass.forget()

    def _robots(self, now: float) -> Bools:
        """Return which slots have odometry."""
        slots, robots = self._roster.find(self._trails), np.zeros(len(self._roster), bool)
        robots[slots[slots >= 0]] = True
        robots &= ~self._roster.declared
        if robots.any():
            self._first_robot = min(self._first_robot, now)
        return robots

    def _check(self, robots: Bools, now: float) -> None:
        """Find who moves, who is lost and who has come to rest."""
        if now - self._checked < _CHECKS_EVERY:
            return
        self._checked, roster, movers = now, self._roster, self._movers
        driving = robots.copy()
        for slot in np.flatnonzero(robots).tolist():
            driving[slot] = (
                self._trails[roster.names[slot]].travel(SETTLING_TIME) > self._links.noise
            )
        find_motion(roster, self._links, driving, now)
        if movers.members:
            contacts = Contacts(movers)
            doubt_members(movers, contacts, self._journal)
            ease_strain(movers, contacts)
            update_pins(movers)

    def _do_chores(self, now: float) -> None:
        if now - self._chores_done >= _CHORES_EVERY:
            find_twins(self._roster, self._links, self._chores_done, now)
            self._links.prune(now, self._config.expiry)
            self._survey.forget_frames(now - self._config.expiry)
            self._intake.clocks.forget(now - self._config.expiry)
            self._chores_done = now

    def _withheld(self, robots: Bools, now: float) -> dict[str, Bools]:
        """Return the slots whose positions are about to jump, by reason."""
        roster, compass, withheld = self._roster, self._compass, {}
        if self._handover.waiting(now):
            withheld["waiting for enough nodes to take up the saved frame"] = roster.alive
        open_mirror = roster.dim == 2 and not (compass.handed or self._survey.on_axes)
        if open_mirror and robots.any() and 2 * robots.sum() >= (roster.moving & ~robots).sum():
            everyone = self._placement.swarm or now - self._first_robot < _MIRROR_WAIT
            reason = "the frame may be a mirror image until a robot with odometry drives a curve"
            withheld[reason] = roster.alive if everyone else robots
        return withheld
