"""Parts of the nodes that bring measurements in, from a radio, a log or a simulator."""
