"""Likelihood-ratio tests for solutions that the smoother cannot reach from where it is."""
