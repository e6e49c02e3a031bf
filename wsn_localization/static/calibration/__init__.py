"""Errors that many links share: offsets, scale, heights and walls."""
