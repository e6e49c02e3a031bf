"""What a study is, and how a list of them is run."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any

from ...core.network import Progress
from ...core.settings import Settings, setting
from ..workers import RunJobs, in_turn
from .results import ResultRow, Results

_SEEDS_APART = 100_000  # more than any study has trials, so that two seeds share no field


@dataclass(frozen=True)
class ExperimentConfig(Settings):
    """How the studies are run."""

    quick: bool = setting(False, "Run a few trials of each study, not the papers' numbers")
    seed: int = setting(0, "Seed of the fields", low=0)


@dataclass(frozen=True)
class Sweep:
    """Calls `trial(seed, **case)` for each seed and each case of the grid.

    Every case gets the same seeds, so that methods and settings are compared on the same fields.
    """

    trial: Callable[..., list[ResultRow]]
    trials: int = 1
    quick_trials: int = 1
    grid: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def jobs(self, config: ExperimentConfig) -> list[Callable[[], list[ResultRow]]]:
        """Return one call for each trial."""
        first = config.seed * _SEEDS_APART
        seeds = range(first, first + (self.quick_trials if config.quick else self.trials))
        cases = [dict(zip(self.grid, values)) for values in product(*self.grid.values())]
        return [partial(_labelled, self.trial, seed, case) for seed in seeds for case in cases]


@dataclass(frozen=True)
class Study:
    """Trials that end in one table and some plots."""

    name: str
    summary: str
    keys: tuple[str, ...]
    """The columns that name a row of the table. All others are averaged over the trials."""
    sweeps: tuple[Sweep, ...]
    plots: Mapping[str, Callable[[Results], Any]]
    """Functions that return a matplotlib figure, by the end of their file's name."""


def run_studies(
    studies: Sequence[Study],
    config: ExperimentConfig,
    run_jobs: RunJobs = in_turn,
    progress: Progress | None = None,
) -> Iterator[tuple[Study, Results]]:
    """Yield each study with its table as soon as it has finished."""
    work = [[job for sweep in study.sweeps for job in sweep.jobs(config)] for study in studies]
    results = run_jobs([job for jobs in work for job in jobs])
    for number, (study, jobs) in enumerate(zip(studies, work)):
        rows: list[ResultRow] = []
        for done in range(1, len(jobs) + 1):
            rows += next(results)
            if progress:
                progress(study.name, (number + done / len(jobs)) / len(studies))
        yield study, Results.of_trials(rows, study.keys)


def _labelled(trial: Callable[..., list[ResultRow]], seed: int, case: ResultRow) -> list[ResultRow]:
    return [{**case, **row} for row in trial(seed, **case)]
