"""A large field's messages are patched, not rebuilt. The result must be the same."""

from dataclasses import replace

import numpy as np

from wsn_localization.core.network import Solution, Status
from wsn_localization.live.tree import tree_of
from wsn_localization.nodes.merger.outputs import _Messages


def test_patched_messages_equal_new_ones():
    random, status = np.random.default_rng(0), np.array([2, 2, 0, 1, 2, 3])
    positions = np.where(status[:, None] > 0, random.normal(size=(6, 3)), np.nan)
    first = Solution(tuple("abcdef"), positions, positions[:, 0] ** 2, status, np.zeros(6, int), 3)
    messages = _Messages(first, tree_of(first), "wsn_map", 0.0)
    for moved in (0, 4):
        positions = positions + (np.arange(6) == moved)[:, None]
        status = np.array([2, 1 + moved // 4, 0, 2, 2, 3])
        second = replace(first, positions=positions, sigmas=positions[:, 0] ** 2, status=status)
        assert messages.patch(second)
        new = _Messages(second, tree_of(second), "wsn_map", 0.0)
        assert (messages.positions, messages.tree) == (new.positions, new.tree)
    assert not messages.patch(replace(first, status=np.full(6, Status.OK)))
