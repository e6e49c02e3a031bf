"""Range-aided SLAM for networks that change: moving nodes, odometry, nodes that come and go.

Start at `Pipeline.update`, which is the method from top to bottom. A "body" is a moving node that
is being followed, a "host" is a radio or the robot that carries it, and a "slot" is a node's row in
`Nodes`. The stages are:

inputs/           validate and time the readings and the odometry, and average them in bins
graph/            the factors, the fixed-lag smoother, and the Kalman filter between its runs
initialization/   first positions and headings, with no guess, and merging local frames
still/            still sensors that range to each other, by the solver for still networks
monitoring/       motion detection, fault detection and duplicate ids
output/           sigmas, statuses, poses and the report
"""
