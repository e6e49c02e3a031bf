import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wsn_localization.core.errors import LocalizationError
from wsn_localization.tracking.saved_frame import SavedFrame

FRAME = SavedFrame(
    time=12.5,
    ids=("0010", "10", "röbot"),
    positions=np.array([[0.0, 1.0], [2.0, 3.5], [-4.0, 5.25]]),
    velocities=np.array([[0.0, 0.0], [0.0, 0.0], [0.5, -0.25]]),
    still=np.array([True, True, False]),
    map_to_odom=np.array([[np.nan] * 3, [np.nan] * 3, [1.0, 2.0, 0.5]]),
    right_handed=True,
)
TEXT = FRAME.to_json()


def test_a_frame_comes_back_as_it_was():
    np.testing.assert_equal(vars(SavedFrame.from_json(TEXT)), vars(FRAME))


def test_a_later_format_is_refused_by_its_version():
    with pytest.raises(LocalizationError, match="format version 2"):
        SavedFrame.from_json(json.dumps({**json.loads(TEXT), "version": 2}))


@pytest.mark.parametrize("text", ["", "[]", "null", TEXT[:-20], b"\xff\xfe\x00", "[" * 100_000])
def test_what_is_no_frame_is_refused(text):
    with pytest.raises(LocalizationError, match="damaged"):
        SavedFrame.from_json(text)


@settings(deadline=None, derandomize=True, database=None)
@given(st.integers(0, len(TEXT) - 1), st.integers(0, 255))
def test_no_changed_byte_gives_another_frame(place, value):
    data = bytearray(TEXT.encode())
    data[place] = value
    try:
        frame = SavedFrame.from_json(bytes(data))
    except LocalizationError:
        return
    assert frame.to_json() == TEXT
