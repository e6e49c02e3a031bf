"""Best guesses for the remaining nodes, the status of each node, and the report."""
