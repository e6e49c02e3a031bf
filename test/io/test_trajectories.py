"""TUM files hold the trusted poses of each moving node."""

from types import SimpleNamespace

import numpy as np
import pytest

from wsn_localization import io
from wsn_localization.core.errors import LocalizationError
from wsn_localization.core.network import Status


def tracks(ids, status):
    count = len(ids)
    return SimpleNamespace(
        times=np.arange(count) + 1.7e9,
        ids=np.array(ids, object),
        positions=np.tile([1.0, 2, 3], (count, 1)),
        status=np.array(status),
        frames=np.zeros(count, int),
        columns=lambda: {"yaw": np.array([np.pi, *[np.nan] * (count - 1)])},
    )


def test_one_moving_node_gets_the_file_that_was_named(tmp_path):
    run = tracks(
        ["r", "r", "r", "beacon", "A"], [Status.OK, Status.AMBIGUOUS, Status.OK, Status.OK, 3]
    )
    assert io.write_tracks(tmp_path / "run.tum", run, still=["beacon"]) == [tmp_path / "run.tum"]
    expected = [[1.7e9, 1, 2, 3, 0, 0, 1, 0], [1.7e9 + 2, 1, 2, 3, 0, 0, 0, 1]]
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "run.tum"), expected)


def test_several_moving_nodes_get_a_file_each_whatever_their_ids(tmp_path):
    io.write_tracks(tmp_path / "run.tum", tracks(["a", "../b"], [Status.OK] * 2))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run...%2Fb.tum", "run.a.tum"]
    with pytest.raises(LocalizationError, match="no moving node is ever ok"):
        io.write_tracks(tmp_path / "run.tum", tracks(["a"], [Status.AMBIGUOUS]))
