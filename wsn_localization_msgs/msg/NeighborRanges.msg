# One node's view. As in JointState, each array is empty or as long as neighbor_ids.

# When the ranges were measured. A stamp of zero stands for the time of arrival.
std_msgs/Header header
string node_id
string[] neighbor_ids
float32[] ranges     # metres; 0 means heard but not ranged
float32[] sigmas     # metres; 0 means unknown
float32[] rssi       # dBm; 0 means unknown
