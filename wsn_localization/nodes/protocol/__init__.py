"""What agents and mergers send each other: the messages of MSPA, the summaries and the map."""
