"""Outputs read back the same, ids stay text, and an old file survives a failure."""

import csv
import json
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.font_manager import findfont, get_font

from wsn_localization import io
from wsn_localization.core.errors import LocalizationError
from wsn_localization.core.network import Points, Solution, Status
from wsn_localization.core.readings import Readings
from wsn_localization.core.report import Report
from wsn_localization.io.plots.figures import new_figure, save_figure
from wsn_localization.io.plots.solution import plot_solution

IDS = (
    *("0010", "10", "1e3", "1.50", "0x1A", "no", "null", "nan", "~", "2024-01-02", "12:30"),
    *("=1+1", "+1", "-2", "@a", "'=a", "#1", "% a", "//a", "a,b", "a;b", 'a"b', "a b", "a\nb"),
    *("$\\alpha{$", "<b>&", "[a]", "{a}", "*a", "<<:", "节点", "Küche", "x" * 128),
)


def solution_of(ids, status=Status.OK):
    count = len(ids)
    positions = np.random.default_rng(0).normal(size=(count, 3)) * (1, 1, 0)
    return Solution(
        tuple(ids), positions, np.full(count, 0.1), np.full(count, status), np.zeros(count, int), 2
    )


@pytest.mark.parametrize("suffix", ["csv", "tsv", "json", "yaml", "xlsx"])
def test_a_solution_loads_back_as_anchors_with_the_same_ids(tmp_path, suffix):
    solution = solution_of(IDS)
    io.write_solution(tmp_path / f"out.{suffix}", solution)
    anchors = io.read_points(tmp_path / f"out.{suffix}")
    assert anchors.ids == IDS
    assert anchors.positions == pytest.approx(solution.positions, rel=1e-14)
    assert anchors.sigmas.tolist() == [0.1] * len(IDS)


letters = st.sampled_from([*"a0,;.'\"=+-#%/\\|:[]_ \t\n`*é", "from", "range", "id", "x"])
names = st.lists(letters, min_size=1, max_size=4).map("".join).map(str.strip).filter(bool)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.lists(names, min_size=2, max_size=4, unique=True), st.sampled_from(["csv", "yaml"]))
def test_any_id_reads_back(tmp_path_factory, ids, suffix):
    path = tmp_path_factory.getbasetemp() / f"ids.{suffix}"
    io.write_solution(path, solution_of(ids))
    assert io.read_points(path).ids == tuple(ids)
    io.write_readings(path, Readings.of(ids[:1] * (len(ids) - 1), ids[1:], [1.5] * (len(ids) - 1)))
    assert io.read_readings(path).ids == tuple(ids)


def test_other_programs_see_ids_as_text_and_never_as_formulas(tmp_path):
    for suffix in ("csv", "yaml", "json", "xlsx"):
        io.write_solution(tmp_path / f"out.{suffix}", solution_of(IDS))
    anchors = yaml.safe_load((tmp_path / "out.yaml").read_bytes())["anchors"]
    nodes = json.loads((tmp_path / "out.json").read_bytes())["nodes"]
    assert tuple(row["id"] for row in anchors) == tuple(row["id"] for row in nodes) == IDS
    assert {
        cell.data_type for cell in openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"]
    } == {"s"}
    with (tmp_path / "out.csv").open(newline="", encoding="utf-8") as file:
        assert not any(row[0].startswith(tuple("=+-@")) for row in csv.reader(file))
    assert b'\n"0010",' in (tmp_path / "out.csv").read_bytes()


def test_only_nodes_that_can_be_trusted_become_anchors(tmp_path):
    solution = solution_of("abcd")
    solution.status[1:3], solution.frames[3] = (Status.AMBIGUOUS, Status.UNLOCALIZED), 1
    solution.positions[2] = solution.sigmas[2] = np.nan
    io.write_solution(tmp_path / "out.yaml", solution)
    io.write_solution(tmp_path / "out.csv", solution)
    assert "c,,,,,unlocalized,0" in (tmp_path / "out.csv").read_text()
    assert io.read_solution(tmp_path / "out.csv").status.tolist() == solution.status.tolist()
    with pytest.warns(io.InputWarning, match="3 nodes are left out"):
        assert io.read_points(tmp_path / "out.csv").ids == ("a",)
    assert io.read_points(tmp_path / "out.yaml").ids == ("a",)


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.yaml"
    path.write_text("old")
    with pytest.raises(LocalizationError, match="no node is ok"):
        io.write_solution(path, solution_of("ab", Status.AMBIGUOUS))
    with pytest.raises(KeyboardInterrupt), io.atomic_file(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [(one.name, one.read_text()) for one in tmp_path.iterdir()] == [("out.yaml", "old")]


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_a_plot_has_the_format_of_its_name(tmp_path, suffix, start):
    plot_solution(tmp_path / f"plot.{suffix}", solution_of("ab"))
    assert (tmp_path / f"plot.{suffix}").read_bytes().startswith(start)


@pytest.mark.filterwarnings("error::UserWarning", "ignore:.*no installed font")
def test_a_plot_shows_any_id_as_text_with_links_status_and_errors(tmp_path):
    from matplotlib import rc_context

    solution = solution_of(IDS)
    solution.status[:2], solution.frames[-3:] = (Status.AMBIGUOUS, Status.ANCHOR), 1
    network = Readings.of(IDS[1:], IDS[:-1]).network()
    with rc_context({"svg.fonttype": "none"}):
        plot_solution(tmp_path / "plot.svg", solution, network, Points(IDS, solution.positions))
    texts = set(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    assert texts >= {"$\\alpha{$", "<b>&", "0010", "a\\nb", "frame 1"}
    assert texts >= {"links: 32", "ok: 31", "ambiguous: 1", "anchor: 1", "error (m)"}


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_id_gets_a_font_that_has_it_or_a_warning(tmp_path):
    """Matplotlib's own STIX fonts have this hiragana, and its default font does not."""
    figure = new_figure((2, 2))
    label = figure.text(0.5, 0.5, "の")
    save_figure(figure, tmp_path / "plot.png")
    assert ord("の") in get_font(findfont(label.get_fontproperties())).get_charmap()
    label.set_text("\U000e0fff")  # not assigned
    with pytest.warns(io.InputWarning, match="no installed font can draw"):
        save_figure(figure, tmp_path / "plot.png")


@pytest.mark.parametrize(("offset", "shown"), [(0.6, True), (-0.02, True), (1e-5, False)])
def test_the_text_report_leaves_out_a_negligible_offset(offset, shown):
    ok, zeros = np.full(1, Status.OK), np.zeros(1, int)
    solution = Solution(("a",), np.zeros((1, 3)), np.ones(1), ok, zeros, 2, Report(offset=offset))
    assert ("every range reads" in io.report_text(solution)) == shown
