"""The launch graphs: which nodes each launch file starts, and with which parameters."""
