"""The parts of `frame_merger`: its outputs, its services and its place among other mergers."""
