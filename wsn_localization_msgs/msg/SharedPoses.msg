# Every robot that sends odometry, at one moment.

std_msgs/Header header
uint32 epoch              # that of the SharedMap in whose frame they are
SharedPose[] robots
