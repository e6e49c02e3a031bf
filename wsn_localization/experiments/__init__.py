"""The studies of both papers, and the deployment planner."""
