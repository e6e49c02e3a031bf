"""The kinds of plot that the studies share. Error bars are two standard errors of the mean."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.network import Floats
from ...io.plots.figures import new_figure
from .results import Results

DEFAULT = "default"
"""The name under which this package's own method stands beside the papers'."""

_PANEL = (5.2, 4.2)  # inches
_LEGEND = 1.8
_MARKERS = "osD^vP"


def panels(title: str, columns: int = 1, rows: int = 1) -> tuple[Any, list[Any]]:
    """Return a figure and its axes, row by row."""
    figure = new_figure(figsize=(_PANEL[0] * columns + _LEGEND, _PANEL[1] * rows + 0.4))
    figure.suptitle(title)
    axes = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for panel in axes:
        panel.set_axisbelow(True)
        panel.grid(color="0.9")
    return figure, axes


def draw_lines(axes: Any, table: Results, x: str, y: str, by: str = "method") -> None:
    """Draw column `y` over `x`, with one line for each value of `by`. Text in `x` is a category."""
    for number, name in enumerate(table.distinct(by)):
        line = table.where(**{by: name})
        if np.isfinite(line[y]).any():
            style = _style(name, number) | {"marker": _MARKERS[number % len(_MARKERS)]}
            errors = _error_bars(line, y)
            axes.errorbar(line[x], line[y], errors, label=name, capsize=2, markersize=4, **style)


def legend_beside(axes: Any) -> None:
    """Put the legend to the right of a figure's last panel, where it hides nothing."""
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")


def logarithmic_y(axes: Any, values: Floats) -> None:
    """Fit a logarithmic axis to the means, which an error bar that reaches 0 would flatten."""
    axes.set(yscale="log", ylim=(np.nanmin(values) / 1.5, np.nanmax(values) * 1.5))
    axes.yaxis.set_major_formatter("{x:g}")
    if np.nanmax(values) < 100 * np.nanmin(values):
        axes.yaxis.get_minor_locator().set_params(subs=(2, 5))
        axes.yaxis.set_minor_formatter("{x:g}")


def draw_bars(axes: Any, table: Results, y: str, label: str, **style: Any) -> None:
    """Draw column `y` with one bar for each method that has it."""
    table = Results(tuple(row for row in table.rows if y in row))
    axes.bar(table["method"], table[y], yerr=_error_bars(table, y), label=label, capsize=3, **style)
    axes.set_xlabel("method")
    axes.set_ylim(0, max(axes.get_ylim()[1], 1.3 * np.nanmax(table[y])))
    axes.legend(fontsize="small", loc="upper right")


def _error_bars(table: Results, name: str) -> Any:
    return np.nan_to_num(2 * table.standard_errors(name))


def _style(name: str, number: int) -> dict[str, Any]:
    return {"color": "black", "linestyle": "--"} if name == DEFAULT else {"color": f"C{number}"}
