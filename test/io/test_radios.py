"""Every radio's format, whole, damaged, and cut anywhere."""

import os
import random

import numpy as np
import pytest
from radio_streams import RADIOS, pieces, ranges_from, write_anchors

from wsn_localization import io, solve
from wsn_localization.core.errors import LocalizationError
from wsn_localization.io.radios.decoder import Decoder

RANGES = ranges_from((2, 1.5))
TEXT = [name for name, radio in RADIOS.items() if radio.is_text]
ROUNDS = int(os.environ.get("WSN_FUZZ_ROUNDS", "100"))
pytestmark = pytest.mark.filterwarnings("ignore:.*ran together")


def printed(name, rounds=3):
    return b"".join(RADIOS[name].prints(k, RANGES) for k in range(rounds))


def truth(name):
    radio = RADIOS[name]
    return {(radio.tag, anchor, value) for anchor, value in zip(radio.anchors, RANGES)}


def decoded(*chunks):
    decoder = Decoder()
    records = [one for chunk in chunks for one in decoder.feed(chunk)] + decoder.feed(b"", True)
    return [record[:3] for record in records], decoder


@pytest.fixture
def saved(tmp_path):
    def saved(data, name="capture.log"):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return saved


@pytest.mark.parametrize("name", RADIOS)
def test_a_capture_places_its_tag(name, saved, tmp_path):
    anchors = None if name in ("lec", "les") else write_anchors(tmp_path / "a.csv", RADIOS[name])
    network = io.load(saved(printed(name)), anchors)
    solution, tag = solve(network), network.index[RADIOS[name].tag]
    assert not network.dropped
    assert solution.trusted[tag]
    assert solution.positions[tag, :2] == pytest.approx([2, 1.5], abs=0.02)


@pytest.mark.parametrize("name", RADIOS)
def test_the_size_of_the_chunks_does_not_matter(name):
    data = b"\xff\x00boot\r\n" + printed(name)[7:-9]
    whole, decoder = decoded(data)
    for longest in (2, 9, 200):
        found, other = decoded(*pieces(data, np.random.default_rng(longest), longest))
        assert (found, other.dropped) == (whole, decoder.dropped)
    assert decoder.dropped


@pytest.mark.parametrize("name", RADIOS)
def test_a_record_that_is_cut_anywhere_gives_no_wrong_range_and_spares_the_others(name):
    one, ending = printed(name, 1), b"\r\n" * RADIOS[name].is_text
    for cut in range(1, len(one), 1 + len(one) // 300):
        for data in (one[cut:] + one + one, one + one + one[:cut], one + one[:cut] + ending + one):
            found, _ = decoded(data)
            assert set(found) == truth(name), data
            assert len(found) >= 8, data


@pytest.mark.parametrize("name", TEXT)
def test_records_that_run_together_are_all_read(name):
    found, _ = decoded(printed(name).replace(b"\r\n", b""))
    assert sorted(found) == sorted([*truth(name)] * 3)


@pytest.mark.parametrize("name", TEXT)
@pytest.mark.parametrize(
    "prefix",
    ["23:59:{}.250 -> ", "23:59:{}.250 > ", "[2024-03-14 10:00:{}.250] ", "17104104{}.25 "],
)
def test_a_serial_monitors_stamps_become_times(name, prefix, saved):
    rounds = ((k, RADIOS[name].prints(k, RANGES).decode().splitlines()) for k in (50, 51, 52))
    text = "".join(f"{prefix.format(k)}{line}\r\n" for k, lines in rounds for line in lines)
    readings = io.read_readings(saved(text.encode("utf-16")))
    assert (readings.times - readings.times[0]).tolist() == [0] * 4 + [1] * 4 + [2] * 4


@pytest.mark.parametrize("name", ["node_frame3", "tag_frame0"])
def test_a_bad_checksum_loses_one_frame_and_is_counted(name, saved):
    data = bytearray(printed(name))
    data[len(data) // 3 + 24] ^= 0x10
    readings = io.read_readings(saved(data))
    assert readings.dropped == {"frame with a bad checksum": 1}
    assert readings.times.tolist() == [0] * 4 + [0.2] * 4


def test_a_capture_with_no_stamps_gets_them_from_its_rate(saved):
    readings = io.read_readings(saved(printed("dw1000")), io.FileConfig(capture_rate=4))
    assert readings.times.tolist() == [0] * 4 + [0.25] * 4 + [0.5] * 4


def test_failed_ranging_is_counted_and_the_radio_may_name_itself():
    found, decoder = decoded(
        b'DEVICE_MAC_ADDRESS: 0x0007,\r\n [mac_address=0x0001, status="RX_TIMEOUT"];\r\n'
        b' [mac_address=0x0002, status="SUCCESS", distance[cm]=91, loc_az=24.90]}\r\n'
    )
    assert found == [("0x0007", "0x0002", 0.91)]
    assert decoder.dropped == {"ranging that the radio reports as failed": 1}


def test_one_name_is_not_given_to_several_tags(saved):
    one, other = printed("mauwb_old"), printed("mauwb_old").replace(b"tid:1", b"tid:2")
    assert io.read_readings(saved(one), io.FileConfig(from_id="cart")).ids[0] == "cart"
    assert "cart2" in io.read_readings(saved(one + other), io.FileConfig(from_id="cart{}")).ids
    with pytest.raises(LocalizationError, match="cannot both be 'cart'"):
        io.read_readings(saved(one + other), io.FileConfig(from_id="cart"))


def test_makerfabs_json_does_not_repeat_the_lines_beside_it():
    assert len(decoded(printed("dw1000", 1) + printed("links", 1))[0]) == 4


def test_an_anchors_position_is_a_vote_unless_it_really_changed(saved):
    data = printed("lec", 9)
    anchors = io.load(saved(data.replace(b"6.00,0.00", b"8.00,0.00", 1))).anchors
    assert anchors.positions[1].tolist() == [6, 0, 0]
    with pytest.raises(LocalizationError, match="022E changes its position"):
        io.load(saved(data.replace(b"6.00,0.00", b"8.00,0.00", 4)))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"+OK\r\n+ANCHOR_RCV=TAG00001,2,HI,325 cm,-78\r\n", "RYUW122, a format that is not read"),
        (b"an0:3.25m\r\nan1:4.10m\r\n", "BU01"),
        (b"CmdM:4\x5b" + bytes(92) + b"\r\n", "BU03"),
        (b"FTM Estimate: Distance: 3.25 m, Return Time: 22 ns\n", "FTM"),
        (b"POS,0,1A2B,1.71,2.20,0.40,50,x0A\n", "positions, not its ranges"),
        (b"\x55\x03\x06\x00\x00\x5e", "choose Node_Frame2"),
        (b"peer=7 dist=3.25\npeer=8 dist=4.5\n", "no radio's format that is read"),
        (b"distance: 3.250000\n", "no radio's format that is read"),
        (bytes(range(128, 256)) + bytes(range(16)), "baud rate"),
    ],
)
def test_a_format_that_is_not_read_is_called_that(data, message, saved):
    with pytest.raises(LocalizationError, match=message) as refusal:
        io.load(saved(data * 5))
    assert "--columns" not in str(refusal.value)


def test_a_table_that_holds_what_looks_like_frames_is_still_a_table(saved):
    rng = random.Random(0)
    rows = (f"{rng.randrange(99)}\tEU\t{rng.randint(1, 9)}\n" for _ in range(4000))
    assert len(io.read_readings(saved(("from\tto\trange\n" + "".join(rows)).encode()))) == 4000


@pytest.mark.parametrize("name", RADIOS)
def test_mutated_output_is_decoded_without_an_error(name):
    rng, others = random.Random(name), b"".join(map(printed, RADIOS))
    for _ in range(ROUNDS):
        data = bytearray(printed(name, 2))
        for _ in range(rng.randint(1, 6)):
            at, source = rng.randrange(len(data) + 1), rng.randrange(len(others))
            pieces_ = [b"", rng.randbytes(3), b"9" * 400, b"99:99:99 ", others[source:][:30]]
            data[at : at + rng.choice([0, 1, 5])] = rng.choice(pieces_)
        found, _ = decoded(bytes(data))
        assert all(source and target and not np.isnan(value) for source, target, value in found)
