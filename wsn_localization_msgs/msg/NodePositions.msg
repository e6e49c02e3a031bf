# Every known node at one moment.

std_msgs/Header header
NodePosition[] nodes
