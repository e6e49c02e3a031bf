"""Find the topics of a bag that hold ranges, and read them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...core.errors import LocalizationError
from ...core.limits import MAX_NODES
from ...core.network import Progress
from ...core.readings import Readings
from ...core.report import listed
from ..config import warn
from ..drivers.converter import Converter, Reading
from ..drivers.mapping import TopicMapper
from .bag import Bag

Topic = tuple[str, str]

_ROWS_IN_PART = 20_000
_DAMAGED = "message that does not fit its type"


def bag_readings(bag: Bag, progress: Progress | None = None) -> Iterator[Readings]:
    """Yield the readings in parts, in the order in which they were recorded."""
    converters = _converters(bag)
    index: dict[str, int] = {}
    rows: list[Reading] = []
    times: list[float] = []
    dropped: Counter[str] = Counter()
    damaged: Counter[Topic] = Counter()
    total: Counter[Topic] = Counter()
    for topic, time, message in bag.messages(converters, progress):
        total[topic] += 1
        if message is None:
            damaged[topic] += 1
            dropped[_DAMAGED] += 1
            continue
        rows += converters[topic].readings(message, dropped)
        times += [time] * (len(rows) - len(times))
        if len(rows) >= _ROWS_IN_PART:
            yield _part(bag, index, rows, times, dropped)
            rows, times, dropped = [], [], Counter()
    for (name, kind), count in damaged.items():
        if 2 * count > total[name, kind]:  # then the rest fit by chance
            raise bag.error(f"the messages on {name} do not fit the definition of {kind}")
    if not (index or rows):
        causes = "".join(f"; {count:,} {cause}" for cause, count in dropped.items())
        raise bag.error(f"no reading on {listed(name for name, _ in converters)}{causes}")
    yield _part(bag, index, rows, times, dropped)


def _part(
    bag: Bag,
    index: dict[str, int],
    rows: Sequence[Reading],
    times: Sequence[float],
    dropped: Mapping[str, int],
) -> Readings:
    ends = [index.setdefault(name, len(index)) for row in rows for name in row[:2]]
    if len(index) > MAX_NODES:
        raise bag.error(f"past the limit of {MAX_NODES:,} nodes")
    sources, targets = np.array(ends, int).reshape(-1, 2).T
    ranges, sigmas, rssi = np.array([row[2:] for row in rows]).reshape(-1, 3).T
    pdr = np.full(len(rows), np.nan)
    return Readings(
        tuple(index), sources, targets, ranges, sigmas, rssi, pdr, np.array(times), dropped
    )


def _converters(bag: Bag) -> dict[Topic, Converter]:
    mapper = TopicMapper(bag.config, lambda name: bag.config.flag(name.replace("_", "-")))
    converters, faults = {}, []
    for topic in bag.topics:
        try:
            if converter := mapper.converter(*topic, bag.definitions.members):
                converters[topic] = converter
        except LocalizationError as error:
            faults.append(f"{topic[0]}: {error}")
    if not converters:
        raise bag.error(faults[0] if faults else _nothing_found(bag))
    if faults:
        more = f" (and {len(faults) - 1} more)" * (len(faults) > 1)
        warn(f"{bag.name}: skipped {faults[0]}{more}")
    if not bag.config.topics:
        _refuse_ambiguity(bag, mapper, converters)
    return converters


def _nothing_found(bag: Bag) -> str:
    if not bag.topics:
        return "the bag holds no messages"
    likely = ("uwb", "rang", "dist", "tof")
    topics = sorted(bag.topics, key=lambda t: not any(w in " ".join(t).lower() for w in likely))
    shown = listed((f"{name} ({kind})" for name, kind in topics), 5)
    if bag.config.topics:
        return f"--topics {bag.config.topics} fits none of {shown}"
    return f"found no ranges: give --topics and --range-field for one of {shown}"


def _refuse_ambiguity(bag: Bag, mapper: TopicMapper, converters: Mapping[Topic, Converter]) -> None:
    """Two kinds of topic, or two for one radio, may be the same ranges twice or two networks."""
    kinds = {mapper.preset_of(kind) or kind: name for name, kind in converters}
    if len(kinds) > 1:
        shown = listed(f"{name} ({kind})" for kind, name in kinds.items())
        raise bag.error(f"ranges of several kinds, on {shown}: choose with --topics or --preset")
    by_ids: dict[str, str] = {}
    for (name, _), converter in converters.items():
        first = by_ids.setdefault(repr(converter.topic_ids), name)
        if converter.topic_ids and first != name:
            raise bag.error(f"{first} and {name} are of the same radios: choose with --topics")
