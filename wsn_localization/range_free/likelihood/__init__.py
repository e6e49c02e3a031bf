"""The default method without ranges. `fit.fit_component` is the method from start to end."""
