"""Growing and joining rigid components by steps that leave no flip ambiguity."""
