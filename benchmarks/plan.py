"""Make a plan, then hold its promised coverage against 100 fresh simulations.

Takes the flags of `wsn-localize plan`, and exits with 1 if they differ by more than 2 points.
"""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from functools import partial

import numpy as np

from wsn_localization.cli import plan as plan_command
from wsn_localization.cli.flags import settings_from
from wsn_localization.experiments.planning.planner import PlanConfig, plan_deployment
from wsn_localization.experiments.planning.text import plan_text
from wsn_localization.experiments.workers import all_cores
from wsn_localization.simulation.fields import FieldConfig, simulate
from wsn_localization.simulation.radio import RadioConfig
from wsn_localization.solver import solve

FRESH_FIELDS = 100
TOLERANCE = 0.02


def coverage_of(field: FieldConfig, radio: RadioConfig) -> float:
    return float(solve(simulate(field, radio)[0]).trusted.mean())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    plan_command.add_arguments(parser)
    args = parser.parse_args()
    field, radio = settings_from(args, FieldConfig), settings_from(args, RadioConfig)
    with all_cores() as run_jobs:
        plan = plan_deployment(field, radio, settings_from(args, PlanConfig), run_jobs)
        print(plan_text(plan), flush=True)
        fields = [replace(field, nodes=plan.nodes, seed=seed) for seed in range(FRESH_FIELDS)]
        fresh = np.mean(list(run_jobs([partial(coverage_of, item, radio) for item in fields])))
    print(f"\npromised {plan.simulated.coverage:.1%}; {FRESH_FIELDS} fresh fields gave {fresh:.1%}")
    return int(abs(fresh - plan.simulated.coverage) > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
