"""A picture of a layout's review."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...io.ids import plot_label
from ...io.plots.figures import new_figure
from .layout_review import LayoutReview

_MOST_LABELS = 25


def plot_review(review: LayoutReview, radius: float) -> Any:
    """Draw the links, each node's expected error, the weak nodes and the spot for one more."""
    figure = new_figure(figsize=(8.5, 8))
    axes = figure.subplots()
    points, before = review.layout.positions[:, :2], review.before
    gaps = np.full((len(review.links), 1, 2), np.nan)
    lines = np.concatenate([points[review.links], gaps], axis=1).reshape(-1, 2)
    axes.plot(*lines.T, color="0.85", linewidth=0.5, zorder=0, label="link")
    never = np.isnan(before.sigmas)
    if not never.all():
        dots = axes.scatter(*points[~never].T, c=before.sigmas[~never], vmin=0, s=22, label="ok")
        figure.colorbar(dots, ax=axes, label="expected error (m)", shrink=0.7)
    axes.plot(*points[never].T, "x", color="C3", label="never ok")
    axes.plot(*points[before.weak].T, "o", color="C3", fillstyle="none", ms=11, label="weak")
    for node in review.weak_nodes()[:_MOST_LABELS]:
        name = plot_label(review.layout.ids[node])
        axes.annotate(name, points[node], xytext=(7, 5), textcoords="offset points", fontsize=8)
    turn = np.linspace(0, 2 * np.pi, 100)
    circle = review.spot + radius * np.column_stack([np.cos(turn), np.sin(turn)])
    axes.plot(*circle.T, "--", color="C1", linewidth=1)
    axes.plot(*review.spot, "*", color="C1", markersize=16, label="one more radio")
    title = f"{before.coverage:.1%} ok as drawn, {review.after.coverage:.1%} with one more radio"
    axes.set(xlabel="x (m)", ylabel="y (m)", title=title)
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncol=5)
    return figure
