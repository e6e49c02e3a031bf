"""MSPA: clustering, local frames and merging (Wang and Xu 2010, doi:10.3390/s100605899)."""
