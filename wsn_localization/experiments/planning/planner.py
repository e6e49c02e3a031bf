"""How many radios an area needs: a first answer by formula, corrected by simulation."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from scipy.optimize import brentq

from ...core.errors import LocalizationError
from ...core.limits import MAX_NODES
from ...core.network import Progress
from ...core.settings import Settings, setting
from ...mspa.analysis import EdgeCorrected, Theorem1, Traffic
from ...simulation.fields import FieldConfig
from ...simulation.radio import RadioConfig
from ..workers import RunJobs, in_turn
from . import formulas
from .deployments import Deployments, Sample

_ALPHAS = (math.inf, 10.0, 5.0, 3.0, 2.0, 1.5, 1.0)
_STRIDE = 1.15  # of the node count, until the search has a count on each side
_RESOLUTION = 1.04  # of the node count: finer than this, the samples cannot tell
_MARGIN = 0.1  # of the uncovered share: the search aims high, since a failed confirmation is dear
_SEARCH_ERROR = 0.008  # the standard error of the coverage that is enough during the search
_FINAL_ERROR = 0.005  # the same for the plan that is given
_SEARCH_SHARE = 0.15  # of the trials, for each count that the search looks at
_NODES_TO_CONFIRM = 16_000  # a field that breaks in two is rare, and small samples miss it
_MOST_NEIGHBORS = 60  # past which more radios do not help
_NOISIEST = 0.25  # of the radius: noisier ranges say no more than the links themselves


@dataclass(frozen=True)
class PlanConfig(Settings):
    """What a deployment must achieve, and what it may cost."""

    coverage: float = setting(0.95, "Wanted share of nodes that are ok", low=0.5, high=1)
    max_nodes: int = setting(
        MAX_NODES, "Most radios that may be used", low=formulas.FEWEST_NODES, high=MAX_NODES
    )
    send_energy: float = setting(0.2, "Millijoules to send a message", low=0, high=1e9)
    receive_energy: float = setting(0.1, "Millijoules to receive a message", low=0, high=1e9)
    trials: int = setting(150, "Most simulations that confirm the plan", low=4, high=100_000)


@dataclass(frozen=True)
class Outcome:
    """What a number of radios gives. Lengths are metres."""

    coverage: float
    error: float
    """Root-mean-square distance from the truth, after the best turn, mirror and shift."""
    traffic: Traffic
    """Messages of one clustering."""
    energy: float
    """Millijoules of one clustering, for all radios together."""


@dataclass(frozen=True)
class Plan:
    """The promise is `simulated`. The formulas are for the same number of radios."""

    nodes: int
    alpha: float
    masters: int
    simulated: Outcome
    trials: int
    coverage_doubt: float
    """Standard error of the simulated coverage. The name is a key of the JSON output."""
    low_coverage: float
    """What nine deployments in ten reach."""
    by_formula: Outcome
    neighbors: float
    neighbors_by_paper: float
    nodes_by_formula: int
    nodes_by_paper: int


def plan_deployment(
    field: FieldConfig,
    radio: RadioConfig,
    config: PlanConfig,
    run_jobs: RunJobs = in_turn,
    progress: Progress | None = None,
) -> Plan:
    """Find the fewest radios, placed at random in the field's rectangle, that give the coverage."""
    outline = field.width, field.length, radio.radius
    _check(radio, config)
    guess = formulas.nodes_for(config.coverage, *outline)
    if guess > 2 * config.max_nodes:
        _refuse_for_nodes(field, radio, config, guess)
    deployments = Deployments(field, radio, run_jobs, progress)
    nodes, sample = _fewest_nodes(deployments, guess, field, radio, config)
    alpha, counts = _cheapest_alpha(deployments, nodes, config.coverage)
    law = EdgeCorrected(nodes, *outline)

    def outcome(coverage: float, error: float, traffic: Traffic) -> Outcome:
        energy = traffic.energy(config.send_energy, config.receive_energy)
        return Outcome(coverage, error, traffic, energy)

    counted = Traffic(round(counts["sent"]), round(counts["received"]))
    return Plan(
        nodes=nodes,
        alpha=alpha,
        masters=round(counts["masters"]),
        simulated=outcome(sample.coverage, sample.error, counted),
        trials=len(sample),
        coverage_doubt=sample.standard_error,
        low_coverage=float(np.percentile(sample.coverages, 10)),
        by_formula=outcome(
            law.at_least(formulas.ENOUGH_NEIGHBORS),
            formulas.expected_error(law, radio.noise),
            formulas.expected_traffic(law, counts["masters"]),
        ),
        neighbors=law.mean,
        neighbors_by_paper=Theorem1(nodes / (field.width * field.length), radio.radius).mean,
        nodes_by_formula=guess,
        nodes_by_paper=formulas.nodes_by_paper(config.coverage, *outline),
    )


def _fewest_nodes(
    deployments: Deployments, guess: int, field: FieldConfig, radio: RadioConfig, config: PlanConfig
) -> tuple[int, Sample]:
    """Search with small samples, then add radios until a large fresh one has the coverage."""
    wanted = config.coverage
    aim = config.coverage + _MARGIN * (1 - config.coverage)
    in_reach = EdgeCorrected(2, field.width, field.length, radio.radius).mean
    most = min(config.max_nodes, math.ceil(_MOST_NEIGHBORS / in_reach))

    def clear(sample: Sample) -> bool:
        return sample.standard_error <= max(_SEARCH_ERROR, abs(sample.coverage - aim) / 2)

    def enough(nodes: int) -> bool:
        trials = max(4, round(_SEARCH_SHARE * config.trials))
        return deployments.solve(nodes, trials, clear).coverage >= aim

    def confirmed(sample: Sample) -> bool:
        precise = sample.standard_error <= _FINAL_ERROR and len(sample) * nodes >= _NODES_TO_CONFIRM
        return precise or sample.coverage + 2 * sample.standard_error < wanted

    nodes = search(enough, min(guess, most), most)
    while (sample := deployments.solve(nodes, config.trials, confirmed)).coverage < wanted:
        if nodes == config.max_nodes:
            _refuse_for_nodes(field, radio, config, guess, sample.coverage)
        if nodes == most:
            raise LocalizationError(
                f"even {nodes:,} radios, with {_MOST_NEIGHBORS} neighbours each, give only"
                f" {sample.coverage:.1%}: lower the noise or the coverage, or raise the radius"
            )
        nodes = min(math.ceil(nodes * _RESOLUTION), most)
    return nodes, sample


def search(enough: Callable[[int], bool], guess: int, most: int) -> int:
    """Return about the lowest count that is `enough`, or `most` if none is."""
    low, high, nodes = 0, 0, guess
    while True:
        if enough(nodes):
            high = nodes
        else:
            low = nodes
        if not high and low < most:
            nodes = min(math.ceil(low * _STRIDE), most)
        elif not low and high > formulas.FEWEST_NODES:
            nodes = max(int(high / _STRIDE), formulas.FEWEST_NODES)
        elif low and high > max(low * _RESOLUTION, low + 1):
            nodes = (low + high) // 2
        else:
            return high or most


def _cheapest_alpha(
    deployments: Deployments, nodes: int, coverage: float
) -> tuple[float, dict[str, float]]:
    """Return the largest α at which the wanted share of sensors can lose a master and keep one."""
    for alpha in _ALPHAS:
        counts = deployments.cluster(nodes, alpha)
        if counts["in_two_clusters"] >= coverage * nodes:
            break
    return alpha, counts


def _check(radio: RadioConfig, config: PlanConfig) -> None:
    if config.coverage >= 1:
        raise LocalizationError(
            "no number of radios placed at random guarantees a coverage of 1:"
            " ask for less, such as 0.99, or draw a layout and have that checked"
        )
    if radio.noise > _NOISIEST * radio.radius:
        raise LocalizationError(
            f"ranges this noisy cannot fix positions: lower the noise to"
            f" {_NOISIEST * radio.radius:g} m, or raise the radius to {radio.noise / _NOISIEST:g} m"
        )


def _refuse_for_nodes(
    field: FieldConfig, radio: RadioConfig, config: PlanConfig, guess: int, reached: float = 0.0
) -> NoReturn:
    """Name the changes that would each make up, by formula, for the radios that are missing."""
    needed = max(guess, math.ceil(_STRIDE * config.max_nodes))
    neighbors = EdgeCorrected(needed, field.width, field.length, radio.radius).mean

    def surplus(radius: float) -> float:
        law = EdgeCorrected(config.max_nodes, field.width, field.length, radius)
        return law.mean - min(neighbors, config.max_nodes - 1.01)

    diagonal = math.hypot(field.width, field.length)
    changes = [f"{needed:,} radios"] if needed <= MAX_NODES else []
    if surplus(radio.radius) < 0:
        radius = brentq(surplus, radio.radius, diagonal)
        shrink = radio.radius / radius
        changes.append(f"a radius of {radius:.4g} m")
        changes.append(f"an area of {field.width * shrink:.4g} m x {field.length * shrink:.4g} m")
    lower = f"; they give {reached:.1%}" if reached else ""
    raise LocalizationError(
        f"{config.max_nodes:,} radios cannot reach a coverage of {config.coverage:.1%}{lower}."
        f" It takes at least about {', or '.join(changes)}"
    )
