import json
from contextlib import nullcontext

import pytest

from wsn_localization.cli import plan
from wsn_localization.cli.main import main
from wsn_localization.experiments.workers import in_turn

ROOM = ["plan", "--width", "8", "--length", "6", "--trials", "4"]


@pytest.fixture(autouse=True)
def _one_process(monkeypatch):
    monkeypatch.setattr(plan, "all_cores", lambda: nullcontext(in_turn))


def test_a_plan_reads_the_same_as_text_and_as_json(capsys):
    assert main([*ROOM, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert main(ROOM) == 0
    assert f"Use {facts['nodes']} radios with alpha {facts['alpha']}." in capsys.readouterr().out
    assert facts["version"] == 1
    assert facts["simulated"]["coverage"] >= 0.95


def test_a_layout_in_millimetres_is_reviewed_and_drawn(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    layout, plot = tmp_path / "layout.csv", tmp_path / "weak.png"
    layout.write_text("id,x,y\na,0,0\nb,6000,0\nc,0,5000\nd,6000,5000\n$far$,60000,0\n")
    words = ["plan", "--layout", str(layout), "--unit", "mm", "--plot", str(plot), "--json"]
    assert main(words) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["weak"] == [{"id": "$far$", "neighbors": 0, "ok_rate": 0, "sigma": None}]
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--coverage", "95"], "coverage must be at most 1"),
        (["--width", "-3"], "width must be at least"),
        (["--radius", "nan"], "radius must be a number"),
        (["--plot", "a.png"], "--plot needs --layout"),
        (["--layout", "a.csv", "--coverage", "0.9"], "--coverage does not apply to --layout"),
        (["--layout", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_input_is_one_line(words, cause, capsys):
    assert main(["plan", *words]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
