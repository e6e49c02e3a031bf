# What an agent's radios have measured since its last summary, reduced to one row for each link.
# Each reading goes into one row of one summary, so a lost summary is no worse than lost readings.

uint8 SPOKEN_FOR=1        # the agent summarizes what this radio reports
uint8 STEADY=2            # all of this radio's links join mapped nodes, and none is changing
uint8 DEDICATED=4         # the agent was given this id, and offers to localize it if it is a robot
uint16 NO_REFERENCE=65535

std_msgs/Header header    # when it was sent
string agent_id           # different at each start of the agent
uint32 sequence           # counts the agent's summaries
string[] ids              # the nodes that the indices below refer to
uint8[] flags             # for each id, a sum of the three flags above

# One entry for each row. The last three arrays are empty where no row has a value for them.
uint16[] sources
uint16[] targets
float32[] values          # metres: the mean range or range difference; NaN if only heard
float32[] offsets         # seconds from the stamp until the row's time, by the radio's clock
uint16[] waits            # milliseconds for which the row's first reading waited in the agent
uint16[] references       # for a time difference of arrival, its reference node
float32[] sigmas          # metres: what the radio states for one reading; NaN if unknown
float32[] rssi            # dBm; NaN if unknown

# One entry for each odometry pose.
uint16[] robots
float64[] odometry        # x, y, z, roll, pitch and yaw in the robot's odom frame
float32[] odometry_offsets
uint16[] odometry_waits

# For each robot above, in ascending order of index: its TF topic, a space and its odom frame.
string[] odom_frames
