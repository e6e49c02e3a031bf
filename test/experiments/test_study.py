import math
import os
from functools import partial

import pytest

from wsn_localization.core.errors import LocalizationError
from wsn_localization.experiments.studies.results import Results
from wsn_localization.experiments.studies.study import ExperimentConfig, Study, Sweep, run_studies
from wsn_localization.experiments.workers import all_cores, in_turn


def trial(seed, gain):
    return [{"value": gain * seed}]


STUDY = Study("toy", "", ("gain",), (Sweep(trial, 5, 3, {"gain": (1, 10)}),), {})


def table_of(**settings):
    return next(run_studies([STUDY], ExperimentConfig(**settings)))[1]


def test_every_case_is_averaged_over_the_same_seeds():
    assert table_of(quick=True).columns() == {
        "gain": [1, 10],
        "trials": [3, 3],
        "value": [1, 10],
        "value_sd": [1, 10],
    }
    assert table_of()["trials"].tolist() == [5, 5]


def test_another_seed_shares_no_field():
    assert table_of(seed=1)["value"][0] > 1000


def test_progress_rises_to_one():
    shares = []
    list(run_studies([STUDY] * 2, ExperimentConfig(), progress=lambda _, s: shares.append(s)))
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_a_mean_leaves_out_what_a_trial_could_not_measure():
    rows = [{"k": 0, "a": 1.0}, {"k": 0, "a": math.nan}, {"k": 1, "b": 2.0}]
    table = Results.of_trials(rows, ["k"])
    assert table.columns()["a"] == [1.0, None]
    assert math.isnan(table.where(k=1)["a"][0])


def test_an_infinite_alpha_is_not_written_as_an_empty_cell():
    assert Results(({"alpha": math.inf},)).columns() == {"alpha": ["inf"]}


def test_workers_keep_the_order_and_pass_errors_on():
    with all_cores() as run_jobs:
        assert list(run_jobs([partial(pow, 2, k) for k in range(9)])) == [2**k for k in range(9)]
        with pytest.raises(ValueError, match="invalid literal"):
            list(run_jobs([partial(int, "x")]))


def test_a_worker_that_dies_is_an_error_and_no_hang():
    with pytest.raises(LocalizationError, match="worker process"), all_cores() as run_jobs:
        if run_jobs is in_turn:
            pytest.skip("there is only one core")
        list(run_jobs([partial(os._exit, 1)]))
