"""Nonlinear least squares on a factor graph: the core that `solve` and `track` share.

The model        variables, factors/, losses, priors
The solver       problem, optimizer, linear, covariance, marginalization, gauge
Initializers     multilateration (many points), registration (one rigid body), mds (a network),
                 self_calibration (beacons and the paths among them)
Their tools      hypothesis, laplacian, lbfgs, rotations
"""
