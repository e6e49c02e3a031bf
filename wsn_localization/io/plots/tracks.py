"""A picture of a run: the paths, and each node's sigma over time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.network import Bools, Floats, Ints, Status
from ...tracking.tracks import Tracks
from ..ids import plot_label
from .figures import new_figure

_MOST_LABELS = 30
_MOST_PATHS = 200
_DOUBTFUL = "0.75"


def tracks_figure(tracks: Tracks) -> Any:
    """Draw frame 0: paths in colour where `ok` and in grey where not, with last known headings."""
    figure = new_figure(figsize=(8, 9))
    plan, history = figure.subplots(2, 1, gridspec_kw={"height_ratios": (4, 1)})
    names, nodes = np.unique(tracks.ids.astype(str), return_inverse=True)
    placed = (tracks.frames == 0) & (tracks.status > Status.UNLOCALIZED)
    trusted = placed & (tracks.status >= Status.OK)
    plan.plot(*tracks.positions[placed & ~trusted, :2].T, ".", color=_DOUBTFUL, markersize=2)
    order = np.argsort(nodes, kind="stable")
    series = np.split(order, np.flatnonzero(np.diff(nodes[order])) + 1)
    series = [rows for rows in series if trusted[rows].any()]
    series.sort(key=lambda rows: -np.ptp(tracks.positions[rows[trusted[rows]]], axis=0).max())
    for number, rows in enumerate(series[:_MOST_PATHS]):
        label = plot_label(names[nodes[rows[0]]]) if len(series) <= _MOST_LABELS else ""
        _draw_node(plan, history, tracks, rows, trusted[rows], f"C{number % 10}", label)
    rest = [rows[trusted[rows]][-1] for rows in series[_MOST_PATHS:]]
    plan.plot(*tracks.positions[rest, :2].T, "o", color="0.4", markersize=2)
    title = f"{len(names):,} nodes over {np.ptp(tracks.times):.0f} s; grey where not ok"
    plan.set(xlabel="x (m)", ylabel="y (m)", title=title)
    plan.set_aspect("equal", adjustable="datalim")
    history.set(xlabel="time (s)", ylabel="sigma (m)", ylim=(0, None))
    return figure


def _draw_node(
    plan: Any, history: Any, tracks: Tracks, rows: Ints, trusted: Bools, colour: str, label: str
) -> None:
    points = _with_gaps(tracks.positions[rows, :2], trusted[:, None])
    plan.plot(*points.T, color=colour, linewidth=1)
    elapsed = tracks.times[rows] - tracks.times.min()
    history.plot(elapsed, _with_gaps(tracks.sigmas[rows], trusted), color=colour, linewidth=0.8)
    last = rows[trusted][-1]
    (x, y), yaw = tracks.positions[last, :2], tracks.yaws[last]
    plan.plot(
        x, y, "s" if tracks.status[last] == Status.ANCHOR else "o", color=colour, markersize=5
    )
    if np.isfinite(yaw):
        plan.quiver(x, y, np.cos(yaw), np.sin(yaw), color=colour, scale=22, width=0.005, zorder=3)
    if label:
        plan.annotate(label, (x, y), xytext=(6, 6), textcoords="offset points")


def _with_gaps(values: Floats, shown: Bools) -> Floats:
    return np.where(shown, values, np.nan)
