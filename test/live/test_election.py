"""The election among mergers, on a simulated network with delay, loss and partitions."""

import math
import random

from hypothesis import given, settings
from hypothesis import strategies as st

from wsn_localization.live.merger.election import Election, Heartbeat

TIMEOUT, STEP = 1.5, 0.125


class Group:
    """Heartbeats arrive one step after they are sent."""

    def __init__(self, names, loss=0.0, seed=0):
        self.now, self.loss, self.random = 0.0, loss, random.Random(seed)
        self.members = {name: Election(name, TIMEOUT, 0.0) for name in names}
        self.trusted = dict.fromkeys(names, 10)
        self.apart, self.flying = set(), []

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.now += STEP
            for beat in self.flying:
                for name, member in self.members.items():
                    together = (name in self.apart) == (beat.merger_id in self.apart)
                    if together and self.random.random() >= self.loss:
                        member.hear(self.now, beat)
                        if not member.leading and member.leader == beat.merger_id:
                            member.inherit(beat.seniority)
            beats = {one: one.beat(self.now, self.trusted[k]) for k, one in self.members.items()}
            self.flying = [beat for one, beat in beats.items() if not one.is_spare(self.now)]
        return {name for name, member in self.members.items() if member.leading}

    def hot(self):
        return {name for name, member in self.members.items() if member.hot}


def test_a_lone_merger_listens_first_and_then_leads():
    group = Group("a")
    assert group.run(TIMEOUT - STEP) == set()
    assert group.run(2 * STEP) == {"a"}


def test_one_of_many_leads_and_another_follows_it_in_office():
    group = Group("abcd")
    (first,) = group.run(5)
    assert {member.leader for member in group.members.values()} == {first}
    del group.members[first]
    assert len(group.run(TIMEOUT + 3 * STEP)) == 1


def test_only_the_leader_and_one_standby_track_and_that_one_succeeds_it():
    group = Group("abcdef")
    (first,) = group.run(10)
    (standby,) = group.hot() - {first}
    assert len(group.flying) == 2, "the cold standbys are silent"
    del group.members[first]
    assert group.run(TIMEOUT + 3 * STEP) == {standby}
    group.run(5)
    assert len(group.hot()) == 2


def test_a_cold_standby_leads_where_no_hot_one_is_heard_with_the_frames_seniority():
    group = Group("abcdef")
    group.run(10)
    for name in group.hot():
        del group.members[name]
    (successor,) = group.run(TIMEOUT + 3 * STEP)
    assert group.hot() == {successor}
    assert max(beat.seniority for beat in group.flying) > 50


def test_a_merger_that_gets_the_ranges_anyway_stays_hot():
    election = Election("a", TIMEOUT, 0.0)
    for step in range(1, 80):
        election.hear(step * STEP, Heartbeat("y", False, 5.0))
        election.hear(step * STEP, Heartbeat("z", True, 5.0))
        election.beat(step * STEP, 10, stay_hot=step > 40)
        if step in (40, 41):
            assert election.hot == (step == 41)


def test_a_newcomer_that_was_slow_to_hear_the_leader_gives_way():
    group = Group("az")
    group.apart = {"z"}
    newcomer = group.members.pop("z")
    group.run(30)
    group.members["z"] = newcomer
    assert group.run(4) == {"a", "z"}
    group.apart = set()
    assert group.run(2 * STEP) == {"a"}


def test_of_those_that_start_together_the_one_with_a_saved_frame_leads():
    group = Group("amz")
    group.members["m"].inherit(12.0)
    assert group.run(3) == {"m"}


def test_the_side_that_kept_more_nodes_keeps_its_leader():
    group = Group("abc")
    (first,) = group.run(5)
    group.apart, group.trusted[first] = {first}, 3
    (second,) = group.run(20) - {first}
    group.apart = set()
    assert group.run(2 * STEP) == {second}


def test_a_follower_that_was_held_up_does_not_seize_the_lead():
    election = Election("z", TIMEOUT, 0.0)
    election.hear(0.1, Heartbeat("a", True, 5.0))
    assert not election.beat(10.0, 10).leading


def test_a_seniority_that_is_no_number_is_ignored():
    group = Group("a")
    group.run(3)
    group.members["a"].hear(group.now, Heartbeat("z", True, math.nan))
    assert group.run(STEP) == {"a"}


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sets(st.sampled_from("abcde")), st.integers(0, 40), st.integers(0, 1000))
def test_each_side_has_one_leader_and_so_has_the_whole_again(apart, steps, seed):
    group = Group("abcde", loss=0.3, seed=seed)
    group.run(steps * STEP)
    group.apart = apart
    leaders = group.run(5)
    for side in filter(None, (apart, set("abcde") - apart)):
        assert len(leaders & side) == 1
    group.apart = set()
    assert len(group.run(2)) == 1
    group.run(10)
    assert len(group.hot()) == 2
