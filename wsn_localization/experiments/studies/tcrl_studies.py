"""Section 4 of the TCRL paper (doi:10.1155/2015/908417), in both of its fields."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...range_free.paper.baselines import BASELINES
from .charts import DEFAULT, draw_lines, legend_beside, logarithmic_y, panels
from .results import Results
from .study import Study, Sweep
from .tcrl_trials import estimate_lengths, run_method

_FIELDS = {"open": "open field", "hole": "with a hole of 20 m x 60 m"}
_RADII = (13.0, 15.0, 18.0, 21.0, 25.0)
_ANCHORS = (3, 5, 10, 20)
_SIGMAS = np.arange(10, 27) / 20
_STARTS = ("same", "different", "grown", "dv-ndr")
_LABELS = {
    "radius": "radius r (m)",
    "anchors": "anchors (nodes)",
    "sigma": "σ (factor)",
    "distance_error": "mean error of a link's length (r)",
    "position_error": "mean position error (r)",
    "cpu_seconds": "computing time (CPU s)",
}
_LOGARITHMIC = ("position_error", "cpu_seconds")


def _plot(title: str, x: str, y: str, table: Results) -> Any:
    figure, axes = panels(f"{title}; 200 nodes in 100 m x 100 m", len(_FIELDS))
    axes[1].sharey(axes[0])
    named = Results(tuple({**row, "line": _line_name(row, x)} for row in table.rows))
    for panel, (field, name) in zip(axes, _FIELDS.items()):
        draw_lines(panel, named.where(field=field), x, y, "line")
        panel.set(xlabel=_LABELS[x], ylabel=_LABELS[y], title=name)
        if x != "sigma":
            panel.set_xticks(table.distinct(x))
    if y in _LOGARITHMIC:
        logarithmic_y(axes[0], table[y])
    legend_beside(axes[-1])
    return figure


def _line_name(row: Any, x: str) -> str:
    if x == "sigma":
        return f"r = {row['radius']:g} m"
    return f"tcrl from {row['start']}" if row.get("start") else row["method"]


def _compared(**grid: Any) -> tuple[Sweep, ...]:
    """The paper's 100 fields for its four methods, and the first 10 of them for the default."""
    grid = {"field": tuple(_FIELDS), **grid}
    return (
        Sweep(run_method, 100, 3, grid | {"method": (*BASELINES, "tcrl")}),
        Sweep(run_method, 10, 1, grid | {"method": [DEFAULT]}),
    )


_FEW_RADII = {"field": tuple(_FIELDS), "radius": (15.0, 25.0)}

STUDIES = (
    Study(
        "tcrl-radius",
        "distance and position error over the radius (Figures 5, 9)",
        ("field", "method", "radius"),
        _compared(radius=_RADII),
        {
            "distance": partial(_plot, "20 anchors", "radius", "distance_error"),
            "position": partial(_plot, "20 anchors", "radius", "position_error"),
        },
    ),
    Study(
        "tcrl-sigma",
        "distance error over the correction parameter (Figure 6)",
        ("field", "method", "radius", "sigma"),
        (Sweep(partial(estimate_lengths, sigmas=_SIGMAS), 100, 5, _FEW_RADII),),
        {"distance": partial(_plot, "TCRL's first stage", "sigma", "distance_error")},
    ),
    Study(
        "tcrl-anchors",
        "both errors and computing time over the anchors (Figures 7, 10, Table 1)",
        ("field", "method", "anchors"),
        _compared(anchors=_ANCHORS),
        {
            "distance": partial(_plot, "r = 25 m", "anchors", "distance_error"),
            "position": partial(_plot, "r = 25 m", "anchors", "position_error"),
            "time": partial(_plot, "r = 25 m", "anchors", "cpu_seconds"),
        },
    ),
    Study(
        "tcrl-starts",
        "position error over the kind of start (Figure 8)",
        ("field", "method", "start", "radius"),
        (
            Sweep(run_method, 100, 3, _FEW_RADII | {"method": ["tcrl"], "start": _STARTS}),
            Sweep(run_method, 100, 3, _FEW_RADII | {"method": ["dv-rnd"]}),
            Sweep(run_method, 10, 1, _FEW_RADII | {"method": [DEFAULT]}),
        ),
        {"position": partial(_plot, "20 anchors", "radius", "position_error")},
    ),
)
