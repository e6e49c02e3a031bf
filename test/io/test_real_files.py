"""Files exactly as their authors published them."""

import numpy as np
import pytest

from wsn_localization import io
from wsn_localization.solver import solve


def test_the_factorys_original_log_equals_its_clean_form(shared_data):
    folder = shared_data / "trento_plant"
    original, clean = io.load(folder / "as_published" / "rng.csv"), io.load(folder / "ranges.csv")
    assert original.ids == clean.ids
    np.testing.assert_array_equal(original.links, clean.links)
    np.testing.assert_array_equal(original.directed, clean.directed)


def test_the_bag_holds_the_ranges_of_the_csv_beside_it(shared_data):
    bag, log = (io.read_readings(shared_data / "tiers_ros2_bag" / n) for n in ("bag", "ranges.csv"))
    for end in ("sources", "targets"):
        assert [bag.ids[k] for k in getattr(bag, end)] == [log.ids[k] for k in getattr(log, end)]
    assert bag.ranges == pytest.approx(log.ranges, abs=1e-6)
    assert bag.times - bag.times[0] == pytest.approx(log.times, abs=1e-3)


def test_les_output_places_the_tag(shared_data):
    solution = solve(io.load(shared_data / "dwm1001_les" / "les.txt"))
    tag = solution.index["tag"]
    assert solution.trusted[tag]
    assert np.linalg.norm(solution.positions[tag, :2] - 2) < 0.2
