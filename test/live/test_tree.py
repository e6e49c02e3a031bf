import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wsn_localization.core.network import Solution, Status
from wsn_localization.live.tree import tree_of
from wsn_localization.mspa.frame import LocalFrame


def solution(ids, positions, status=Status.OK, frames=0):
    count = len(ids)
    status, frames = np.broadcast_to(status, count), np.broadcast_to(frames, count)
    return Solution(tuple(ids), np.array(positions, float), np.ones(count), status, frames, 3)


def frame(master, *members):
    return LocalFrame(master, (master, *members), np.zeros((1 + len(members), 3)))


def parents(tree):
    return {branch.child: branch.parent for branch in tree}


def test_a_node_hangs_under_the_nearest_master_that_holds_it():
    line = solution("abcde", [(x, 0, 0) for x in (0, 1, 2, 3, 4)])
    found = parents(tree_of(line, [frame("a", "b", "d", "gone"), frame("e", "b"), frame("gone")]))
    assert found["wsn/b"] == found["wsn/d"] == "wsn/cluster_a"
    assert found["wsn/e"] == "wsn/cluster_e"
    assert found["wsn/cluster_a"] == "wsn_map"


def test_only_what_is_placed_in_frame_0_is_in_the_tree():
    mixed = solution("abcd", np.eye(4, 3), [3, 1, 0, 2], [0, 0, 0, 1])
    assert set(parents(tree_of(mixed, [frame("d", "a")]))) == {"wsn/cluster_a", "wsn/a", "wsn/b"}
    assert tree_of(solution("a", [(0, 0, 0)], Status.UNLOCALIZED)) == []


def test_robots_come_first_under_the_cap():
    tree = tree_of(solution("abc", np.eye(3)), most=1, first={"c"})
    assert set(parents(tree)) == {"wsn/cluster_a", "wsn/c"}


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.data())
def test_each_frame_has_one_parent_and_each_lookup_gives_the_position(data):
    names = st.sampled_from(
        ["a", "7-b", "cluster_a", "cluster/a", "cluster/a/", "cluster_7-b", "é"]
    )
    ids = data.draw(st.lists(names, min_size=1, unique=True))
    frames = [frame(*one) for one in data.draw(st.lists(st.lists(names, min_size=1, unique=True)))]
    positions = np.random.default_rng(len(frames)).normal(size=(len(ids), 3))
    tree = tree_of(solution(ids, positions), frames)
    branches = {branch.child: branch for branch in tree}
    assert len(branches) == len(tree)
    for name, position in zip(ids, positions):
        leaf = branches[f"wsn/{name}"]
        assert branches[leaf.parent].parent == "wsn_map"
        assert np.add(leaf.position, branches[leaf.parent].position) == pytest.approx(position)
