"""MSPA as Wang and Xu wrote it (doi:10.3390/s100605899), and the four methods it is compared with.

Its stages are clustering (`..protocol`), `triangulation` of local frames, and their `merging`.
`solution` and `status` add what the paper lacks: anchors, sigma and a status.
"""

from .method import VARIANTS, run_paper, solve_paper
from .triangulation import paper_frames_of

__all__ = ["VARIANTS", "paper_frames_of", "run_paper", "solve_paper"]
