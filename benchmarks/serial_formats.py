"""The share of a core that each radio format's parser needs to keep up with 921,600 baud."""

from __future__ import annotations

import argparse
import sys
import time
from pathlib import Path

import numpy as np

from wsn_localization.io.radios.decoder import Decoder

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "test" / "support"))
from radio_streams import RADIOS, ranges_from

BYTES_PER_SECOND = 921_600 // 10  # a start bit and a stop bit for each byte
BYTES_PER_READ = BYTES_PER_SECOND // 100


def share_of_a_core(stream: bytes) -> tuple[float, int]:
    """Return the CPU seconds for each second of a saturated line, and the ranges in that second."""
    decoder, count, start = Decoder(), 0, time.process_time()
    for offset in range(0, len(stream), BYTES_PER_READ):
        count += len(decoder.feed(stream[offset : offset + BYTES_PER_READ]))
    seconds = len(stream) / BYTES_PER_SECOND
    return (time.process_time() - start) / seconds, round(count / seconds)


def main() -> None:
    """Print a Markdown table. Random bytes stand for a wrong baud rate."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=10, help="of each stream")
    size, rng = parser.parse_args().seconds * BYTES_PER_SECOND, np.random.default_rng(0)
    streams = {"random bytes": rng.bytes(size)}
    for name, radio in RADIOS.items():
        rounds = b"".join(radio.prints(k, ranges_from((2, 1.5), rng)) for k in range(100))
        streams[name] = (rounds * (size // len(rounds) + 1))[:size]
    print("| Format | Ranges per second | Share of a core |\n|---|---|---|")
    for name, stream in streams.items():
        share, count = share_of_a_core(stream)
        print(f"| {name} | {count:,} | {100 * share:.1f} % |", flush=True)


if __name__ == "__main__":
    main()
