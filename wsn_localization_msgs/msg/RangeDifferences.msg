# Time differences of arrival (TDoA) for one node, as distances. Entry k is the distance from
# node_id to neighbor_ids[k], less the distance from node_id to reference_ids[k].

# When they were measured. A stamp of zero stands for the time of arrival.
std_msgs/Header header
string node_id
string[] neighbor_ids
string[] reference_ids   # as long as neighbor_ids
float32[] differences    # metres; as long as neighbor_ids
float32[] sigmas         # metres; empty or as long as neighbor_ids; 0 means unknown
