"""A picture of a run: the map and the paths, and each node's sigma over time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.geometry import groups_by_label
from ...core.network import Bools, Floats, Ints, Status
from ...tracking.logs.tracks import Tracks
from ..ids import plot_label
from .figures import new_figure

_MOST_LABELS = 30
_MOST_PATHS = 200
_MOST_IN_LEGEND = 10  # then the colours repeat
_ARROWS = 12  # headings drawn along a path, if there are few paths
_NOT_OK = "0.75"
_STILL_STYLES = {  # legend, marker and colour, as in the picture of a solution
    Status.ANCHOR: ("anchors", "^", "#111111"),
    Status.OK: ("mapped beacons", "s", "#444444"),
    Status.AMBIGUOUS: ("ambiguous beacons", "D", "#f0962a"),
}


def tracks_figure(tracks: Tracks) -> Any:
    """Draw frame 0 from above: still nodes where they were last, and the paths of the others.

    Below that come the heights, in 3D, and the sigmas.
    """
    heights = (4, 1, 1) if tracks.last.dim == 3 else (4, 1)
    figure = new_figure(figsize=(8, 1.7 * sum(heights)))
    plan, *series = figure.subplots(len(heights), 1, gridspec_kw={"height_ratios": heights})
    placed = (tracks.frames == 0) & (tracks.status > Status.UNLOCALIZED)
    trusted = placed & (tracks.status >= Status.OK)
    nodes = _rows_by_node(tracks)
    still = {*tracks.still, *tracks.ids[tracks.status == Status.ANCHOR]}
    moving = {name: rows for name, rows in nodes.items() if name not in still}
    beacons = [rows for name, rows in nodes.items() if name in still and placed[rows].any()]

    _draw_paths(plan, series, tracks, moving, placed, trusted)
    _draw_still(plan, tracks, np.array([rows[placed[rows]][-1] for rows in beacons], int))
    for rows in beacons[:_MOST_PATHS]:
        mapped = trusted[rows] & (tracks.status[rows] == Status.OK)
        _draw_series(series[-1], tracks, rows, mapped, tracks.sigmas, color="0.6", zorder=1)

    title = f"{len(moving):,} moving and {len(nodes) - len(moving):,} still nodes"
    plan.set(xlabel="x (m)", ylabel="y (m)", title=f"{title} over {np.ptp(tracks.times):.0f} s")
    plan.set_aspect("equal", adjustable="datalim")
    if plan.get_legend_handles_labels()[0]:
        plan.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    else:
        plan.text(0.5, 0.5, "no node was placed", ha="center", transform=plan.transAxes)
    for panel, label in zip(series[::-1], ("sigma (m)", "z (m)")):
        panel.set(ylabel=label, xlim=(0, np.ptp(tracks.times) or 1))
    series[-1].set(xlabel="time (s)", ylim=(0, None))
    return figure


def _rows_by_node(tracks: Tracks) -> dict[str, Ints]:
    names, nodes = np.unique(tracks.ids.astype(str), return_inverse=True)
    return dict(zip(names.tolist(), groups_by_label(nodes)))


def _draw_still(plan: Any, tracks: Tracks, rows: Ints) -> None:
    """Mark the still nodes at these rows."""
    for status, (label, marker, colour) in _STILL_STYLES.items():
        if len(some := rows[tracks.status[rows] == status]):
            size = 7 if len(rows) <= _MOST_LABELS else 3
            style = {"color": colour, "markersize": size, "zorder": 4}
            plan.plot(*tracks.positions[some, :2].T, marker, label=f"{label}: {len(some)}", **style)
    for row in rows if len(rows) <= _MOST_LABELS else ():
        label = plot_label(tracks.ids[row])
        place = tracks.positions[row, :2]
        plan.annotate(label, place, xytext=(6, 6), textcoords="offset points", size="small")


def _draw_paths(
    plan: Any, series: Any, tracks: Tracks, nodes: dict[str, Ints], placed: Bools, trusted: Bools
) -> None:
    """Draw the longest paths in colour where they are `ok`, and grey dots where they are not."""
    rows = np.concatenate([np.zeros(0, int), *nodes.values()])
    if len(unsure := rows[placed[rows] & ~trusted[rows]]):
        style = {"color": _NOT_OK, "markersize": 2, "label": "not ok"}
        plan.plot(*tracks.positions[unsure, :2].T, ".", **style)
    good = {name: rows[trusted[rows]] for name, rows in nodes.items() if trusted[rows].any()}
    names = sorted(good, key=lambda name: -np.ptp(tracks.positions[good[name]], axis=0).max())
    few = len(names) <= _MOST_IN_LEGEND
    for number, name in enumerate(sorted(names[:_MOST_PATHS])):
        rows = nodes[name]
        colour = f"C{number % 10}"
        path = np.where(trusted[rows, None], tracks.positions[rows, :2], np.nan)
        label = f" {plot_label(name)}" if few else ""  # a legend skips a label that starts with _
        plan.plot(*path.T, color=colour, linewidth=1, label=label)
        plan.plot(*tracks.positions[good[name][-1], :2], "o", color=colour, markersize=5)
        _draw_headings(plan, tracks, good[name], _ARROWS if few else 1, colour)
        for panel, values in zip(series[::-1], (tracks.sigmas, tracks.positions[:, 2])):
            _draw_series(panel, tracks, rows, trusted[rows], values, color=colour)
    rest = [good[name][-1] for name in names[_MOST_PATHS:]]
    plan.plot(*tracks.positions[rest, :2].T, "o", color="0.4", markersize=2)


def _draw_headings(plan: Any, tracks: Tracks, rows: Ints, count: int, colour: str) -> None:
    """Draw up to `count` arrows at even times, the last known heading among them."""
    rows = rows[np.isfinite(tracks.yaws[rows])]
    if len(rows := rows[:: -(len(rows) // count + 1)]):
        ahead = np.cos(tracks.yaws[rows]), np.sin(tracks.yaws[rows])
        style = {"color": colour, "scale": 28, "width": 0.004, "zorder": 3}
        plan.quiver(*tracks.positions[rows, :2].T, *ahead, **style)


def _draw_series(
    panel: Any, tracks: Tracks, rows: Ints, shown: Bools, values: Floats, **style: Any
) -> None:
    """Draw one node's `values` (k,) over time, with gaps where they are not `shown`."""
    elapsed = tracks.times[rows] - tracks.times.min()
    panel.plot(elapsed, np.where(shown, values[rows], np.nan), linewidth=0.8, **style)
