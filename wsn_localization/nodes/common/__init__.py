"""What all nodes share: their base class, parameters, timers and message conversion."""
