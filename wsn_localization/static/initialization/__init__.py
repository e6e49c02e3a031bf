"""The first rigid components, from local frames, from many starts or from seeds."""
