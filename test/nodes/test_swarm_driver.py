"""`swarm_driver` as a process."""

import math

from geometry_msgs.msg import Twist, Vector3
from tf2_msgs.msg import TFMessage

from wsn_localization.nodes.common.convert import stamp_of, transform_message


def test_steers_each_robot_and_lends_the_first_to_cmd_vel(ros):
    first, second = ros.listen(Twist, "a/cmd_vel"), ros.listen(Twist, "b/cmd_vel")
    poses, by_hand = ros.publisher(TFMessage, "true_poses"), ros.publisher(Twist, "cmd_vel")
    facing_it = transform_message("wsn", "a", stamp_of(1), (-50, 0, 0))
    facing_north = transform_message("wsn", "b", stamp_of(1), (60, 0, 0), math.pi / 2)
    ros.every(0.05, lambda: poses.publish(TFMessage(transforms=[facing_it, facing_north])))
    ros.start("swarm_driver", robot_ids=["a", "b"], command_timeout=0.5)
    ros.wait_for(lambda: first and first[-1].linear.x > 0.9, "a to drive to the area")
    ros.wait_for(lambda: second and second[-1].angular.z == 1, "b to turn left")

    hand = ros.every(0.05, lambda: by_hand.publish(Twist(linear=Vector3(x=-0.3))))
    ros.wait_for(lambda: first[-1].linear.x == -0.3, "a to obey")
    assert second[-1].linear.x >= 0
    hand.cancel()
    ros.wait_for(lambda: first[-1].linear.x > 0.9, "a to drive by itself again")
