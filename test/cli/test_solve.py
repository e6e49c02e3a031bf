"""`solve`, `simulate` and `evaluate`, as a user and a script see them."""

import csv
import json
import math
import shlex
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import pytest

from wsn_localization.cli import progress
from wsn_localization.cli.main import COMMANDS, main

PLACES = {"a": (0, 0), "b": (8, 0), "c": (1, 6), "d": (9, 7), "e": (4, 3), "f": (5, -4)}


def write_log(name="log.csv", places=PLACES):
    rows = (f"{p},{q},{math.dist(places[p], places[q])}\n" for p, q in combinations(places, 2))
    Path(name).write_text("from,to,range\n" + "".join(rows))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_log()

    def run(command, code=0):
        assert main(shlex.split(command)) == code
        return capsys.readouterr()

    return run


def assert_at_places(text):
    rows = csv.DictReader(text.splitlines())
    found = {row["id"]: (float(row["x"]), float(row["y"])) for row in rows}
    assert found == {name: pytest.approx(place, abs=1e-3) for name, place in PLACES.items()}


def test_positions_go_to_standard_output_and_the_report_to_standard_error(run):
    out, err = run("solve log.csv --axes a b c")
    assert out.startswith("id,x,y,z,sigma,status,frame\n")
    assert_at_places(out)
    assert "6 nodes in 2D by robust: 6 ok" in err


def test_a_survey_made_once_serves_as_anchors(run):
    write_log("survey.csv", {name: PLACES[name] for name in "abcde"})
    run("solve survey.csv --axes a b c -o survey.yaml")
    out, _ = run("solve log.csv --anchors survey.yaml")
    assert_at_places(out)
    assert out.count("anchor") == 5


def test_each_file_has_its_own_flags(run):
    Path("anchors.txt").write_text("a 0 0\nb 8000 0\nc 1000 6000\n")
    _, err = run("solve log.csv --anchors anchors.txt", 1)
    assert "--anchors-columns id,x,y" in err
    out, _ = run("solve log.csv --anchors anchors.txt --anchors-columns id,x,y --anchors-unit mm")
    assert_at_places(out)


def test_known_heights_turn_slant_ranges_into_a_plan(run):
    heights = dict(zip(PLACES, (3, 3, 0.5, 2, 0, 4)))
    write_log(places={name: (*PLACES[name], z) for name, z in heights.items()})
    Path("heights.json").write_text(json.dumps(heights))
    assert_at_places(run("solve log.csv --heights heights.json --axes a b c").out)


def test_json_holds_the_nodes_the_report_and_doubts_about_the_input(run):
    Path("log.csv").write_text(Path("log.csv").read_text() + "a,b,-1\n#7,b,2\n")
    out, err = run("solve log.csv --json -o out.json")
    document = json.loads(out)
    assert document == json.loads(Path("out.json").read_text())
    assert [node["id"] for node in document["nodes"]] == list(PLACES)
    assert document["report"]["dropped"] == {"zero or negative range": 1}
    assert "skipped as a comment" in document["report"]["warnings"][0]
    assert err.count("skipped as a comment") == 1


@pytest.mark.parametrize("rows", ["a,a,1", "a,b,1", "a,b,1\nb,c,1\na,c,2"])
def test_too_few_nodes_give_an_honest_status_and_an_exit_code_on_request(run, rows):
    Path("few.csv").write_text(f"from,to,range\n{rows}\n")
    run("solve few.csv --plot few.png")
    Path("few.csv").write_text(f"from,to,range\n{rows}\nx,y,1\n")
    assert "x," in run("solve few.csv --require-ok 0.9", 3).out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("gone.csv", "gone.csv: cannot read"),
        ("bad.csv", "bad.csv, row 2: 'far' in column 'range' is not a number"),
        ("log.csv --anchors bad.csv", "bad.csv, row 1: no column"),
        ("log.csv --axes a b z", "'z'"),
        ("log.csv --method best", "unknown method 'best'"),
        ("log.csv --alpha 3", "--alpha needs --method mspa"),
        ("log.csv --plot out.gif", "must end in .png, .svg or .pdf"),
        ("log.csv --plot gone/out.png", "its folder does not exist"),
        ("log.csv --require-ok 95", "from 0 to 1"),
        ("out.csv", "it is also an input"),
    ],
)
def test_bad_input_is_one_line_and_the_old_output_survives(run, flags, message):
    Path("bad.csv").write_text("from,to,range\na,b,far\n")
    Path("out.csv").write_text("old")
    out, err = run(f"solve {flags} -o out.csv --json", 1)
    assert message in err
    assert err.count("\n") == 1
    assert message in json.loads(out)["error"]
    assert Path("out.csv").read_text() == "old"


@pytest.mark.parametrize("field", ["--anchors 4", "--height 8 --radius 18"])
def test_a_simulated_field_is_solved_by_the_printed_command_and_scored(run, field):
    command = run(f"simulate --nodes 30 --width 18 --length 18 {field}").out.splitlines()[-1]
    _, err = run(command.removeprefix("wsn-localize") + " --plot solved.svg")
    scoring = "evaluate field/positions.csv --truth field/truth.csv"
    assert run(scoring).out.splitlines()[0] in err
    score = json.loads(run(f"{scoring} --json --plot errors.pdf").out)["score"]
    assert score["coverage"] > 0.9
    assert score["mean_error"] < 0.3
    assert score["aligned"] == ("anchors" not in field)


def test_a_pipe_is_read_and_neither_ros_nor_matplotlib_is_imported(run):
    command = [sys.executable, "-X", "importtime", "-m", "wsn_localization", "solve", "-"]
    done = subprocess.run(
        [*command, "--axes", "a", "b", "c"],
        input=Path("log.csv").read_text(),
        capture_output=True,
        text=True,
        check=True,
        cwd=Path(__file__).parents[2],
    )
    assert_at_places(done.stdout)
    assert not any(name in done.stderr for name in ("rclpy", "matplotlib", "rosbags"))


def test_a_missing_library_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "pip install matplotlib" in run("solve log.csv --plot out.png", 1).err


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"wsn-localize {command}" in capsys.readouterr().out


def test_progress_shows_only_on_long_work(capsys, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    with progress.progress_bar() as show:
        for now[0], share in ((1, 0.1), (11, 0.5), (12, 0.6)):
            show("joining", share)
    assert capsys.readouterr().err == "joining: 50%\n"
