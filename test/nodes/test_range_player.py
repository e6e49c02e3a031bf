"""`range_player` as a process."""

import pytest
from nav_msgs.msg import Odometry
from wsn_localization_msgs.msg import NeighborRanges, RangeDifferences

from wsn_localization.nodes.common import qos
from wsn_localization.nodes.common.convert import seconds_of


def test_a_timed_log_waits_for_its_audience_and_keeps_its_spacing(ros, tmp_path):
    log, wheels = tmp_path / "ranges.csv", tmp_path / "odometry.csv"
    log.write_text("time;from;to;range_mm\n7,0;0010;b;1500\n7,5;0010;b;2500\n")
    wheels.write_text("time,id,x,y,yaw\n7.25,0010,1,2,0\n")
    diagnostics = ros.latest_diagnostics()
    odometry = ros.listen(Odometry, "id_0010/odom", qos.SENDING)
    player = ros.start("range_player", file=str(log), odometry_file=str(wheels))
    ros.wait_for(lambda: diagnostics, "the player")
    reports = ros.listen(NeighborRanges, "ranges", qos.SENDING)
    ros.wait_for(lambda: len(reports) == 2 and odometry, "the whole log")
    assert [(one.node_id, *one.ranges) for one in reports] == [("0010", 1.5), ("0010", 2.5)]
    first, *later = (seconds_of(one.header.stamp) for one in (*reports, *odometry))
    assert [time - first for time in later] == pytest.approx([0.5, 0.25], abs=1e-5)
    assert player.stop() == 0


def test_time_differences_and_a_drones_odometry_are_played(ros, tmp_path):
    log, poses = tmp_path / "tdoa.csv", tmp_path / "odometry.csv"
    log.write_text("time,from,to,reference,difference\n1,drone,a,b,-0.5\n")
    poses.write_text("time,id,x,y,z,qx,qy,qz,qw\n1,drone,1,2,3,0.1,0.5,0.5,0.7\n")
    differences = ros.listen(RangeDifferences, "range_differences", qos.SENDING)
    odometry = ros.listen(Odometry, "drone/odom", qos.SENDING)
    ros.start("range_player", file=str(log), odometry_file=str(poses))
    ros.wait_for(lambda: differences and odometry, "the whole log")
    one, pose = differences[0], odometry[0].pose.pose
    assert (one.node_id, *one.neighbor_ids, *one.reference_ids) == ("drone", "a", "b")
    assert (*one.differences, pose.position.z) == (-0.5, 3)
    assert [getattr(pose.orientation, n) for n in "xyzw"] == pytest.approx([0.1, 0.5, 0.5, 0.7])


def test_a_bad_cell_is_one_line_that_names_it(ros, tmp_path):
    log = tmp_path / "ranges.csv"
    log.write_text("from,to,range\na,b,1\nb,c,far\n")
    player = ros.start("range_player", file=str(log))
    assert player.wait(60) == 1
    (line,) = player.output().splitlines()
    assert "ranges.csv" in line
    assert "far" in line
