"""Accuracy on simulated swarms: python benchmarks/tracking.py [--seeds N] [--seconds S]

Twenty robots drive at 1 m/s in a square of 30 m. Their radios reach 20 m and report ten times a
second, with 0.1 m of noise, and 5 % of the pairs read 0.5 to 4 m long. The first 10 s are left out.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "test" / "support"))
from tracking_runs import Run

WARM_UP = 10.0
# Ranges alone cannot tell how a swarm moves as a whole, so that case is aligned at each instant.
CASES = {
    "ranges alone": ({"odometry": False}, True),
    "ranges, 4 anchors": ({"odometry": False, "still": 4, "anchors": 4}, False),
    "odometry": ({}, False),
    "odometry, 4 anchors": ({"still": 4, "anchors": 4}, False),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=30.0)
    args = parser.parse_args()
    print("case                 ok     mean m  worst m  in 2 sigma  with yaw  yaw deg  CPU ms")
    for name, (options, each_instant) in CASES.items():
        rows = []
        for seed in range(args.seeds):
            run = Run(20, size=30.0, radius=20.0, blocked=0.05, seed=seed, **options)
            run.play(args.seconds)
            score = run.score(args.seconds - WARM_UP, each_instant=each_instant, ids=run.robots)
            figures = score.coverage, score.mean, score.worst, score.within_2_sigma, score.headed
            rows.append((*figures, score.yaw, 1000 * np.mean(run.cpu)))
        ok, mean, _, within, headed, yaw, cpu = np.mean(rows, axis=0)
        print(
            f"{name:20} {ok:.3f}  {mean:.3f}   {np.max(rows, axis=0)[2]:.2f}     {within:.3f}"
            f"       {headed:.3f}     {yaw:<7.1f}  {cpu:.0f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
