"""A merger that has tracked nothing takes over some of the robots, from the leader's last map."""

import numpy as np
import pytest

from wsn_localization.core.geometry import procrustes
from wsn_localization.core.network import Status
from wsn_localization.live.config import MergerConfig
from wsn_localization.live.inbox import Inbox
from wsn_localization.live.merger.merging import Merger
from wsn_localization.live.poses import OdometryPose
from wsn_localization.live.reports import reports_of
from wsn_localization.live.site import Site
from wsn_localization.simulation.fields import FieldConfig
from wsn_localization.simulation.live_field import LiveField, SimulatorConfig
from wsn_localization.simulation.motion import MotionConfig
from wsn_localization.simulation.radio import Radio, RadioConfig


@pytest.mark.parametrize("seed", [0, 1])
def test_a_cold_standby_carries_on_in_the_leaders_frame_and_then_maps_by_itself(seed):
    layout = FieldConfig(nodes=14, width=20.0, length=20.0, seed=seed)
    field = LiveField(layout, MotionConfig(), SimulatorConfig(robots=4))
    radio, robots = Radio(RadioConfig(radius=16.0), seed=seed), field.swarm.ids

    def step(merger, now, senders):
        """Return the solution, and the estimated and true places of its trusted senders."""
        truth = field.at(now)
        reports = [one for one in reports_of(radio.measure(truth), now) if one.node_id in senders]
        rows = zip(robots, field.swarm.odometry.tolist())
        poses = [OdometryPose(name, now, *at, arrival=now) for name, at in rows if name in senders]
        solution = merger.update(Inbox(reports=[(reports, now)], odometry=poses), now).solution
        names = [name for name in np.array(solution.ids)[solution.trusted] if name in senders]
        estimated = solution.positions[[solution.index[name] for name in names], :2]
        return solution, estimated, truth.positions[[truth.ids.index(name) for name in names], :2]

    leader, successor = (Merger(MergerConfig(), Site()) for _ in range(2))
    everyone = field.at(0.0).ids
    for now in np.arange(0, 15, 0.25):
        _, estimated, true = step(leader, now, everyone)
    to_truth, shared_map = procrustes(estimated, true), leader.changed_map(now)

    side = {*everyone[:4], *robots[:2]}
    successor.resume(leader.tracker.export(), shared_map, 16.5)
    for now in np.arange(16.5, 30, 0.25):
        solution, estimated, true = step(successor, now, side)
        assert Status.ANCHOR not in solution.status
        assert np.linalg.norm(to_truth(estimated) - true, axis=1).max(initial=0) < 0.5
        assert len(true) == len(side) or now < 18.5
    assert not len(successor.changed_map(now).anchors)
    assert "anchor" not in " ".join(solution.report.warnings)
