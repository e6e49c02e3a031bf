"""`track` on a real pseudo-terminal, to which each format is printed in pieces of random size."""

import csv
import os
import signal
import subprocess
import sys

import pytest
from radio_streams import RADIOS, Terminal, write_anchors

from wsn_localization.cli.main import main
from wsn_localization.cli.status_line import StatusLine

pytest.importorskip("serial")
PLACE = (2, 1.5)
PATIENCE = 600  # status lines, at 10 a second or fewer


@pytest.fixture
def terminal(tmp_path):
    terminal = Terminal(tmp_path / "radio")
    yield terminal
    terminal.unplug()


def track_until(monkeypatch, is_done, *arguments):
    """Run the command, and press Ctrl-C once `is_done` accepts a status line."""
    lines = []

    def show(_, text):
        lines.append(text)
        if is_done(text) or len(lines) > PATIENCE:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(StatusLine, "show", show)
    return main(["track", *map(str, arguments)])


def last_place(text, tag):
    row = [row for row in csv.DictReader(text.splitlines()) if row["id"] == tag][-1]
    assert row["status"] == "ok"
    return float(row["x"]), float(row["y"])


@pytest.mark.parametrize("name", RADIOS)
def test_each_format_is_streamed_as_positions(name, terminal, tmp_path, monkeypatch, capsys):
    radio = RADIOS[name]
    given = ["--anchors", write_anchors(tmp_path / "a.csv", radio)] * (name not in ("lec", "les"))
    terminal.play(radio, PLACE)
    assert track_until(monkeypatch, lambda text: " ok at" in text, terminal.link, *given) == 0
    assert last_place(capsys.readouterr().out, radio.tag) == pytest.approx(PLACE, abs=0.15)


def test_a_run_outlives_unplugging_and_its_recording_replays(
    terminal, tmp_path, monkeypatch, capsys
):
    stages = ["ok at", "was lost", "ok at"]

    def is_done(text):
        if stages and stages[0] in text:
            if len(stages) == 3:
                terminal.unplug()
            elif len(stages) == 2:
                terminal.plug()
                terminal.play(RADIOS["lec"], PLACE)
            stages.pop(0)
        return not stages

    terminal.play(RADIOS["lec"], PLACE)
    path, raw, survey = (tmp_path / name for name in ("path.csv", "raw.log", "survey.csv"))
    outputs = ["-o", path, "--record", raw, "--survey", survey]
    assert track_until(monkeypatch, is_done, terminal.link, *outputs) == 0
    assert (stages, capsys.readouterr().out) == ([], "")
    assert last_place(path.read_text(), "tag") == pytest.approx(PLACE, abs=0.15)
    assert len(survey.read_text().splitlines()) == 5

    assert main(["track", str(raw)]) == 1
    assert "--capture-rate" in capsys.readouterr().err
    assert main(["track", str(raw), "--capture-rate", "10"]) == 0
    assert last_place(capsys.readouterr().out, "tag") == pytest.approx(PLACE, abs=0.15)


def test_rows_reach_a_pipe_before_the_run_ends(terminal):
    terminal.play(RADIOS["les"], PLACE)
    command = [sys.executable, "-m", "wsn_localization", "track", str(terminal.link)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            lines = zip(range(5 * PATIENCE), process.stdout)
            assert any(b",tag," in line and b",ok," in line for _, line in lines)
        finally:
            process.send_signal(signal.SIGINT)
            _, report = process.communicate(timeout=90)
    assert process.returncode == 0
    assert b"4 anchor, 1 ok" in report


def test_a_port_that_gives_nothing_leaves_the_outputs_alone(
    terminal, tmp_path, monkeypatch, capsys
):
    (tmp_path / "raw.log").write_text("old")
    arguments = terminal.link, "--record", tmp_path / "raw.log"
    assert track_until(monkeypatch, lambda _: True, *arguments) == 1
    assert "no range came" in capsys.readouterr().err
    assert (tmp_path / "raw.log").read_text() == "old"
    assert main(["track", str(terminal.link), "--record", str(terminal.link)]) == 1
    assert "it is the radio's port" in capsys.readouterr().err
    assert main(["track", "/dev/serial/by-id/no-such-radio"]) == 1
    assert "no such port" in capsys.readouterr().err
