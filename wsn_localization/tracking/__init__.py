"""Networks that change: moving nodes, odometry, and nodes that come and go."""
