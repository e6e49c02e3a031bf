"""Find the topics of a bag that hold ranges, and read them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping

from ...core.errors import LocalizationError
from ...core.network import Progress
from ...core.readings import Readings
from ...core.report import listed
from ..config import warn
from ..drivers.converter import Converter
from ..drivers.mapping import TopicMapper
from ..records import Record, readings_of
from .bag import Bag

Topic = tuple[str, str]

_ROWS_IN_PART = 20_000
_DAMAGED = "message that does not fit its type"


def bag_readings(bag: Bag, progress: Progress | None = None) -> Iterator[Readings]:
    """Yield the readings in parts, in the order in which they were recorded."""
    converters = _converters(bag)
    _learn_roles(bag, converters)
    index: dict[str, int] = {}
    rows: list[Record] = []
    dropped: Counter[str] = Counter()
    damaged: Counter[Topic] = Counter()
    total: Counter[Topic] = Counter()
    for topic, time, message in bag.messages(converters, progress):
        total[topic] += 1
        if message is None:
            damaged[topic] += 1
            dropped[_DAMAGED] += 1
            continue
        rows += (row._replace(time=time) for row in converters[topic].readings(message, dropped))
        if len(rows) >= _ROWS_IN_PART:
            yield readings_of(rows, index, dropped)
            rows = []
            dropped = Counter()
    for (name, kind), count in damaged.items():
        if 2 * count > total[name, kind]:  # then the rest fit by chance
            raise bag.error(f"the messages on {name} do not fit the definition of {kind}")
    if not (index or rows):
        causes = "".join(f"; {count:,} {cause}" for cause, count in dropped.items())
        raise bag.error(f"no reading on {listed(name for name, _ in converters)}{causes}")
    yield readings_of(rows, index, dropped)


def _learn_roles(bag: Bag, converters: Mapping[Topic, Converter]) -> None:
    """Find every anchor first, so that a tag has one id from the start of the bag to its end."""
    with_roles = [topic for topic, converter in converters.items() if converter.has_roles]
    for topic, _, message in bag.messages(with_roles):
        if message is not None:
            converters[topic].learn_roles(message)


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
        more = f" (and {len(faults) - 1} more)" if len(faults) > 1 else ""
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
