"""The estimate as the caller gets it: sigmas, statuses, poses and the report."""
