# Some of one agent's clusters. A frame that is not repeated is no longer in use.

LocalFrame[] frames
