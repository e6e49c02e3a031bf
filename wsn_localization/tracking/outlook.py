"""The tracker's state as an `Estimate`, with the reason for everything that is not `ok`."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from ..core.network import Bools, Floats, Ints, Solution, Status
from ..core.report import Report
from .compass import Compass
from .estimate import Estimate
from .journal import Journal
from .movers import Movers
from .poses import poses_of
from .trails import Trails

_GRACE = 1.5  # seconds of silence that are usual for a radio
_RADIO_WAIT = 5.0  # seconds by which odometry may start before its radio
_SILENT_SPEED = 0.05  # m/s at which a still node's sigma grows after that
_UNSEEN_SPEED = 1.0  # the same for a moving node that the filter does not follow
_LOOSE_NOISES, _LOOSE_SHARE = 6.0, 0.1  # an `ok` sigma, against the noise and the typical range


def describe(
    movers: Movers,
    compass: Compass,
    trails: Trails,
    journal: Journal,
    surveyed: Report,
    withheld: dict[str, Bools],
    now: float,
) -> Estimate:
    """Return the estimate. `withheld` marks, by reason, slots that must not be called `ok` yet."""
    roster, links = movers.roster, movers.links
    ids, slots = roster.in_order()
    sigmas = _sigmas(movers, now)
    loose = sigmas > max(_LOOSE_NOISES * links.noise, _LOOSE_SHARE * links.typical)
    withheld = {
        **withheld,
        "too few ranges of late": loose & (roster.tracked | roster.moving),
    }
    status, reasons = _verdicts(movers, withheld, surveyed)
    for slot in np.flatnonzero(roster.twin):
        reasons[roster.names[slot]] = "two radios seem to share this id"
        journal.warn("two radios seem to share an id", roster.names[slot])
    positions = np.column_stack([roster.positions, roster.heights])[slots, :3]
    positions[status[slots] == Status.UNLOCALIZED] = np.nan
    report = replace(
        surveyed,
        dropped=dict(Counter(surveyed.dropped) + journal.dropped),
        reasons=reasons,
        warnings=(*surveyed.warnings, *journal.warnings(now)),
    )
    if movers.members:
        figures = {**report.figures, "tracked": float(len(movers.members))}
        report = replace(report, noise=links.noise, offset=links.offset, figures=figures)
        if not len(movers.landmarks):  # the last survey was a snapshot, whose fit is long past
            report = replace(report, residual_median=None, residual_p95=None)
    frames = roster.frames[slots]
    solution = Solution(ids, positions, sigmas[slots], status[slots], frames, roster.dim, report)
    late = {name for name, trail in trails.items() if trail.overdue(now)}
    for name, trail in trails.items():
        if name not in roster.slots and trail.duration > _RADIO_WAIT:
            journal.warn("odometry comes from an id that no radio has", name)
    poses = {
        roster.names[slot]: pose
        for slot, pose in poses_of(movers).items()
        if status[slot] == Status.OK and roster.names[slot] not in late
    }
    headless = {
        name: "its odometry is overdue"
        if name in late
        else reasons.get(name) or _why_headless(movers, compass, roster.slots[name])
        for name in trails
        if name in roster.slots and name not in poses
    }
    return Estimate(now, solution, poses, headless)


def _sigmas(movers: Movers, now: float) -> Floats:
    roster = movers.roster
    silence = np.clip(now - roster.linked - _GRACE, 0, movers.config.expiry)
    unseen = np.clip(now - roster.placed, 0, movers.config.expiry) * roster.moving
    growth = _SILENT_SPEED * silence + _UNSEEN_SPEED * unseen
    doubt = roster.rivals * (roster.tracked & ~roster.trusted) / np.sqrt(2)
    return np.hypot(roster.sigmas, doubt) + growth * (roster.status != Status.ANCHOR)


def _verdicts(
    movers: Movers, withheld: dict[str, Bools], surveyed: Report
) -> tuple[Ints, dict[str, str]]:
    """Return each slot's status, and the reasons by id."""
    roster, status, reasons = movers.roster, movers.roster.status.copy(), {}
    for slot in np.flatnonzero(roster.alive & (status < Status.OK)).tolist():
        name = roster.names[slot]
        known = None if roster.tracked[slot] else surveyed.reasons.get(name)
        reasons[name] = known or "its ranges to placed nodes do not single out one place"
    for reason, nodes in withheld.items():
        marked = nodes & (status == Status.OK)
        reasons.update({roster.names[slot]: reason for slot in np.flatnonzero(marked)})
        status[marked] = Status.AMBIGUOUS
    return status, reasons


def _why_headless(movers: Movers, compass: Compass, slot: int) -> str:
    if movers.roster.declared[slot]:
        return "it is an anchor or declared still, so its odometry is not used"
    if compass.handed:
        return "heading unknown: it has not driven far enough, or its odometry misfits the ranges"
    if movers.roster.dim == 3:
        return "heading unknown: in 3D, anchors must show which way is up"
    if compass.left_handed:
        return "heading unknown: the named axes are left-handed"
    return "heading unknown until robots move differently from one another, and one turns"
