"""MSPA over its parameters and beside its rivals (sections 5.3 and 5.4), and under noise."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

from .charts import DEFAULT, draw_bars, draw_lines, legend_beside, logarithmic_y, panels
from .mspa_trials import DENSITY, RADIUS, run_method
from .results import Results
from .study import Study, Sweep

_ALPHAS = (1.0, 1.5, 2.0, 3.0, 5.0, math.inf)
_FIELDS = ((DENSITY, RADIUS), (0.5, RADIUS), (DENSITY, 1.5), (DENSITY, 2.5))
_RIVALS = ("spa", "bspa", "mspa", "cspa+", "cspa")
_NOISES = (0.0002, 0.002, 0.006, 0.02, 0.06, 0.2)
_LABELS = {
    "masters": "masters (sensors)",
    "linked_masters": "masters within reach of another (sensors)",
    "coordinate_systems": "coordinate systems (count)",
    "success_rate": "in the largest frame (share of sensors)",
    "right_rate": "within R/10 of the truth (share of sensors)",
    "flipped_rate": "flipped (share of triangles)",
    "convergence_time": "convergence time (simulated s)",
    "cpu_seconds": "computing time (CPU s)",
    "median_error": "median error (m)",
}
_SETTING = "400 sensors, side 20 m, R = 2 m"


def _plot_over_alpha(columns: tuple[str, ...], table: Results) -> Any:
    figure, axes = panels("MSPA over α, density d and radius R, side 20 m", len(columns))
    named = Results(
        tuple(
            {**row, "field": f"d = {row['density']:g} / m², R = {row['radius']:g} m"}
            | ({"alpha": f"{row['alpha']:g}"} if row["alpha"] else {})
            for row in table.rows
        )
    )
    for panel, column in zip(axes, columns):
        draw_lines(panel, named.where(method="mspa"), "alpha", column, "field")
        for number, row in enumerate(named.where(method=DEFAULT).rows):
            if column in row:
                label = None if number else "the default, in each colour"
                panel.axhline(row[column], color=f"C{number}", linestyle="--", label=label)
        panel.set(xlabel="α (factor)", ylabel=_LABELS[column])
    legend_beside(axes[-1])
    return figure


def _plot_rivals(table: Results) -> Any:
    figure, axes = panels(f"MSPA and its rivals on exact ranges: {_SETTING}", 3, 2)
    bars = (
        {"masters": "all", "linked_masters": "within reach of another"},
        {"coordinate_systems": "left after merging"},
        {"success_rate": "whatever the error", "right_rate": "within R/10 of the truth"},
        {"flipped_rate": "mirrored against the rest"},
        {"convergence_time": "clustering and merging"},
        {"cpu_seconds": "one run"},
    )
    for panel, columns in zip(axes, bars):
        for number, (column, label) in enumerate(columns.items()):
            draw_bars(panel, table, column, label, width=0.8 - 0.3 * number)
        panel.set_ylabel(_LABELS[next(iter(columns))])
    return figure


def _plot_noise(table: Results) -> Any:
    figure, axes = panels(f"Range noise: {_SETTING}", 2)
    for panel, column in zip(axes, ("median_error", "right_rate")):
        draw_lines(panel, table, "noise", column)
        panel.set(xlabel="standard deviation of a range (m)", ylabel=_LABELS[column], xscale="log")
    logarithmic_y(axes[0], table["median_error"])
    legend_beside(axes[-1])
    return figure


def _on_each_field(trials: int, quick_trials: int, **grid: Any) -> tuple[Sweep, ...]:
    return tuple(
        Sweep(run_method, trials, quick_trials, grid | {"density": [density], "radius": [radius]})
        for density, radius in _FIELDS
    )


STUDIES = (
    Study(
        "mspa-parameters",
        "masters, frames, success and time over alpha, density and radius (Figures 9 to 12)",
        ("method", "density", "radius", "alpha"),
        _on_each_field(200, 5, method=["mspa"], alpha=_ALPHAS)
        + _on_each_field(20, 1, method=[DEFAULT]),
        {
            "masters": partial(_plot_over_alpha, ("masters", "linked_masters")),
            "success": partial(_plot_over_alpha, ("coordinate_systems", "success_rate")),
            "time": partial(_plot_over_alpha, ("convergence_time", "cpu_seconds")),
        },
    ),
    Study(
        "mspa-rivals",
        "SPA, BSPA, CSPA and CSPA+ beside MSPA (Figures 13 to 16)",
        ("method",),
        (
            Sweep(run_method, 200, 8, {"method": _RIVALS}),
            Sweep(run_method, 50, 2, {"method": [DEFAULT]}),
        ),
        {"comparison": _plot_rivals},
    ),
    Study(
        "mspa-noise",
        "error over range noise, which the paper leaves open",
        ("method", "noise"),
        (
            Sweep(run_method, 50, 3, {"method": ("spa", "mspa", "cspa+"), "noise": _NOISES}),
            Sweep(run_method, 20, 1, {"method": [DEFAULT], "noise": _NOISES}),
        ),
        {"error": _plot_noise},
    ),
)
