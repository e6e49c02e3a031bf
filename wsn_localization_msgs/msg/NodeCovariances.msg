# The uncertainties and headings that go with the NodePositions of the same stamp.

std_msgs/Header header
string[] ids
float32[] covariances     # square metres; a row-major 3 by 3 matrix for each id, 0 if unknown
string[] heading_ids      # the robots whose heading is known
float32[] yaws            # radians
float32[] yaw_sigmas      # radians
