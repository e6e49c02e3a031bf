import csv

import numpy as np
import pytest
from beacon_logs import Log

from wsn_localization import io
from wsn_localization.cli.main import main
from wsn_localization.core.geometry import norms, procrustes
from wsn_localization.core.network import Points
from wsn_localization.simulation.motion import Swarm
from wsn_localization.simulation.radio import Radio, RadioConfig

IDS = ("0010", "10", "a", "b", "c")


def write_logs(folder, seconds):
    """Write a drive of five robots, and return their last true positions."""
    starts = np.random.default_rng(0).uniform(0, 10, (5, 2))
    swarm, radio = Swarm(IDS, starts, (0, 0), (10, 10)), Radio(RadioConfig(radius=20.0))
    ranges, poses = ["from,to,range,time"], ["time,id,x,y,yaw"]
    for time in np.arange(1, 5 * seconds + 1) / 5:
        swarm.step(0.2)
        read = radio.measure(Points(IDS, swarm.positions))
        rows = zip(read.sources, read.targets, read.ranges)
        ranges += [f"{IDS[i]},{IDS[j]},{length},{time}" for i, j, length in rows]
        poses += [f"{time},{name},{x},{y},{yaw}" for name, (x, y, yaw) in zip(IDS, swarm.odometry)]
    (folder / "ranges.csv").write_text("\n".join(ranges))
    (folder / "odometry.csv").write_text("\n".join(poses))
    return swarm.positions


def track(folder, output, *flags):
    files = [folder / "ranges.csv", "--odometry", folder / "odometry.csv", "-o", output, *flags]
    assert main(["track", *map(str, files)]) == 0
    with output.open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_log_becomes_poses_and_a_plot_that_use_no_later_data(tmp_path):
    pytest.importorskip("matplotlib")
    truth = write_logs(tmp_path, 7)
    rows = track(tmp_path, tmp_path / "whole.csv", "--plot", tmp_path / "paths.png")
    assert ",".join(rows[0]) == "time,id,x,y,z,yaw,sigma,status,frame"
    assert np.diff([float(row["time"]) for row in rows]).max() <= 0.5
    assert [(row["id"], row["status"], bool(row["yaw"])) for row in rows[-5:]] == [
        (name, "ok", True) for name in IDS
    ]
    last = np.array([[float(row["x"]), float(row["y"])] for row in rows[-5:]])
    motion = procrustes(last, truth)
    assert not motion.mirrors
    assert norms(motion(last) - truth).max() < 0.15
    assert (tmp_path / "paths.png").read_bytes().startswith(b"\x89PNG")
    write_logs(tmp_path, 4)
    early = track(tmp_path, tmp_path / "early.csv")
    assert early == rows[: len(early)]


@pytest.mark.parametrize(
    ("name", "text", "flags", "cause"),
    [
        ("ranges.csv", "from,to,range\na,b,1\n", [], "needs a time"),
        ("odometry.csv", "time,id,x,y,yaw\n1,robot,0,0,0\n", [], "not those of any radio: robot"),
        ("unused.csv", "", ["--still", "z"], "names no node of the log: z"),
    ],
)
def test_bad_input_is_refused_in_one_line(tmp_path, capsys, name, text, flags, cause):
    write_logs(tmp_path, 1)
    (tmp_path / name).write_text(text)
    files = [tmp_path / "ranges.csv", "--odometry", tmp_path / "odometry.csv"]
    assert main(["track", *map(str, files), *flags]) == 1
    assert cause in capsys.readouterr().err.splitlines()[-1]


def test_a_smoothed_run_writes_a_survey_that_serves_as_anchors(tmp_path, capsys):
    log, survey = Log(20, arms={"radio": (0.3, 0.0, 0.0)}), tmp_path / "survey.csv"
    odometry = log.odometry()
    io.write_readings(tmp_path / "ranges.csv", log.readings())
    columns = {"time": odometry.times, "id": odometry.ids, "x": odometry.x, "y": odometry.y}
    io.write_table(tmp_path / "odometry.csv", {**columns, "yaw": odometry.yaw})
    (tmp_path / "antennas.csv").write_text("id,robot,x,y\nradio,bot,0.3,0")
    antennas = ("--antennas", tmp_path / "antennas.csv")
    mapped = track(tmp_path, tmp_path / "first.csv", *antennas, "--smooth", "--survey", survey)
    surveyed = track(tmp_path, tmp_path / "second.csv", *antennas, "--anchors", survey)
    assert [row["status"] for row in surveyed[-6:]] == ["anchor"] * 5 + ["ok"]
    first, second = (
        [row for row in rows if row["id"] == "bot" and float(row["time"]) == 19]
        for rows in (mapped, surveyed)
    )
    for key in ("x", "y", "yaw"):
        assert float(first[0][key]) == pytest.approx(float(second[0][key]), abs=0.1)
    assert "warning" not in capsys.readouterr().err


def test_four_real_robots(tmp_path, shared_data):
    folder = shared_data / "tiers_cora_moving"
    rows = track(folder, tmp_path / "track.csv", "--rate", "2")
    with (folder / "truth.csv").open(newline="") as file:
        truth = list(csv.DictReader(file))
    times = np.arange(20, 120)

    def path(rows, robot):
        own = [row for row in rows if row["id"] == robot and row["yaw"]]
        time, x, y = np.array([[float(row[key]) for key in ("time", "x", "y")] for row in own]).T
        assert time[0] < times[0]
        return np.column_stack([np.interp(times, time, x), np.interp(times, time, y)])

    ours, theirs = (np.vstack([path(table, robot) for robot in "ABCD"]) for table in (rows, truth))
    motion = procrustes(ours, theirs)
    assert not motion.mirrors
    assert norms(motion(ours) - theirs).mean() < 0.06
