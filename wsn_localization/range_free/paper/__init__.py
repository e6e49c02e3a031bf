"""TCRL as its paper (doi:10.1155/2015/908417) describes it, and that paper's baselines."""
