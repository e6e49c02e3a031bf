"""Range-aided SLAM for networks that change: moving nodes, odometry, nodes that come and go.

Start at `Pipeline.update`, which is the method from top to bottom. A "body" is a moving node that
is being followed, a "host" is a radio or the robot that carries it, and a "slot" is a node's row in
`Nodes`. Each stage uses only those above it:

inputs/           validate and time the readings and the odometry, and average them in bins
models/           keyframes, and the models of motion, ranges and NLOS that give the factors
smoothing/        the fixed-lag smoother, and the covariances of its result
filtering/        the Kalman filter between its runs
model_selection/  tests for a large range scale and for raised beacons
initialization/   first positions and headings, with no guess, and merging local frames
output/           sigmas, statuses, poses and the report
still/            still sensors that range to each other, by the solver for still networks
monitoring/       motion detection, fault detection and duplicate ids
logs/             replaying and smoothing a recorded log
"""
