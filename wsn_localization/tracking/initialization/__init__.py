"""Giving nodes their first position and heading, with no guess, and merging local frames."""
