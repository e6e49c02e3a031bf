"""A typical run, node by node: section 5.2 of the MSPA paper."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.geometry import robust_procrustes
from ...mspa.config import MspaConfig
from ...mspa.protocol import run_clustering
from .charts import DEFAULT, legend_beside, panels
from .mspa_trials import ALPHA, RADIUS, SIDE, locate, paper_field
from .results import ResultRow, Results
from .study import Study, Sweep

_METHODS = ("mspa", "cspa", DEFAULT)
_ROLES = {"master": ("C3", "o"), "border": ("C0", "."), "slave": ("C2", "s")}


def _trial(seed: int) -> list[ResultRow]:
    network, truth = paper_field(seed)
    config = MspaConfig(ALPHA, timer_seed=seed)
    columns = {"x": truth[:, 0], "y": truth[:, 1]}
    for method in _METHODS:
        positions, _ = locate(network, method, config)
        placed = ~np.isnan(positions[:, 0])
        positions = robust_procrustes(positions[placed], truth[placed])(positions)
        columns |= {f"{method}_x": positions[:, 0], f"{method}_y": positions[:, 1]}
    return [
        {"id": sensor.name, "role": sensor.role.value}
        | {name: values[node] for name, values in columns.items()}
        for node, sensor in enumerate(run_clustering(network, config).sensors)
    ]


def _plot_clusters(table: Results) -> Any:
    figure, axes = panels(f"Roles after clustering with α = {ALPHA:g}", 2)
    masters = table.where(role="master")
    turn = np.linspace(0, 2 * np.pi, 60)[:, None]
    circles = masters["x"] + RADIUS * np.cos(turn), masters["y"] + RADIUS * np.sin(turn)
    for panel, side, title in zip(axes, (SIDE, SIDE / 3), ("the field", "one corner")):
        panel.plot(*circles, color="0.8", linewidth=0.5)[0].set_label("a master's reach")
        for role, (colour, marker) in _ROLES.items():
            nodes = table.where(role=role)
            label = f"{role} ({len(nodes)})"
            panel.plot(nodes["x"], nodes["y"], marker, color=colour, markersize=4, label=label)
        panel.set(xlabel="x (m)", ylabel="y (m)", xlim=(0, side), ylim=(0, side), title=title)
        panel.set_aspect("equal")
        panel.grid(False)
    legend_beside(axes[-1])
    return figure


def _plot_positions(table: Results) -> Any:
    figure, axes = panels("The largest frame on exact ranges, laid on the truth", len(_METHODS))
    x, y = table["x"], table["y"]
    for panel, method in zip(axes, _METHODS):
        found_x, found_y = table[f"{method}_x"], table[f"{method}_y"]
        lost = np.isnan(found_x)
        panel.plot([x, found_x], [y, found_y], color="C1", linewidth=0.4)[0].set_label("error")
        panel.plot(found_x, found_y, ".", color="C0", markersize=4, label="localized")
        panel.plot(x[lost], y[lost], "x", color="C3", markersize=4, label="lost")
        worst = np.nanmax(np.hypot(found_x - x, found_y - y))
        title = f"{method}: {1 - lost.mean():.1%}, largest error {worst:.2g} m"
        panel.set(xlabel="x (m)", ylabel="y (m)", title=title)
        panel.set_aspect("equal", adjustable="datalim")
    legend_beside(axes[-1])
    return figure


STUDY = Study(
    "mspa-typical",
    "roles and positions in one run (Figures 7, 8)",
    ("id", "role"),
    (Sweep(_trial),),
    {"clusters": _plot_clusters, "positions": _plot_positions},
)
