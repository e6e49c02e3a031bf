import csv
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import wsn_localization
from wsn_localization.cli.main import main

pytest.importorskip("matplotlib")


def test_an_unknown_study_lists_the_known_ones_and_writes_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["experiment", "mspa-energy", "figure-9"]) == 1
    assert "choose from mspa-neighbors, mspa-guidelines" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_ctrl_c_keeps_the_studies_that_finished(tmp_path):
    studies = ["mspa-neighbors", "tcrl"]
    root = Path(wsn_localization.__file__).parent.parent
    with subprocess.Popen(
        [sys.executable, "-m", "wsn_localization", "experiment", *studies, "--quick"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(root), *sys.path])},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        written = process.stdout.readline().split()
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does, to the workers too
        _, errors = process.communicate(timeout=300)
    assert process.returncode == 130
    assert "Traceback" not in errors
    table, plot = (tmp_path / name for name in written)
    assert plot.read_bytes().startswith(b"\x89PNG")
    rows = [
        row for row in csv.DictReader(table.read_text().splitlines()) if row["source"] == "theorem"
    ]
    assert round(sum(int(row["neighbors"]) * float(row["probability"]) for row in rows), 2) == 11.57
    assert not (table.parent / "tcrl-starts.csv").exists()
