# Where a master has placed the nodes around it. Rotation and handedness are arbitrary.

string master
string[] ids           # the placed nodes, the master among them
uint8 dim              # 2 or 3
float32[] coordinates  # metres; dim numbers for each id, with the master at the origin
