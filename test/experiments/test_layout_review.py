import numpy as np
import pytest
from scipy.spatial import cKDTree

from wsn_localization.core.errors import LocalizationError
from wsn_localization.core.network import Points
from wsn_localization.experiments.planning import candidates
from wsn_localization.experiments.planning.layout_review import review_layout
from wsn_localization.experiments.planning.text import review_text
from wsn_localization.simulation.radio import RadioConfig

RADIO = RadioConfig(radius=10, noise=0.05)
GRID = np.array([(x, y) for x in range(4) for y in range(4)]) * 6.0


def named(points):
    """Ids that sort against the order of the rows."""
    return Points(tuple(f"r{99 - k}" for k in range(len(points))), np.array(points, float))


def test_a_node_on_one_link_is_weak_and_one_more_radio_helps_it():
    review = review_layout(named([*GRID, (27, 6)]), RADIO)
    assert review.weak_nodes().tolist() == [16]
    assert review.neighbors[16] == 1
    assert review.before.coverage == pytest.approx(16 / 17)
    assert review.after.ok_rates[16] > 0
    assert "r83: neighbours 1, ok in 0%" in review_text(review)


def test_in_a_sound_layout_one_more_radio_lowers_the_error():
    review = review_layout(named(GRID), RADIO)
    assert "No node is weak" in review_text(review)
    assert review.after.error < review.before.error


def test_the_spot_between_two_halves_is_the_first_choice():
    points = np.vstack([GRID, GRID + np.array([27.5, 3])])
    links = cKDTree(points).query_pairs(10, output_type="ndarray")
    assert 18 < candidates.candidate_spots(points, links, np.ones(32), 10)[0, 0] < 27.5


@pytest.mark.parametrize(
    ("points", "cause"),
    [(GRID[:2], "from 3 to 2,500 nodes, not 2"), (GRID * 1000, "check the file's unit")],
)
def test_a_layout_that_cannot_be_reviewed_is_refused(points, cause):
    with pytest.raises(LocalizationError, match=cause):
        review_layout(named(points), RADIO)
