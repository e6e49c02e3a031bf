"""Range-only SLAM on one robot's log, beside GTSAM's iSAM2: CPU time and error.

    pip install . gtsam
    OMP_NUM_THREADS=1 python benchmarks/tracking_isam2.py FOLDER

FOLDER holds ranges.csv (time,from,to,range), odometry.csv (time,id,x,y,yaw) and truth.csv
(time,id,x,y), as for the Plaza2 log. No method is told where the beacons are. Errors are taken
after the rigid motion that best lays the path on the truth.

iSAM2 gets a pose for each row of odometry, and is updated after every 25 ranges or after each one.
Its ranges have a Huber loss, and it has no variable for their scale.
"""

from __future__ import annotations

import argparse
import csv
import time
from collections.abc import Callable
from pathlib import Path

import gtsam
import numpy as np

from wsn_localization import Odometry, Readings, Status, io, track
from wsn_localization.core.geometry import procrustes
from wsn_localization.core.network import Floats

Path2D = tuple[Floats, Floats]
"""Times (k,) and positions (k, 2)."""

FIRST_BATCH = 300  # ranges, which must show where each beacon is
ODOMETRY_SIGMAS = (0.02, 0.01, 0.005)  # for one row: metres ahead, metres to the left, radians
RANGE_SIGMA = 1.0  # metres


def ours(readings: Readings, odometry: Odometry, smooth: bool) -> Path2D:
    """Return the robot's path where it is `ok`."""
    tracks = track(readings, odometry, smooth=smooth)
    rows = (tracks.ids == odometry.ids[0]) & (tracks.status == Status.OK) & (tracks.frames == 0)
    return tracks.times[rows], tracks.positions[rows, :2]


def isam2(readings: Readings, odometry: Odometry, batch: int) -> Path2D:
    """Return the robot's path at the end, after an update for each `batch` of ranges."""
    models = gtsam.noiseModel
    pose_key, beacon_key = gtsam.symbol_shorthand.X, gtsam.symbol_shorthand.L
    step_noise = models.Diagonal.Sigmas(np.array(ODOMETRY_SIGMAS))
    range_noise = models.Robust.Create(
        models.mEstimator.Huber.Create(1.345), models.Isotropic.Sigma(1, RANGE_SIGMA)
    )
    robot = readings.ids.index(odometry.ids[0])
    beacons = np.where(readings.sources == robot, readings.targets, readings.sources)
    poses = np.searchsorted(odometry.times, readings.times).clip(max=len(odometry) - 1)
    driven = [gtsam.Pose2(*row) for row in zip(odometry.x, odometry.y, odometry.yaw)]

    solver, graph, values = gtsam.ISAM2(), gtsam.NonlinearFactorGraph(), gtsam.Values()
    graph.add(gtsam.PriorFactorPose2(pose_key(0), driven[0], step_noise))
    values.insert(pose_key(0), driven[0])
    for beacon in np.unique(beacons).tolist():
        rows = np.flatnonzero(beacons == beacon)[: FIRST_BATCH // (len(readings.ids) - 1)]
        places = np.column_stack([odometry.x, odometry.y])[poses[rows]]
        guess = _multilaterate(places, readings.ranges[rows])
        values.insert(beacon_key(beacon), guess)
        graph.add(
            gtsam.PriorFactorPoint2(beacon_key(beacon), guess, models.Isotropic.Sigma(2, 100))
        )
    newest, pose = 0, driven[0]
    for count, row in enumerate(np.argsort(readings.times, kind="stable").tolist(), 1):
        while newest < poses[row]:
            step, newest = driven[newest].between(driven[newest + 1]), newest + 1
            graph.add(
                gtsam.BetweenFactorPose2(pose_key(newest - 1), pose_key(newest), step, step_noise)
            )
            pose = pose.compose(step)
            values.insert(pose_key(newest), pose)
        ends = pose_key(newest), beacon_key(int(beacons[row]))
        graph.add(gtsam.RangeFactor2D(*ends, readings.ranges[row], range_noise))
        if count == len(readings) or (count >= FIRST_BATCH and count % batch == 0):
            if count <= FIRST_BATCH:
                values = gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()
            solver.update(graph, values)
            pose = solver.calculateEstimatePose2(pose_key(newest))
            graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    return odometry.times[: newest + 1], gtsam.utilities.extractPose2(solver.calculateEstimate())[
        :, :2
    ]


def _multilaterate(places: Floats, ranges: Floats) -> Floats:
    """Return the point (2,) at these ranges (k,) from places (k, 2), by linear least squares."""
    design = np.column_stack([-2 * places, np.ones(len(places))])
    return np.linalg.lstsq(design, ranges**2 - (places**2).sum(axis=1), rcond=None)[0][:2]


def mean_error(path: Path2D, truth: Floats) -> float:
    """Return the mean distance from the truth, whose rows (k, 3) are time, x and y."""
    times, places = path
    true = np.column_stack([np.interp(times, truth[:, 0], column) for column in truth.T[1:]])
    return float(np.linalg.norm(procrustes(places, true)(places) - true, axis=1).mean())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    readings = io.read_readings(folder / "ranges.csv")
    odometry = io.read_odometry(folder / "odometry.csv")
    with (folder / "truth.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["id"] == odometry.ids[0]]
    truth = np.array([[row[name] for name in ("time", "x", "y")] for row in rows], float)
    methods: dict[str, Callable[[], Path2D]] = {
        "iSAM2, by 25": lambda: isam2(readings, odometry, 25),
        "iSAM2, by 1": lambda: isam2(readings, odometry, 1),
        "track --smooth": lambda: ours(readings, odometry, smooth=True),
        "track": lambda: ours(readings, odometry, smooth=False),
    }
    print("method          CPU s   times real time  mean error, m")
    for name, method in methods.items():
        started = time.process_time()
        path = method()
        cpu = time.process_time() - started
        speed = np.ptp(readings.times) / cpu
        print(f"{name:15} {cpu:<7.2f} {speed:<16.0f} {mean_error(path, truth):.2f}", flush=True)


if __name__ == "__main__":
    main()
