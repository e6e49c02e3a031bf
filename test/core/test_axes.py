import numpy as np
import pytest
from ranged_networks import field, measured, name

from wsn_localization import LocalizationError

FLAT = [(0, 0), (20, 0), (8, 15), (10, 0), (90, 90), *field(40, (20, 20)).truth]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("method", ["auto", "mspa"])
def test_named_nodes_fix_the_axes_and_the_mirror(side, method):
    drawn = measured(np.multiply(FLAT, (1, side)), radius=14, noise=0)
    solution = drawn.solve(axes=[name(0), name(1), name(2)], method=method)
    np.testing.assert_allclose(
        solution.positions[solution.trusted, :2], np.array(FLAT)[solution.trusted], atol=1e-5
    )


def test_sigma_covers_the_error_of_the_axes():
    within = []
    for seed in range(10):
        drawn = measured(FLAT[:4] + FLAT[5:15], seed=seed)
        solution = drawn.solve(axes=[name(0), name(3), name(2)])
        within += list(drawn.errors(solution, align=False) <= 2 * solution.sigmas)
    assert np.mean(within) > 0.9


def test_a_fourth_node_fixes_up_in_3d():
    drawn = measured([(0, 0, 0), (9, 0, 0), (2, 8, 0), (3, 3, 6), *field(8, (9, 9, 6)).truth])
    solution = drawn.solve(axes=[name(k) for k in range(4)])
    assert drawn.errors(solution, align=False).max() < 0.5
    assert "up and down" in drawn.solve(axes=[name(k) for k in range(3)]).report.warnings[0]


@pytest.mark.parametrize(
    ("nodes", "anchors", "cause"),
    [
        ((0, 1), (), "three different ids"),
        ((0, 1, 1), (), "three different ids"),
        ((0, 1, 999), (), "appears in no link"),
        ((0, 1, 4), (), "not ok"),
        ((0, 1, 3), (), "too close"),
        ((0, 1, 2), (5, 6, 7), "not both"),
    ],
)
def test_axes_that_fix_nothing_are_refused(nodes, anchors, cause):
    with pytest.raises(LocalizationError, match=cause):
        measured(FLAT, radius=14).solve(anchors, axes=[name(k) for k in nodes])
