"""What each radio prints for one round of ranges to four anchors, and a port that plays it."""

import os
import pty
import select
import struct
import threading
import tty
from contextlib import suppress
from typing import NamedTuple

import numpy as np

PLACES = np.array([(0, 0), (6, 0), (6, 5), (0, 5)], float)
HEX = ("1A01", "022E", "0090", "CD37")
ADDRESSES = tuple(f"0x{k:04x}" for k in range(1, 5))
NUMBERS = tuple("0123")


def lec(_, ranges):
    entries = (
        f"AN{k},{HEX[k]},{x:.2f},{y:.2f},0.00,{ranges[k]:.2f}" for k, (x, y) in enumerate(PLACES)
    )
    return f"DIST,4,{','.join(entries)},POS,1.71,2.20,0.40,50\r\n".encode()


def les(_, ranges):
    entries = (f"{HEX[k]}[{x:.2f},{y:.2f},0.00]={ranges[k]:.2f}" for k, (x, y) in enumerate(PLACES))
    return f"{' '.join(entries)} le_us=2400 est[1.71,2.20,0.40,50]\r\n".encode()


def dw1000(_, ranges):
    line = "from: {}\t Range: {:.2f} m\t RX power: -78.40 dBm\r\n"
    return "".join(map(line.format, HEX, ranges)).encode()


def links(_, ranges):
    entries = ",".join(map('{{"A":"{}","R":"{:.2f}"}}'.format, HEX, ranges))
    return f'{{"links":[{entries}]}}'.encode()


def _centimetres(ranges):
    return ",".join(f"{100 * value:.0f}" for value in ranges)


def mauwb_old(k, ranges):
    head = f"AT+RANGE=tid:1,mask:0F,seq:{k % 256},range:({_centimetres(ranges)},0,0,0,0)"
    return f"{head},rssi:({'-78.10,' * 4}0.00,0.00,0.00,0.00)\r\n".encode()


def mauwb_new(k, ranges):
    head = f"AT+RANGE=tid:1,mask:0F,seq:{k % 256},range:({_centimetres(ranges[::-1])},0,0,0,0)"
    return f"{head},rssi:({'-78.10,' * 7}0.00),ancid:(3,2,1,0,-1,-1,-1,-1)\r\n".encode()


def mauwb_json(_, ranges):
    return f'{{"id":1,"range":[{_centimetres(ranges)},0,0,0,0]}}\r\n'.encode()


def cdk_json(k, ranges):
    entry = '{{"Addr":"{}","Status":"Ok","D_cm":{:.0f},"CFO_100ppm":-310}}'
    entries = ",".join(map(entry.format, ADDRESSES, 100 * ranges))
    return f'{{"Block":{k}, "results":[{entries}]}}\r\n'.encode()


def cdk_session(k, ranges):
    entry = ' [mac_address={}, status="SUCCESS", distance[cm]={:.0f}, RSSI[dBm]=-66.5]'
    head = f"{{session_handle=1, sequence_number={k}, block_index={k}, n_measurements=4\r\n"
    entries = ";\r\n".join(map(entry.format, ADDRESSES, 100 * ranges))
    return f"SESSION_INFO_NTF: {head}{entries}}}\r\n".encode()


def _int24(metres):
    return round(1000 * metres).to_bytes(3, "little", signed=True)


def _summed(frame):
    return bytes([*frame, sum(frame) % 256])


def node_frame2(k, ranges):
    head = bytearray(119)
    struct.pack_into("<2BH2B", head, 0, 0x55, 4, 120 + 13 * 4, 2, 1)
    struct.pack_into("<I12xB", head, 102, 100 * k, 4)
    peers = (bytes([1, n]) + _int24(r) + b"\xaa\xa0" + bytes(6) for n, r in enumerate(ranges))
    return _summed(head + b"".join(peers))


def node_frame3(k, ranges):
    head = struct.pack("<2BH2B2I4xHB", 0x55, 5, 22 + 7 * 4, 2, 1, 100 * k, 0, 5000, 4)
    peers = (bytes([1, n]) + _int24(r) + b"\xaa\xa0" for n, r in enumerate(ranges))
    return _summed(head + b"".join(peers))


def node_frame5(k, ranges):
    head = struct.pack("<2BHB3I4xHB", 0x55, 8, 25 + 10 * 4, 2, 1, 100 * k, 0, 5000, 4)
    peers = (struct.pack("<BI", 1, n) + _int24(r) + b"\xaa\xa0" for n, r in enumerate(ranges))
    return _summed(head + b"".join(peers))


def tag_frame0(k, ranges):
    frame = bytearray(127)
    frame[:4], frame[22:34] = b"\x55\x01\x01\x02", b"".join(map(_int24, ranges))
    struct.pack_into("<I", frame, 108, 100 * k)
    return _summed(frame)


def anchor_frame0(k, ranges):
    tag = struct.pack("<2B9x4H8x", 1, 2, *(round(100 * value) for value in ranges))
    tail = struct.pack("<67xI10x3B", 100 * k, 0, 1, 0xEE)
    return b"\x55\x00" + tag + (b"\xff" + bytes(26)) * 29 + tail


class Radio(NamedTuple):
    prints: object
    tag: str
    anchors: tuple
    is_text: bool = True


RADIOS = {
    radio.prints.__name__: radio
    for radio in (
        *(Radio(prints, "tag", HEX) for prints in (lec, les, dw1000, links)),
        *(Radio(prints, "tag1", NUMBERS) for prints in (mauwb_old, mauwb_new, mauwb_json)),
        *(Radio(prints, "tag", ADDRESSES) for prints in (cdk_json, cdk_session)),
        *(
            Radio(prints, "tag1", NUMBERS, is_text=False)
            for prints in (node_frame2, node_frame3, node_frame5, tag_frame0, anchor_frame0)
        ),
    )
}


def ranges_from(position, rng=None):
    noise = rng.normal(0, 0.02, 4) if rng else 0
    return np.round(np.linalg.norm(PLACES - position, axis=1) + noise, 2)


def write_anchors(path, radio):
    rows = (f"{name},{x},{y}\n" for name, (x, y) in zip(radio.anchors, PLACES))
    path.write_text("id,x,y\n" + "".join(rows))
    return str(path)


def pieces(data, rng, longest=60):
    """Cut bytes into pieces of random size."""
    start = 0
    while start < len(data):
        end = start + int(rng.integers(1, longest))
        yield data[start:end]
        start = end


class Terminal:
    """A pseudo-terminal behind a link, which is there only while it is plugged in."""

    def __init__(self, link):
        self.link, self.received = link, b""
        self._ends, self._stop, self._thread = (), threading.Event(), None
        self.plug()

    def plug(self):
        self._ends = self.master, slave = pty.openpty()
        tty.setraw(slave)
        os.set_blocking(self.master, False)
        self.link.symlink_to(os.ttyname(slave))

    def unplug(self):
        self.stop()
        self.link.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def write(self, data):
        with suppress(BlockingIOError):  # as a radio's bytes are lost while nobody reads them
            os.write(self.master, data)

    def listen(self):
        """Return all that was sent to the radio so far."""
        while select.select([self.master], [], [], 0)[0]:
            self.received += os.read(self.master, 4096)
        return self.received

    def play(self, radio, position, period=0.05):
        """Print rounds in pieces of random size, until `stop` or `unplug`."""

        def rounds():
            rng, count = np.random.default_rng(0), 0
            while not self._stop.wait(period):
                for piece in pieces(radio.prints(count, ranges_from(position, rng)), rng):
                    self.write(piece)
                    self._stop.wait(0.0005)
                count += 1

        self._stop.clear()
        self._thread = threading.Thread(target=rounds, daemon=True)
        self._thread.start()

    def stop(self):
        self._stop.set()
        if self._thread:
            self._thread.join()
