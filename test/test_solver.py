"""The public interface, and the choice of method."""

import pytest

import wsn_localization as wsn
from wsn_localization.solver import METHODS

FIELD = wsn.FieldConfig(nodes=60, width=30, length=30, anchors=8)


def test_every_public_name_resolves_and_no_other_does():
    assert all(callable(getattr(wsn, name)) for name in wsn.__all__)
    assert not hasattr(wsn, "solve_robust")


def test_load_solve_and_save(tmp_path):
    (tmp_path / "ranges.csv").write_text("from,to,range\na,b,3\nb,c,4\nc,a,5\n")
    wsn.save(tmp_path / "out.csv", wsn.solve(wsn.load(tmp_path / "ranges.csv")))
    assert (tmp_path / "out.csv").read_text().count(",ok,0") == 3


@pytest.mark.parametrize(("range_free", "method"), [(False, "robust"), (True, "likelihood")])
def test_the_columns_choose_the_method(range_free, method):
    network, truth = wsn.simulate(FIELD, wsn.RadioConfig(range_free=range_free))
    solution = wsn.solve(network)
    assert solution.report.method == method
    assert wsn.evaluate(solution, truth).mean_error < (2 if range_free else 0.2)


@pytest.mark.parametrize("method", METHODS[1:])
def test_every_method_answers_for_every_node(method):
    network, _ = wsn.simulate(FIELD)
    solution = wsn.solve(network, method=method, radius=10)
    assert (solution.ids, solution.report.method) == (network.ids, method)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "magic"}, "choose from auto, robust"),
        ({"method": "mspa"}, "needs ranges"),
        ({"dim": 4}, "unknown dim"),
        ({"radius": -1}, "at least 0"),
        ({"radius": float("nan")}, "NaN"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    network, _ = wsn.simulate(FIELD, wsn.RadioConfig(range_free=True))
    with pytest.raises(wsn.LocalizationError, match=cause):
        wsn.solve(network, **options)
