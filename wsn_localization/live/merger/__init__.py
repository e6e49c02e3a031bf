"""What `frame_merger` decides: which input to use, when to update, and who leads."""
