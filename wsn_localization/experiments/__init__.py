"""The papers' studies and the deployment planner."""
