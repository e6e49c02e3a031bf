"""The variables and the models of motion, ranges and NLOS, which smoother and filter share."""
