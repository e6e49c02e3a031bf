"""Planning a deployment: how many radios an area needs, and where a drawn layout is weak."""
