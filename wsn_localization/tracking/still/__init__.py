"""Still sensors that range to each other, which the solver for still networks places."""
