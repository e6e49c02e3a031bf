from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from wsn_localization.core.errors import LocalizationError
from wsn_localization.experiments.studies import mspa_trials, tcrl_trials
from wsn_localization.experiments.studies.catalogue import STUDIES, studies_named
from wsn_localization.experiments.studies.study import ExperimentConfig, run_studies


def shortened(sweep):
    """One trial of each method, at the last value of everything else."""
    grid = {
        name: values if name in ("method", "field") else values[-1:]
        for name, values in sweep.grid.items()
    }
    return replace(sweep, grid=grid, quick_trials=1)


@cache
def table_of(name):
    (study,) = studies_named([name])
    study = replace(study, sweeps=tuple(map(shortened, study.sweeps)))
    return next(run_studies([study], ExperimentConfig(quick=True)))[1]


@pytest.mark.parametrize("study", STUDIES, ids=lambda study: study.name)
def test_every_plot_has_data_units_and_a_legend(study):
    pytest.importorskip("matplotlib")
    for plot in study.plots.values():
        figure = plot(table_of(study.name))
        assert any(axes.get_legend() for axes in figure.axes)
        for axes in figure.axes:
            assert axes.has_data()
            assert axes.get_ylabel().endswith(")")
            assert axes.get_xlabel().endswith((")", "method"))


def test_only_cspa_flips_on_exact_ranges():
    table = table_of("mspa-rivals")
    flipped = dict(zip(table["method"], table["flipped_rate"]))
    assert flipped.pop("cspa") > 0.1
    assert flipped == dict.fromkeys(["spa", "bspa", "mspa", "cspa+", "default"], 0)


def test_the_energy_model_misses_no_message():
    assert not table_of("mspa-energy")["mismatch"].any()


def test_tcrl_beats_the_baselines_around_a_hole():
    table = table_of("tcrl-radius").where(field="hole")
    errors = dict(zip(table["method"], table["position_error"]))
    assert errors["default"] < errors["tcrl"] < min(errors["dv-hop"], errors["dv-rnd"])


@pytest.mark.parametrize(
    "run",
    [
        lambda s: tcrl_trials.run_method(s, "open", "tcrl"),
        lambda s: mspa_trials.run_method(s, "cspa"),
    ],
)
def test_a_trial_depends_only_on_its_seed(run):
    first, again, other = ({**run(seed)[0], "cpu_seconds": 0} for seed in (1, 1, 2))
    assert first == again != other


def test_a_mirror_image_is_no_flip_but_a_fold_is():
    points = np.random.default_rng(0).random((300, 2))
    assert mspa_trials.flipped_share(points * (1, -1), points, 0.2) == 0
    folded = abs(points - (0.25, 0))
    assert mspa_trials.flipped_share(folded, points, 0.2) == pytest.approx(0.25, abs=0.06)


def test_studies_are_named_singly_or_by_paper():
    assert studies_named([]) == list(STUDIES)
    names = [study.name for study in studies_named(["tcrl-sigma", "tcrl"])]
    assert names == ["tcrl-sigma", "tcrl-radius", "tcrl-anchors", "tcrl-starts"]
    with pytest.raises(LocalizationError, match=r"unknown study 'x'.*mspa-rivals.*tcrl-starts"):
        studies_named(["x"])
