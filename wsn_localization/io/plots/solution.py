"""A picture of a solution: links, clusters, status and, given the truth, each node's error."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ...core.geometry import groups_by_label
from ...core.network import Floats, Network, Points, Solution, Status
from ...core.scoring import Score, evaluate
from ..config import FilePath
from ..ids import plot_label
from ..optional import require
from .figures import new_figure, save_figure

_STYLES = {  # marker, colour and relative area
    Status.OK: ("o", "#1f6fb2", 1.0),
    Status.AMBIGUOUS: ("D", "#f0962a", 1.0),
    Status.ANCHOR: ("^", "#111111", 2.5),
}
_SUSPECT = "#d62728"
_MOST_LABELS = 40
_MOST_CLUSTERS = 2_000
_MOST_LINKS = 200_000
_MOST_AS_VECTORS = 20_000


def plot_solution(
    path: FilePath, solution: Solution, network: Network | None = None, truth: Points | None = None
) -> None:
    """Draw a solution as PNG, SVG or PDF. Given the truth, frame 0 is drawn in the truth's axes."""
    score = evaluate(solution, truth) if truth is not None else None
    save_figure(solution_figure(solution, network, score), path)


def solution_figure(solution: Solution, network: Network | None, score: Score | None) -> Any:
    """Return the plan, a view from the side in 3D, and the errors if there is a score."""
    columns = 1 + (score is not None)
    rows = solution.dim - 1
    figure = new_figure(figsize=(1.5 + 6 * columns, 4.8 + 2.4 * rows))
    heights = {"height_ratios": (3, 1)[:rows]}
    panels = figure.subplots(rows, columns, squeeze=False, gridspec_kw=heights)
    points = solution.positions.copy()
    if score is not None:
        points[solution.frames == 0] = score.positions[solution.frames == 0]
    _set_frames_aside(points, solution, panels[0, 0])
    for row, view in enumerate(([0, 1], [0, 2])[:rows]):
        if network is not None:
            _draw_links(panels[row, 0], points[:, view], solution, network)
        _draw_nodes(panels[row, 0], points[:, view], solution)
        if score is not None:
            _draw_errors(panels[row, 1], score, view, with_scale=row == 0)
        for panel in panels[row]:
            panel.set(xlabel="x (m)", ylabel=f"{'xyz'[view[1]]} (m)")
            panel.set_aspect("equal", adjustable="datalim")
    plan = panels[0, 0]
    if solution.masters is not None:
        _draw_clusters(plan, points[:, :2], solution)
    _draw_labels(plan, points[:, :2], solution)
    method = f" by {solution.report.method}" if solution.report.method else ""
    plan.set_title(f"{len(solution.ids):,} nodes{method}")
    _draw_legend(panels[-1, 0], plan)
    return figure


def _set_frames_aside(points: Floats, solution: Solution, plan: Any) -> None:
    """Move the other frames, whose places are not known, into a grid to the right of frame 0."""
    placed = solution.status != Status.UNLOCALIZED
    main = np.flatnonzero(placed & (solution.frames == 0))
    pieces = groups_by_label(np.where(placed & (solution.frames > 0), solution.frames, -1))
    if not pieces:
        return
    outline = points[main, :2] if len(main) else np.zeros((1, 2))
    cell = 1.3 * max(np.ptp(points[piece, :2], axis=0).max() for piece in pieces)
    cell = max(cell, 0.1 * np.ptp(outline, axis=0).max()) or 1.0
    tall = max(int(np.ptp(outline[:, 1]) / cell), math.ceil(math.sqrt(len(pieces))))
    for k, piece in enumerate(pieces):
        corner = outline.max(axis=0) + cell * np.array([0.3 + k // tall, -(k % tall)])
        points[piece, :2] += corner - (points[piece, 0].min(), points[piece, 1].max())
        if k < _MOST_LABELS:
            text = f"frame {solution.frames[piece[0]]}"
            plan.annotate(text, corner, (0, 6), textcoords="offset points", size=7, color="0.4")


def _draw_links(panel: Any, points: Floats, solution: Solution, network: Network) -> None:
    links = np.array([solution.index[name] for name in network.ids], int)[network.links]
    links = links[solution.frames[links[:, 0]] == solution.frames[links[:, 1]]]
    shown = links[:: len(links) // _MOST_LINKS + 1]
    width = 0.6 if len(links) < 1000 else 0.3
    _draw_lines(panel, points[shown], "0.72", width, f"links: {len(network.links):,}")
    suspects = [(link.first, link.second) for link in solution.report.suspect_links]
    if suspects:
        ends = np.array([[solution.index[name] for name in pair] for pair in suspects])
        _draw_lines(panel, points[ends], _SUSPECT, 1.5 * width, f"suspect links: {len(ends):,}")


def _draw_lines(panel: Any, ends: Floats, colour: str, width: float, label: str) -> None:
    """Draw segments (k, 2, 2) as one line with gaps, which is far quicker than k lines."""
    path = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1)
    for start in range(0, len(ends), _MOST_AS_VECTORS):  # Agg refuses a very long path
        part = path[start : start + _MOST_AS_VECTORS].reshape(-1, 2)
        (line,) = panel.plot(*part.T, color=colour, linewidth=width, zorder=1)
        line.set(label="" if start else label, rasterized=len(ends) > _MOST_AS_VECTORS)


def _draw_nodes(panel: Any, points: Floats, solution: Solution) -> None:
    for status, (marker, colour, area) in _STYLES.items():
        if len(some := points[solution.status == status]):
            label = f"{status}: {len(some):,}"
            _draw_dots(
                panel, some, area * _area(solution.ids), c=colour, marker=marker, label=label
            )
    if lost := int((solution.status == Status.UNLOCALIZED).sum()):
        panel.plot([], [], " ", label=f"unlocalized: {lost:,}")


def _draw_dots(panel: Any, points: Floats, area: float, **style: Any) -> Any:
    many = len(points) > _MOST_AS_VECTORS
    return panel.scatter(*points.T, s=area, linewidths=0, zorder=3, rasterized=many, **style)


def _draw_clusters(plan: Any, points: Floats, solution: Solution) -> None:
    """Shade the outline of each cluster's members, and ring its master."""
    masters = np.asarray(solution.masters)
    together = (solution.frames == solution.frames[masters]) & np.isfinite(points[:, 0])
    clusters = groups_by_label(np.where(together, masters, -1))
    if not 0 < len(clusters) <= _MOST_CLUSTERS:
        return
    outlines = [_outline(points[members]) for members in clusters]
    colours = [f"C{k % 10}" for k in range(len(outlines))]
    collection = require("matplotlib.collections", "a plot").PolyCollection
    plan.add_collection(collection(outlines, color=colours, alpha=0.2, linewidths=2, zorder=0))
    heads = points[[masters[members[0]] for members in clusters]]
    style = {"facecolors": "none", "edgecolors": "0.15", "linewidths": 0.7, "zorder": 4}
    plan.scatter(*heads.T, s=4 * _area(solution.ids), label=f"masters: {len(heads):,}", **style)


def _draw_labels(plan: Any, points: Floats, solution: Solution) -> None:
    if len(solution.ids) <= _MOST_LABELS:
        for name, point in zip(solution.ids, points):
            if np.isfinite(point).all():
                text = plan.annotate(plot_label(name), point, (5, 4), textcoords="offset points")
                text.set(size=8, in_layout=False)


def _draw_errors(panel: Any, score: Score, view: list[int], with_scale: bool) -> None:
    """Colour each node by its error, with a line to its true place."""
    known = np.isfinite(score.errors)
    area = 1.5 * _area(score.errors)
    points, truth = score.positions[:, view], score.truth[:, view]
    _draw_lines(panel, np.stack([points[known], truth[known]], axis=1), _SUSPECT, 0.7, "")
    panel.plot(*truth[~known].T, "x", color="0.5", markersize=math.sqrt(area))
    top = score.max_error if score.scored else score.errors[known].max(initial=0)
    colours = {"c": score.errors[known], "vmin": 0, "vmax": top or 1.0, "cmap": "viridis"}
    dots = _draw_dots(panel, points[known], area, **colours)
    if with_scale:
        panel.figure.colorbar(dots, ax=panel, label="error (m)", extend="max", shrink=0.8)
        errors = f"mean {score.mean_error:.3g} m, largest {score.max_error:.3g} m"
        head = f"Error of the ok nodes: {errors}" if score.scored else "No ok node to score"
        panel.set_title(f"{head}\nlines end at the truth; × is a node with no place in frame 0")
        panel.title.set_size(10)


def _draw_legend(lowest: Any, plan: Any) -> None:
    handles, labels = plan.get_legend_handles_labels()
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4}
    lowest.legend(handles, labels, ncol=4, frameon=False, fontsize=9, **place)


def _area(nodes: Any) -> float:
    return float(np.clip(5000 / max(len(nodes), 1), 0.5, 30))


def _outline(points: Floats) -> Floats:
    try:
        return points[ConvexHull(points).vertices]
    except QhullError:  # fewer than three points, or all in a line
        return points
