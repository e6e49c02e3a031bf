"""Nonlinear least squares on a factor graph: the core that `solve` and `track` share."""
