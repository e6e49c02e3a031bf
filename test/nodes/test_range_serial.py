"""range_serial on a real pseudo-terminal, over real DDS."""

import pytest
from radio_streams import RADIOS, Terminal, write_anchors

from wsn_localization.live.launch.deployment import SERIAL

pytest.importorskip("serial")


def test_a_radio_that_is_plugged_in_late_reaches_positions(ros, tmp_path):
    radio, link = RADIOS["node_frame3"], tmp_path / "radio"
    when = ros.latest_solution("/wsn/positions")
    ros.launch(SERIAL, port=str(link), anchors_file=write_anchors(tmp_path / "a.csv", radio))
    ros.wait_for(lambda: "no such port" in ros.output(), "the missing port to be named")
    terminal = Terminal(link)
    try:
        terminal.play(radio, (2, 1.5))
        solution = when(lambda one: "tag1" in one.ids and one.trusted[one.index["tag1"]])
    finally:
        terminal.unplug()
    assert solution.positions[solution.index["tag1"], :2] == pytest.approx([2, 1.5], abs=0.15)
    ros.wait_for(lambda: "the port was lost" in ros.output(), "the loss to be reported")
