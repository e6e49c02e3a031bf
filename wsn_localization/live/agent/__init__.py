"""What `cluster_agent` decides: what to tell the mergers, and where its own robots are."""
