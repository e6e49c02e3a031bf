"""From merged frames to the best fit: robust least squares, flips and uncertainty."""
