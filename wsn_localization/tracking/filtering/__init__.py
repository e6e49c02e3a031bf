"""The Kalman filter that serves the instants between two runs of the smoother."""
