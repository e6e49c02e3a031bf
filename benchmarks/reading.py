"""Time and peak memory of reading long logs: `python benchmarks/reading.py [--rows N ...]`."""

from __future__ import annotations

import argparse
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from wsn_localization import io
from wsn_localization.simulation.fields import FieldConfig, survey

ROWS_AT_ONCE = 100_000
FORMS: dict[str, tuple[str, Callable[[str, str, float, float], str]]] = {
    "plain": ("from,to,range", lambda a, b, r, t: f"{a},{b},{r:.3f}"),
    "five columns": (
        "time,from,to,range,rssi",
        lambda a, b, r, t: f"{t:.3f},{a},{b},{r:.3f},{-60 - 2 * r:.1f}",
    ),
    "decimal commas": ("from;to;range", lambda a, b, r, t: f"{a};{b};{r:.3f}".replace(".", ",")),
    "quoted": ("from,to,range", lambda a, b, r, t: f'"{a}","{b}","{r:.3f}"'),
    "gaps and comments": (
        "from,to,range",
        lambda a, b, r, t: f"{a},{b},{r:.3f}" if round(t * 1000) % 500 else f"{a},{b},n/a\n\n# gap",
    ),
}


def write_log(path: Path, form: str, rows: int, nodes: int) -> None:
    """Write noisy readings of the links of a field, in random order."""
    side = 5 * nodes**0.5
    links = survey(FieldConfig(nodes=nodes, width=side, length=side)).readings
    names, rng = np.array(links.ids, object), np.random.default_rng(0)
    header, line = FORMS[form]
    with path.open("w") as file:
        print(header, file=file)
        for start in range(0, rows, ROWS_AT_ONCE):
            link = rng.integers(len(links), size=min(ROWS_AT_ONCE, rows - start))
            ranges = links.ranges[link] + rng.normal(0, 0.05, len(link))
            times = (start + np.arange(len(link))) / 1000
            ends = names[links.sources[link]], names[links.targets[link]]
            print(*map(line, *ends, ranges.tolist(), times.tolist()), sep="\n", file=file)


def measure(path: Path) -> tuple[int, float, float, float]:
    """Return the links, wall and CPU seconds, and peak MB of this process after one load."""
    wall, cpu = time.perf_counter(), time.process_time()
    links = len(io.load(path).links)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return links, wall, cpu, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    """Print a Markdown table. Each log is written, then read, in a fresh process."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--nodes", type=int, nargs="+", default=[400])
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    args = parser.parse_args()
    print("| Form | Rows | Links | s per million rows | of CPU | Peak MB |\n" + "|---" * 6 + "|")
    cases = [(f, r, n) for f in args.forms for n in args.nodes for r in args.rows]
    for form, rows, nodes in cases:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "log.csv")
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                pool.submit(write_log, path, form, rows, nodes).result()
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                links, wall, cpu, peak = pool.submit(measure, path).result()
        times = f"{wall / rows * 1e6:.2f} | {cpu / rows * 1e6:.2f}"
        print(f"| {form} | {rows:,} | {links:,} | {times} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
