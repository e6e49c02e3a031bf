"""The report of a running tracker: its calibration, its fit, and what is wrong with its input."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...core.report import Report
from ..diagnostics import Diagnostics
from ..inputs.odometry_buffer import OdometryBuffer
from ..models.range_steps import LEAST_WALL
from ..nodes import State
from ..smoothing.smoother import Smoother
from ..smoothing.window import Window

_RADIO_WAIT = 5.0  # seconds by which odometry or one antenna may start before a radio
_MOST_NOTES = 8  # robots whose odometry is described
_NOTABLE_OFFSET = 0.02  # metres from which a radio's offset is worth a line in the report


def calibration_report(window: Window, smoother: Smoother, field: Report) -> Report:
    """Return the field's report with what the smoother has found, if it follows anything."""
    nodes, calibration = window.nodes, window.ranges.calibration
    if not len(smoother.residuals) or not (nodes.state >= State.MAPPED).any():
        return field
    offsets = nodes.values[nodes.offset_indices]
    notable = np.flatnonzero(nodes.alive & (abs(offsets) > _NOTABLE_OFFSET)).tolist()
    notes = calibration.odometry_notes(np.flatnonzero(nodes.state == State.DRIVEN)[:_MOST_NOTES])
    if not calibration.scale_observable:
        notes += (
            "the scale rests on the radios alone, since neither anchors nor odometry show it",
        )
    if (bias := window.ranges.noise.wall_bias) > LEAST_WALL:
        notes += (f"walls seem to lengthen ranges by about {bias:.1f} m, which is corrected for",)
    median, p95 = np.quantile(abs(smoother.residuals), [0.5, 0.95]).tolist()
    return replace(
        field,
        noise=window.ranges.noise.sigma,
        residual_median=median,
        residual_p95=p95,
        offset=calibration.offset,
        node_offsets={nodes.names[slot]: float(offsets[slot]) for slot in notable},
        figures={**field.figures, "tracked": float(nodes.bodies.sum())},
        scale=calibration.scale,
        notes=notes,
    )


def with_diagnostics(
    report: Report, diagnostics: Diagnostics, moved_anchors: Mapping[str, str], now: float
) -> Report:
    """Return the report with the counts of dropped input and the current warnings."""
    changes = {
        "method": report.method or "smoother",
        "dropped": dict(Counter(report.dropped) + diagnostics.dropped),
        "suspect_anchors": {**report.suspect_anchors, **moved_anchors},
        "warnings": (*report.warnings, *diagnostics.warnings(now)),
    }
    return Report(**{**vars(report), **changes})


def warn_of_input(
    window: Window, odometry: OdometryBuffer, diagnostics: Diagnostics, age: float
) -> None:
    """Name the odometry and the antennas that have no counterpart, after `age` seconds of input."""
    nodes, now = window.nodes, window.now
    for name, path in odometry.paths.items():
        if name not in nodes.slots and now - path.began > _RADIO_WAIT:
            diagnostics.warn("odometry comes from an id that no radio has", name, passing=True)
    for shared in np.flatnonzero(nodes.duplicate).tolist():
        diagnostics.warn("two radios seem to share an id", nodes.names[shared])
    for name, antenna in nodes.site.antennas.items() if age > _RADIO_WAIT else ():
        slot, host = nodes.slots.get(name), nodes.slots.get(antenna.robot)
        if host is None:
            diagnostics.warn("no antenna of this robot has been heard", antenna.robot, passing=True)
        elif (
            slot is None or now - nodes.last_ranged[slot] > _RADIO_WAIT
        ) and now - nodes.last_ranged[host] < 1:
            diagnostics.warn("an antenna is silent while others of its robot are heard", name)
        elif not (nodes.robot[host] or nodes.multi_antenna[host]) and (antenna.x or antenna.y):
            text = "an antenna's robot is unknown: it has no odometry and no second antenna"
            diagnostics.warn(text, f"{name} on {antenna.robot}", passing=True)


def why_no_heading(window: Window, left_handed: bool) -> dict[int, str]:
    """Return, by slot, what each robot lacks in case it has no pose."""
    nodes, reasons = window.nodes, {}
    for slot in np.flatnonzero(nodes.robot | (nodes.multi_antenna & nodes.is_host)).tolist():
        if nodes.frames[slot]:
            reasons[slot] = "it is in a local frame that no ranges tie to frame 0 yet"
        elif not nodes.robot[slot]:
            reasons[slot] = (
                "heading unknown: its antennas are too close together, or too few are heard"
            )
        elif 0 in window.right_handed:
            reasons[slot] = (
                "heading unknown: it has not driven far enough, or its odometry and ranges disagree"
            )
        elif nodes.dim == 3:
            reasons[slot] = (
                "heading unknown: in a still field in 3D, anchors must show which way is up"
            )
        elif left_handed:
            reasons[slot] = "heading unknown: the named axes are left-handed"
        else:
            reasons[slot] = (
                "heading unknown until robots move differently from one another, and one turns"
            )
    return reasons
