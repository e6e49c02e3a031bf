"""The keyframe graph: its factors, the fixed-lag smoother, and the filter between its runs."""
