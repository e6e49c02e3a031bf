"""Pictures of solutions and tracks, drawn with Matplotlib."""
