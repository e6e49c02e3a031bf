# What the leader tells the agents once a second: how it hears each, and where their robots are.

uint8 ACKNOWLEDGED=1      # the agent's summaries reach the leader on the topic `summaries`
uint8 LOSSY=2             # one of them was lost just now
uint16 NO_AGENT=65535

std_msgs/Header header
uint32 epoch              # that of the SharedMap in whose frame the poses are

# One entry for each agent that the leader hears.
string[] agent_ids
uint8[] agent_flags       # a sum of the two flags above

# One entry for each robot that sends odometry, in the anchors' coordinates.
string[] robots
uint16[] publishers       # index of the agent that is to publish its pose; NO_AGENT for the leader
bool[] frame_conflicts    # another robot has the same odom frame, so neither gets a transform
float64[] transforms      # x, y, z and yaw of its odom frame; with no heading, its own position
float32[] sigmas          # metres; 0 if the robot is not localized
float32[] yaw_sigmas      # radians; 0 if its heading is not known
