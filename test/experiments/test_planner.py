import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wsn_localization.core.errors import LocalizationError
from wsn_localization.core.scoring import evaluate
from wsn_localization.experiments.planning import deployments, formulas
from wsn_localization.experiments.planning.planner import PlanConfig, plan_deployment, search
from wsn_localization.mspa.analysis import EdgeCorrected
from wsn_localization.simulation.fields import FieldConfig, simulate
from wsn_localization.simulation.radio import RadioConfig
from wsn_localization.solver import solve

YARD = FieldConfig(width=30, length=30)


@given(st.integers(1, 3000), st.integers(5, 2000))
def test_the_search_ends_just_above_the_threshold(threshold, guess):
    found = search(lambda nodes: nodes >= threshold, guess, 2000)
    lowest = np.clip(threshold, formulas.FEWEST_NODES, 2000)
    assert lowest <= found <= 1.04 * lowest + 1


@pytest.mark.parametrize("coverage", [0.5, 0.95, 0.9999])
def test_the_formula_gives_the_fewest_nodes(coverage):
    nodes = formulas.nodes_for(coverage, 50, 200, 10)
    fewer, enough = (EdgeCorrected(n, 50, 200, 10).at_least(4) for n in (nodes - 1, nodes))
    assert fewer < coverage <= enough


def test_the_papers_guideline_gives_its_own_field():
    assert formulas.nodes_by_paper(0.9949, 20, 20, 2) in (400, 401)


@pytest.mark.parametrize("halfway", [25, 45, 120], ids=["fewer", "as many", "more"])
def test_a_plan_keeps_its_promise_however_wrong_the_formula_is(monkeypatch, halfway):
    def coverage_of(nodes):
        return 1 / (1 + (halfway / nodes) ** 8)

    def solved(field, radio):
        lost = np.random.default_rng(field.seed).exponential(1 - coverage_of(field.nodes))
        return max(1 - lost, 0), 0.1

    monkeypatch.setattr(deployments, "_solved", solved)
    plan = plan_deployment(FieldConfig(width=40, length=40), RadioConfig(), PlanConfig())
    assert 0.95 <= plan.simulated.coverage < 0.985
    assert coverage_of(plan.nodes) == pytest.approx(plan.simulated.coverage, abs=0.02)
    assert plan.by_formula.energy == pytest.approx(plan.simulated.energy, rel=0.3)
    assert 1 <= plan.alpha < math.inf


def test_the_error_formula_is_near_the_solvers_error():
    network, truth = simulate(FieldConfig(150, 45, 45))
    expected = formulas.expected_error(EdgeCorrected(150, 45, 45, 10), RadioConfig.noise)
    assert evaluate(solve(network), truth).rms_error == pytest.approx(expected, rel=0.3)


def test_a_huge_field_is_simulated_in_part_at_its_density(monkeypatch):
    sizes = []

    def solved(field, radio):
        sizes.append((field.nodes, field.width, field.length))
        return 1.0, 0.1

    monkeypatch.setattr(deployments, "_solved", solved)
    field = FieldConfig(width=50_000, length=100)
    draws = deployments.Deployments(field, RadioConfig(), lambda jobs: (j() for j in jobs), None)
    assert len(draws.solve(200_000, 4, lambda sample: False)) == 4
    assert set(sizes) == {(10_000, 100, 2500)}


@pytest.mark.parametrize(
    ("field", "radio", "config", "advice"),
    [
        (YARD, RadioConfig(), PlanConfig(coverage=1.0), "ask for less"),
        (YARD, RadioConfig(noise=5), PlanConfig(), "noise to 2.5 m, or raise the radius to 20 m"),
        (FieldConfig(width=1e5, length=1e5), RadioConfig(), PlanConfig(), "about a radius of"),
        (FieldConfig(width=1e9, length=1e9), RadioConfig(1e-6, 0), PlanConfig(), "an area of"),
        (YARD, RadioConfig(), PlanConfig(max_nodes=20, trials=4), r"they give \d+.*\d+ radios"),
    ],
)
def test_an_impossible_plan_says_what_to_change(field, radio, config, advice):
    with pytest.raises(LocalizationError, match=advice):
        plan_deployment(field, radio, config)


def test_the_advised_radius_gives_the_neighbours_that_were_missing():
    with pytest.raises(LocalizationError) as refusal:
        plan_deployment(FieldConfig(), RadioConfig(), PlanConfig(max_nodes=100))
    radius = float(re.search(r"radius of ([\d.]+)", str(refusal.value))[1])
    assert EdgeCorrected(100, 100, 100, radius).at_least(4) >= 0.94
