import pytest

from wsn_localization.live.merger.pacing import Pace, positions_period


def test_an_update_follows_the_end_of_a_round():
    pace = Pace(20.0)
    pace.begin(0.0)
    assert pace.wait(0.1) > 0
    pace.hear(0.1)
    assert pace.wait(0.1) > 0
    assert pace.wait(0.11) == 0


def test_positions_slow_down_with_their_copies_but_come_at_least_once_a_second():
    assert positions_period(10_000, 0) == 0
    assert positions_period(18, 5) < 0.5 < positions_period(27, 8) < positions_period(900, 50) == 1


@pytest.mark.parametrize(("radios", "first_update"), [(100, 0.3), (10_000, 7.9)])
def test_a_large_field_is_not_solved_from_a_part_of_its_first_round(radios, first_update):
    pace = Pace(20.0)
    for step in range(3, 200):
        pace.count_radios(step / 10, radios * min(step, 50) // 50)
        if not pace.wait(step / 10):
            break
    assert step / 10 == pytest.approx(first_update, abs=0.2)


def test_a_stream_that_is_never_quiet_is_updated_at_the_rate():
    pace, updates = Pace(20.0), 0
    for step in range(1000):
        pace.hear(step / 1000)
        if not pace.wait(step / 1000):
            pace.begin(step / 1000)
            updates += 1
    assert updates == pytest.approx(20, abs=1)
