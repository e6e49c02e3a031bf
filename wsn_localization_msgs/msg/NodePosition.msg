# Where one node is, and how far that can be trusted.

uint8 UNLOCALIZED=0  # nothing is known; position and sigma are 0
uint8 AMBIGUOUS=1    # a best guess, but another place fits about as well
uint8 OK=2           # the data fixes this position
uint8 ANCHOR=3       # the position was given

string id
geometry_msgs/Point position
float32 sigma        # expected root-mean-square distance from the true position, in metres
uint8 status
uint32 frame         # 0 is the header's frame; a piece that cannot be joined to it has its own
