"""The fixed-lag smoother: its window of keyframes, its factor graph and its covariances."""
