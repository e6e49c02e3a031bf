"""Who places each node, the survey or the filter, and how a node gets into the filter."""

from __future__ import annotations

import numpy as np

from ..core.network import Bools, Status
from .compass import Compass
from .journal import Journal
from .locate import bearings_of, locate
from .movers import Model, Movers
from .survey import Layout, Survey

MAX_TRACKED = 150  # the filter is dense, so its cost is cubic in this
_FIELD_SIZE = 10  # surveyed nodes that make a field: landmarks that need no help from the movers
_SEARCHES_PER_UPDATE, _SEARCH_PAUSE = 12, 0.25
_SNAPSHOT_PAUSES = (0.25, 8.0)  # seconds: at first, and after many that helped nobody


class Placement:
    """The survey places still networks, and the still field that a few nodes move through.

    In a swarm the filter places everything, started from a snapshot that the survey solves.
    """

    def __init__(self, survey: Survey, movers: Movers, compass: Compass, journal: Journal) -> None:
        self._survey, self._movers, self._compass, self._journal = survey, movers, compass, journal
        self._roster, self._links = movers.roster, movers.links
        self._searched: dict[int, float] = {}
        self._next_snapshot, self._pause = -np.inf, _SNAPSHOT_PAUSES[0]
        self.swarm = False

    def update(self, mobile: Bools, now: float) -> None:
        """Place the nodes that need it. `mobile` marks those that move or have odometry."""
        roster = self._roster
        mobile = self._within_limit(mobile)
        swarm = self._is_swarm(mobile)
        if swarm and not self.swarm:
            self._leave_field(mobile)
            self._next_snapshot, self._pause = -np.inf, _SNAPSHOT_PAUSES[0]
        elif self._movers.members and (not mobile.any() or (self.swarm and not swarm)):
            self._movers.release(~mobile)
            self._survey.hurry()
        self.swarm = swarm
        if swarm:
            self._place_anchors()
            wanted = roster.alive & (roster.status != Status.ANCHOR)
            self._search(wanted, now)
            self._snapshot(wanted, now)
        else:
            roster.doubt(mobile & ~roster.tracked)
            self._survey_field(roster.alive & ~mobile & ~roster.twin, now)
            self._search(self._within_limit(mobile | self._helped(mobile, now)), now)

    def _leave_field(self, mobile: Bools) -> None:
        """Hand the surveyed nodes over to the filter, or give them up if some have just set off."""
        roster, movers = self._roster, self._movers
        surveyed = roster.trusted & ~roster.tracked
        if (surveyed & mobile).any() or not movers.members:
            roster.doubt(roster.alive)  # the last survey is from before they set off
            return
        # The field has only shrunk. What is left of it goes on holding the frame.
        for slot in np.flatnonzero(surveyed & (roster.status != Status.ANCHOR)).tolist():
            row = movers.place(slot, roster.positions[slot], roster.sigmas[slot], Status.OK)
            movers.set_model(row, Model.PINNED)

    def _within_limit(self, nodes: Bools) -> Bools:
        """Keep as many as the filter has room for. The others are surveyed again and again."""
        waiting = np.flatnonzero(nodes & ~self._roster.tracked)
        excess = waiting[max(MAX_TRACKED - len(self._movers.members), 0) :]
        if not len(excess):
            return nodes
        self._journal.warn(f"more than {MAX_TRACKED} nodes move: the rest are updated slowly")
        return nodes & ~np.isin(np.arange(len(nodes)), excess)

    def _is_swarm(self, mobile: Bools) -> bool:
        roster = self._roster
        if not mobile.any() or roster.alive.sum() > MAX_TRACKED:
            return False
        few, proven = 4 * mobile.sum() <= roster.alive.sum(), roster.settled | roster.declared
        if self.swarm:
            return not (few and (roster.trusted & proven & ~mobile).sum() >= 2 * _FIELD_SIZE)
        field = roster.alive & ~mobile & ~roster.tracked & (roster.trusted | ~roster.surveyed)
        return (field & (proven | few)).sum() < _FIELD_SIZE

    def _helped(self, mobile: Bools, now: float) -> Bools:
        """Return the still nodes that the survey cannot fix, but that a mover ranges to."""
        roster, links = self._roster, self._links
        if not mobile.any():
            return mobile
        near = links.per_node(links.live(now) & (mobile[links.first] | mobile[links.second])) > 0
        return near & ~roster.trusted & (roster.frames == 0) & (roster.placed < now)

    def _survey_field(self, still: Bools, now: float) -> None:
        roster, survey = self._roster, self._survey
        self._admit(still, now)
        layout = survey.run(still, now, warm=True) if survey.due(still, now) else None
        if layout is None:
            return
        if not layout.continues:
            self._restart()
        back = np.zeros(len(roster), bool)
        back[layout.slots[layout.solution.trusted]] = True
        self._movers.release(back)
        survey.record(layout, ~roster.tracked[layout.slots], now)
        self._links.offset = layout.solution.report.offset or 0.0
        self._links.fit_noise = layout.solution.report.noise or 0.0

    def _admit(self, still: Bools, now: float) -> None:
        """Place newcomers to a field from their neighbours, which is far cheaper than a survey."""
        roster = self._roster
        new = (
            still
            & ~(roster.surveyed | roster.tracked | roster.charted | roster.anchor)
            & (roster.linked > -np.inf)
        )
        if not 0 < new.sum() <= _SEARCHES_PER_UPDATE or self._survey.report.method != "robust":
            return
        live = self._links.live(now)
        for slot in np.flatnonzero(new).tolist():
            bearings = bearings_of(slot, roster, self._links, live, now)
            if len(bearings.ranges) > 2 * roster.dim and (fix := locate(bearings)).decided:
                roster.positions[slot], roster.sigmas[slot] = fix.position, fix.sigma
                roster.status[slot], roster.frames[slot], roster.placed[slot] = Status.OK, 0, now

    def _restart(self) -> None:
        """Let go of everything that was in a frame which has not been carried on."""
        tracked = self._roster.tracked.copy()
        self._movers.release(tracked)
        self._roster.unplace(tracked)
        self._compass.handed = False

    def _place_anchors(self) -> None:
        roster = self._roster
        for slot in np.flatnonzero(roster.anchor & ~roster.charted & self._survey.anchored):
            row = roster.anchors.ids.index(roster.names[slot])
            roster.positions[slot] = roster.anchors.positions[row, : roster.dim]
            roster.sigmas[slot], roster.frames[slot] = roster.anchors.sigmas[row], 0
            roster.status[slot] = Status.ANCHOR

    def _search(self, wanted: Bools, now: float) -> None:
        """Look for the untrusted ones among these from their trusted neighbours, in turn."""
        roster, movers = self._roster, self._movers
        sought = np.flatnonzero(
            wanted & ~roster.trusted & ~roster.twin & (roster.linked > -np.inf)
        ).tolist()
        self._searched = {slot: self._searched.get(slot, -np.inf) for slot in sought}
        if not sought or not roster.trusted.any():
            return
        live, budget = self._links.live(now), _SEARCHES_PER_UPDATE
        for slot in sorted(sought, key=self._searched.__getitem__):
            if not budget or now - self._searched[slot] < _SEARCH_PAUSE:
                break
            self._searched[slot] = now
            bearings = bearings_of(slot, roster, self._links, live, now)
            if len(bearings.ranges) < roster.dim:
                if not (self.swarm or roster.tracked[slot]) and roster.charted[slot]:
                    movers.place(
                        slot, roster.positions[slot], self._links.typical / 4, Status.AMBIGUOUS
                    )
                continue
            budget -= 1
            fix = locate(bearings, roster.positions[slot] if roster.charted[slot] else None)
            apart = np.linalg.norm(fix.position - roster.positions[slot])
            if not (roster.tracked[slot] and apart < 3 * fix.sigma):
                movers.place(slot, fix.position, fix.sigma, Status.AMBIGUOUS)
            roster.rivals[slot] = fix.rival
            if fix.decided:
                roster.status[slot] = Status.OK

    def _snapshot(self, wanted: Bools, now: float) -> None:
        """Solve the whole swarm as it stands, if some of it cannot be found in any other way."""
        roster, survey = self._roster, self._survey
        degrees = self._links.per_node(self._links.live(now))
        lacking = wanted & ~roster.trusted & ~roster.twin & (degrees > 0)
        new_anchors = roster.anchor.sum() > roster.dim and not survey.anchored
        if not roster.trusted[wanted].any() or (lacking & ~roster.tracked).any():
            self._next_snapshot = min(self._next_snapshot, now + 1.0)
        if now < self._next_snapshot or not (lacking.any() or new_anchors or survey.lacks_axes):
            return
        before = roster.trusted.sum()
        layout = survey.run((degrees > 0) & ~roster.twin, now, warm=False)
        if layout is not None:
            self._take_snapshot(layout, now)
        gained = roster.trusted.sum() > before
        self._pause = _SNAPSHOT_PAUSES[0] if gained else min(2 * self._pause, _SNAPSHOT_PAUSES[1])
        self._next_snapshot = now + self._pause

    def _take_snapshot(self, layout: Layout, now: float) -> None:
        roster, solution, slots = self._roster, layout.solution, layout.slots
        trusted = roster.trusted[slots] & roster.tracked[slots]
        errors = np.linalg.norm(
            solution.positions[:, : roster.dim] - roster.positions[slots], axis=1
        )
        agreed = (
            errors[trusted & solution.trusted]
            < 4 * solution.sigmas[trusted & solution.trusted] + self._links.noise
        )
        if not layout.continues or (len(agreed) and agreed.mean() < 0.5):
            # A snapshot is the poorer witness, so it overrules only a filter that holds few nodes.
            if not layout.fixed and 2 * trusted.sum() >= max(solution.trusted.sum(), 1):
                self._survey.record(layout, ~roster.tracked[slots] & (solution.frames > 0), now)
                return
            self._restart()
            self._links.offset = solution.report.offset or self._links.offset
        lost = roster.sigmas[slots] > self._links.typical
        taken = ~roster.trusted[slots] & (solution.trusted | ~roster.tracked[slots] | lost)
        taken |= (solution.status == Status.ANCHOR) | ~roster.tracked[slots] & ~roster.anchor[slots]
        inside = (solution.frames == 0) & np.isin(solution.status, [Status.OK, Status.AMBIGUOUS])
        self._movers.release(np.isin(np.arange(len(roster)), slots[taken & ~inside]))
        self._survey.record(layout, taken, now)
        for slot in slots[taken & inside]:
            sigma, status = roster.sigmas[slot], Status(roster.status[slot])
            self._movers.place(
                slot, roster.positions[slot], min(sigma, self._links.typical), status
            )
