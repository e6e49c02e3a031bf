"""From an agent's readings, through its summaries, to what a merger takes from them."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wsn_localization.live.agent.links import STEADY_PERIOD
from wsn_localization.live.agent.summarizer import Summarizer
from wsn_localization.live.agent.uplink import Uplink
from wsn_localization.live.config import LOSSY_FOR, PEER_TIMEOUT
from wsn_localization.live.inbox import concatenated
from wsn_localization.live.merger.sources import TAKEOVER, Sources
from wsn_localization.live.poses import OdometryPose
from wsn_localization.live.protocol import SharedPoses
from wsn_localization.live.reports import RangeReport

START = 1000.02


def summaries_of(length, seconds, *, mapped=(), robots=(), agent="one", named=(), start=START):
    """Return the summaries of the link a to b, which is read at 10 Hz with 2 cm of noise."""
    summarizer, summaries, random = Summarizer(agent), [], np.random.default_rng(0)
    summarizer.links.set_roles(mapped, set(robots))
    for time in (start + np.arange(0, seconds, 0.1)).tolist():
        reading = length(time - START) + random.normal(0, 0.02)
        summarizer.add_reports([RangeReport("a", ["b"], [reading], stamp=time)], time)
        summarizer.add_odometry(OdometryPose(one, time, 0, 0, 0, arrival=time) for one in robots)
        summaries += summarizer.poll(time, named, (), dict.fromkeys(robots, "/tf odom"))
    return summaries


def rows_of(summaries):
    return concatenated([summary.readings for summary in summaries])


def test_a_robots_link_has_one_row_a_keyframe_that_holds_at_its_time_despite_outliers():
    rows = rows_of(summaries_of(lambda t: 5 + t + 3 * (round(10 * t) % 7 == 6), 10, robots=["a"]))
    assert len(rows) == pytest.approx(20, abs=1)
    assert rows.ranges == pytest.approx(5 + rows.times - START, abs=0.05)


def test_a_tag_without_odometry_loses_no_reading():
    assert len(rows_of(summaries_of(lambda t: 5 + t, 5))) == 50


def test_a_mapped_link_is_refreshed_slowly_until_it_changes():
    summaries = summaries_of(lambda t: 5.0 + 2 * (t > 20.25), 21, mapped={"a", "b"})
    rows = rows_of(summaries)
    times = rows.times - START
    assert np.diff(times[(times > 7) & (times < 20.25)]) == pytest.approx(STEADY_PERIOD, abs=0.11)
    assert times[rows.ranges > 6][0] == pytest.approx(20.4, abs=0.11)
    assert np.minimum(abs(rows.ranges - 5), abs(rows.ranges - 7)).max() < 0.1

    sources, skipped = Sources(), []
    for summary in summaries:
        sources.accept(summary, summary.stamp)
        skipped.append("a" in sources.steady)
    assert any(skipped)
    assert not skipped[-1]


def test_a_dead_agents_radios_are_read_raw_again():
    sources = Sources()
    for summary in summaries_of(lambda _: 5.0, 10, mapped={"a", "b"}):
        sources.accept(summary, summary.stamp)
    sources.expire(START + 10)
    assert sources.steady == {"a"}
    sources.expire(START + 10 + PEER_TIMEOUT)
    assert not sources.steady


@cache
def two_agents():
    return [
        summary
        for name in ("one", "two")
        for summary in summaries_of(lambda t: t + 1, 8, robots=["a"], agent=name)
    ]


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.data())
def test_no_reading_counts_twice_whatever_is_lost_repeated_or_also_heard_raw(data):
    """Two agents and the merger hear the same radio."""
    events = [(summary.stamp + 0.01, summary) for summary in two_agents()]
    copies = data.draw(st.lists(st.integers(0, 2), min_size=len(events), max_size=len(events)))
    events = [event for event, count in zip(events, copies) for _ in range(count)]
    events += [
        (START + step / 10, None) for step in data.draw(st.sets(st.integers(0, 79), max_size=8))
    ]
    sources, spans = Sources(), []
    for time, summary in sorted(events, key=lambda event: event[0]):
        if summary is None:
            sources.note_reports([RangeReport("a", ["b"])], time, shared=True)
            spans.append((time, time))
        elif (new := sources.accept(summary, time)) and len(new.readings):
            spans.append((summary.stamp - summary.waits[0], summary.stamp))
    starts, ends = np.reshape(sorted(spans), (-1, 2)).T
    assert (starts[1:] > ends[:-1]).all()


def test_a_robots_own_agent_publishes_for_it_and_a_restarted_one_takes_over():
    sources, robot = Sources(), {"robots": ["a"], "named": ["a"]}

    def hear(summaries):
        for summary in summaries:
            sources.accept(summary, summary.stamp)
        return summaries[-1].stamp

    sources.note_odometry([OdometryPose("a", START, 0, 0, 0)], START)
    assert sources.publishers(START) == {"a": ""}
    now = hear(summaries_of(lambda _: 5.0, 2, **robot))
    assert sources.publishers(now) == {"a": "one"}
    assert not sources.wants_odometry("a", ["a"], now)
    assert not sources.wants_ranges("a", now)
    assert sources.wants_odometry("a", ["a"], now + TAKEOVER + 0.1)
    now = hear(summaries_of(lambda _: 5.0, 3, agent="again", start=now + 0.5, **robot))
    assert sources.publishers(now) == {"a": "again"}


@pytest.mark.parametrize("offset", [0.0, 3600.0, -3600.0])
def test_a_late_summary_is_told_from_a_clock_that_is_off(offset):
    sources = Sources()
    *early, late, last = summaries_of(lambda _: 5.0, 3, robots=["a"])
    for summary in early:
        sources.estimated = now = summary.stamp + offset + 0.02
        assert sources.accept(summary, now).sent == pytest.approx(now, abs=0.021)
    sources.estimated = now = late.stamp + offset + 0.9
    assert sources.accept(late, now) is None
    assert sources.accept(last, now).sent == pytest.approx(last.stamp + offset, abs=0.021)


def test_a_repeat_makes_up_for_a_lost_summary_once():
    sources, (first, second, third) = Sources(), summaries_of(lambda t: 5 + t, 0.25)
    taken = [sources.accept(one, third.stamp) for one in (first, third, second, second, third)]
    assert [bool(one) for one in taken] == [True, True, True, False, False]
    assert +sources.dropped == {"repeated summaries": 2}


def test_ids_that_come_and_go_leave_nothing_behind():
    summarizer, sources = Summarizer("one"), Sources()
    for step in range(300):
        time = START + step
        summarizer.add_reports([RangeReport(f"n{step}", ["hub"], [step + 1.0], stamp=time)], time)
        (summary,) = summarizer.poll(time, (), (), {})
        readings = sources.accept(summary, time).readings
        sources.expire(time)
        assert (readings.ids[readings.sources[0]], readings.ranges[0]) == (f"n{step}", step + 1)
    assert len(summarizer.links._names) < 50
    assert len(sources._radios) < 12


def test_a_follower_leaves_a_robots_own_topics_to_the_leader_for_longer():
    sources = Sources()
    sources.following = True
    assert not any(sources.wants_ranges("a", START + k) for k in range(int(3 * TAKEOVER)))
    sources.following = False
    assert sources.wants_ranges("a", START + 3 * TAKEOVER)


def test_after_a_gap_in_the_summaries_each_is_sent_at_three_ticks_for_a_while():
    sources = Sources()
    *first, _, last = summaries_of(lambda _: 5.0, 3, robots=["a"])
    for summary in first:
        sources.accept(summary, summary.stamp)
    assert sources.agents.last_loss == -np.inf
    sources.accept(last, last.stamp)
    assert sources.agents.last_loss == last.stamp
    uplink = Uplink("one")

    def copies(now):
        ticks = [[last], [], [], []]
        return [len(uplink.with_repeats(new, now + 0.1 * k)) for k, new in enumerate(ticks)]

    assert copies(last.stamp) == [1, 0, 0, 0]
    uplink.hear(SharedPoses(last.stamp, 0, [], sources.agents.reception(last.stamp)), last.stamp)
    assert copies(last.stamp + 10) == [1, 1, 1, 0]
    assert copies(last.stamp + LOSSY_FOR + 1) == [1, 0, 0, 0]


def test_an_agent_uses_the_fallback_topic_unless_a_leader_hears_it_on_the_usual_one():
    sources, uplink = Sources(), Uplink("one")
    (summary,) = summaries_of(lambda _: 5.0, 0.05)
    for fallback in (True, False):
        assert bool(sources.accept(summary, START, fallback=fallback)) == fallback
        uplink.hear(SharedPoses(START, 0, [], sources.agents.reception(START)), START)
        assert uplink.needs_fallback(START + 1) == fallback
    assert uplink.needs_fallback(START + 2)


def test_held_to_keyframes_an_agent_sends_a_tag_twice_a_second():
    summarizer, summaries = Summarizer("one"), []
    for time in (START + np.arange(0, 5, 0.1)).tolist():
        summarizer.add_reports([RangeReport("a", ["b"], [5.0], stamp=time)], time)
        summaries += summarizer.poll(time, (), (), {}, keyframes_only=True)
    assert len(summaries) == len(rows_of(summaries)) == 10
