# What the leader knows of one robot, in the anchors' coordinates.

string id
string agent_id           # the agent that is to publish its pose and transform; empty for the leader
bool frame_conflict       # another robot has the same odom frame, so neither gets a transform
float64[3] position       # metres
float32 sigma             # metres; 0 if the robot is not localized
float64[4] map_to_odom    # x, y, z and yaw of the robot's odom frame
float32 yaw_sigma         # radians; 0 if the heading, and so map_to_odom, is not known
