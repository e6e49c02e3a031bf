import numpy as np
import pytest

from wsn_localization.core.errors import LocalizationError
from wsn_localization.core.network import Points, Solution, Status
from wsn_localization.core.scoring import evaluate

IDS = tuple("abcdef")
TRUE = np.array([[0, 0, 0], [9, 0, 0], [0, 7, 0], [4, 4, 0], [8, 5, 0], [2, 9, 0.0]])
TRUTH = Points(IDS[::-1], TRUE[::-1, :2])


def solution(positions, status=(Status.OK,) * 6, frames=(0,) * 6, dim=2):
    return Solution(IDS, positions, np.full(6, 0.2), np.array(status), np.array(frames), dim)


def test_a_mirrored_and_shifted_layout_is_exact_but_a_scaled_one_is_not():
    score = evaluate(solution(TRUE[:, [1, 0, 2]] + (5, 3, 0)), TRUTH)
    assert score.aligned and score.max_error < 1e-9
    np.testing.assert_allclose(score.positions, TRUE, atol=1e-9)
    assert evaluate(solution(1.1 * TRUE), TRUTH).mean_error > 0.3


def test_anchors_fix_the_frame_and_only_ok_nodes_count():
    shifts = np.outer([0, 0, 0, 0.3, 0.5, 9], [1, 0, 0])
    status = [Status.ANCHOR] * 3 + [Status.OK] * 2 + [Status.AMBIGUOUS]
    score = evaluate(solution(TRUE + shifts, status), TRUTH)
    assert not score.aligned
    assert (score.scored, score.coverage, score.within_2_sigma) == (2, 5 / 6, 0.5)
    assert score.figures()["mean_error"] == pytest.approx(0.4)
    assert score.errors[5] == pytest.approx(9)


def test_other_frames_and_unheard_nodes_lower_the_coverage():
    truth = Points((*IDS, "g", "h"), np.vstack([TRUE, TRUE[:2]]))
    score = evaluate(solution(TRUE, frames=[0, 0, 0, 0, 1, 1]), truth)
    assert score.coverage == 0.5
    assert np.isnan(score.errors[4:]).all()


def test_nothing_localized_scores_without_errors():
    score = evaluate(solution(TRUE * np.nan, [Status.UNLOCALIZED] * 6), TRUTH)
    assert str(score) == "0.0% of 6 nodes ok; none to score"


def test_an_unusable_truth_is_refused():
    with pytest.raises(LocalizationError, match="names none"):
        evaluate(solution(TRUE), Points(("z",), TRUE[:1]))
    with pytest.raises(LocalizationError, match="needs a z"):
        evaluate(solution(TRUE, dim=3), TRUTH)
