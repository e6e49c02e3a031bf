# The leader's map, against which agents localize their robots. It is sent when it has changed.
# Positions are in the anchors' coordinates, before map_origin is applied.

uint32 epoch              # counts the resets of the map and the changes of its anchors
string settings           # JSON: the leader's parameters, antennas and heights
string[] ids              # the anchors, then the still nodes that were mapped
uint32 anchor_count
float64[] positions       # metres; x, y and z for each id
float32[] sigmas          # metres; 0 for an exact anchor
