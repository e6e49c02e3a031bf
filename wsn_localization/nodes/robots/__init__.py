"""The topics of single robots, which `cluster_agent` and `frame_merger` serve alike."""
