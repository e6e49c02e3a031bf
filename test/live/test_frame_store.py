import numpy as np
import pytest

from wsn_localization.core.errors import LocalizationError
from wsn_localization.live.merger.frame_store import FrameFile, frame_received, frame_to_send
from wsn_localization.tracking.saved_frame import SavedFrame

IDS = tuple(f"n{k}" for k in range(300))
POSITIONS = np.arange(600.0).reshape(300, 2)
FRAME = SavedFrame(
    1000.0, IDS, POSITIONS, 0 * POSITIONS, np.ones(300, bool), np.full((300, 3), np.nan), False
)


def test_a_saved_frame_comes_back(tmp_path):
    file = FrameFile(str(tmp_path / "frame.json"), pytest.fail)
    assert file.load() is None
    file.unsaved = FRAME
    file.save()
    assert file.load().positions == pytest.approx(POSITIONS)


def test_a_frame_that_cannot_be_saved_is_a_warning(tmp_path):
    warnings = []
    file = FrameFile(str(tmp_path / "gone" / "frame.json"), lambda cause, _: warnings.append(cause))
    file.unsaved = FRAME
    file.save()
    assert "gone" in warnings[0]


def test_damaged_files_are_reported_and_kept(tmp_path):
    path, warnings, contents = (
        tmp_path / "frame.json",
        [],
        {b"", b"\xff\0", FRAME.to_json()[:99].encode()},
    )
    for content in contents:
        path.write_bytes(content)
        assert FrameFile(str(path), lambda cause, _: warnings.append(cause)).load() is None
    assert [("damaged" in warning) for warning in warnings] == [True] * 3
    assert {kept.read_bytes() for kept in tmp_path.iterdir()} == contents


@pytest.mark.parametrize("name", [".", "absent/frame.json"])
def test_a_place_where_nothing_can_be_saved_is_refused(tmp_path, name):
    with pytest.raises(LocalizationError, match="must be a file in a folder"):
        FrameFile(str(tmp_path / name), pytest.fail).load()


def test_a_sent_frame_fits_a_packet_and_takes_the_receivers_clock():
    text = frame_to_send(FRAME, 1000.25, np.random.default_rng(0))
    received = frame_received(text, 50.0)
    assert len(text) < 1300
    assert received.time == 49.75
    assert received.positions == pytest.approx(POSITIONS[[IDS.index(one) for one in received.ids]])
