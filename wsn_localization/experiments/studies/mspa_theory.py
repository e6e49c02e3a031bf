"""The MSPA paper's formulas against simulation: its sections 4.1, 4.2 and 5.1."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...core.network import Ints
from ...mspa.analysis import EdgeCorrected, Theorem1, modelled_traffic
from ...mspa.config import MspaConfig
from ...mspa.protocol import run_clustering
from .charts import panels
from .mspa_trials import DENSITY, RADIUS, SIDE, paper_field
from .results import ResultRow, Results
from .study import Study, Sweep

_MOST_NEIGHBORS = 40  # the 41 values behind the paper's Table 1
_DENSITIES = (0.25, 0.5, 1.0, 2.0)
_RADII = (0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0, 2.5, 3.0)
_SOURCES: dict[str, tuple[str, dict[str, Any]]] = {
    "theorem": ("Theorem 1", {"linestyle": "--"}),
    "corrected": ("edge-corrected", {"linestyle": "-"}),
    "simulated": ("simulated", {"linestyle": "", "marker": "o", "markersize": 4}),
}


def _laws(density: float, radius: float) -> dict[str, Theorem1 | EdgeCorrected]:
    corrected = EdgeCorrected(round(density * SIDE**2), SIDE, SIDE, radius)
    return {"theorem": Theorem1(density, radius), "corrected": corrected}


def _neighbor_counts(seed: int, density: float, radius: float) -> Ints:
    network, _ = paper_field(seed, density, radius)
    return np.bincount(network.links.ravel(), minlength=len(network.ids))


def _distribution_trial(seed: int) -> list[ResultRow]:
    counts = _neighbor_counts(seed, DENSITY, RADIUS)
    return [
        {"source": "simulated", "neighbors": k, "probability": np.mean(counts == k)}
        for k in range(_MOST_NEIGHBORS + 1)
    ]


def _distribution_by_law(_seed: int) -> list[ResultRow]:
    return [
        {"source": source, "neighbors": k, "probability": probability}
        for source, law in _laws(DENSITY, RADIUS).items()
        for k, probability in enumerate(law.probability(np.arange(_MOST_NEIGHBORS + 1)))
    ]


def _plot_distribution(table: Results) -> Any:
    figure, (axes,) = panels("Neighbours of a sensor: 400 sensors, side 20 m, R = 2 m")
    for source, (label, style) in _SOURCES.items():
        line = table.where(source=source)
        mean = line["neighbors"] @ line["probability"]
        spread = line["probability_sd"] if source == "simulated" else None
        label = f"{label}{'' if spread is None else ' ± 1 s.d.'}, mean {mean:.2f}"
        axes.errorbar(line["neighbors"], line["probability"], spread, label=label, **style)
    axes.set(xlabel="k (neighbours)", ylabel="P(X = k) (share of sensors)", xlim=(0, 30))
    axes.legend()
    return figure


def _guideline_trial(seed: int, density: float, radius: float) -> list[ResultRow]:
    counts = _neighbor_counts(seed, density, radius)
    tails = {f"at_least_{k}": np.mean(counts >= k) for k in (2, 4)}
    return [{"source": "simulated", "mean": counts.mean(), "variance": counts.var(), **tails}]


def _guideline_by_law(_seed: int, density: float, radius: float) -> list[ResultRow]:
    return [
        {"source": source, "mean": law.mean, "variance": law.variance}
        | {f"at_least_{k}": law.at_least(k) for k in (2, 4)}
        for source, law in _laws(density, radius).items()
    ]


def _plot_guidelines(table: Results) -> Any:
    figure, axes = panels("Neighbours over density d and radius R, side 20 m", 3)
    labels = {
        "mean": "E(X) (neighbours)",
        "at_least_2": "P(X ≥ 2) (share of sensors)",
        "at_least_4": "P(X ≥ 4) (share of sensors)",
    }
    for panel, (column, ylabel) in zip(axes, labels.items()):
        for number, density in enumerate(table.distinct("density")):
            panel.plot([], [], color=f"C{number}", linewidth=5, label=f"d = {density:g} / m²")
            for source, (_, style) in _SOURCES.items():
                line = table.where(density=density, source=source)
                panel.plot(line["radius"], line[column], color=f"C{number}", **style)
        for label, style in _SOURCES.values():
            panel.plot([], [], color="0.3", label=label, **style)
        panel.set(xlabel="R (m)", ylabel=ylabel)
    axes[0].legend()
    return figure


def _energy_trial(seed: int, alpha: float) -> list[ResultRow]:
    network, _ = paper_field(seed)
    counted = run_clustering(network, MspaConfig(alpha, timer_seed=seed))
    model = modelled_traffic(network, counted.masters)
    return [
        {
            "sent": counted.sent,
            "sent_by_model": model.sent,
            "received": counted.received,
            "received_by_model": model.received,
            "mismatch": abs(model.sent - counted.sent) + abs(model.received - counted.received),
        }
    ]


def _plot_energy(table: Results) -> Any:
    figure, axes = panels("Messages of one clustering: 400 sensors, side 20 m, R = 2 m", 2)
    alphas = [f"{alpha:g}" for alpha in table["alpha"]]
    for panel, column, symbol in zip(axes, ("sent", "received"), ("$N_T$", "$N_R$")):
        panel.bar(alphas, table[column], label="counted in the protocol", color="C0")
        panel.plot(alphas, table[f"{column}_by_model"], "D", color="C1", label="energy model")
        panel.set(xlabel="α (factor)", ylabel=f"{symbol} (messages {column})")
        panel.legend()
    return figure


_GRID = {"density": _DENSITIES, "radius": _RADII}

STUDIES = (
    Study(
        "mspa-neighbors",
        "distribution of the number of neighbours (Figure 4)",
        ("source", "neighbors"),
        (Sweep(_distribution_by_law), Sweep(_distribution_trial, 1000, 100)),
        {"distribution": _plot_distribution},
    ),
    Study(
        "mspa-guidelines",
        "E(X), P(X >= 2) and P(X >= 4) over density and radius (Figures 5, 6)",
        ("source", "density", "radius"),
        (Sweep(_guideline_by_law, grid=_GRID), Sweep(_guideline_trial, 100, 5, _GRID)),
        {"curves": _plot_guidelines},
    ),
    Study(
        "mspa-energy",
        "the energy model against the messages sent (section 4.1)",
        ("alpha",),
        (Sweep(_energy_trial, 200, 5, {"alpha": (1.0, 1.5, 2.0, 3.0, math.inf)}),),
        {"messages": _plot_energy},
    ),
)
