"""Searches a controller's numbers, for the least error that keeps given margins.

`parameters` reads and sets the numbers, `scoring` judges one candidate, and `searching` proposes
the candidates.
"""

from bench.studies.tuning.parameters import numbers_of, scaled
from bench.studies.tuning.scoring import SHORT, Goal, Outcome, Score, Trial, corners, score
from bench.studies.tuning.searching import search

__all__ = [
    "SHORT",
    "Goal",
    "Outcome",
    "Score",
    "Trial",
    "corners",
    "numbers_of",
    "scaled",
    "score",
    "search",
]
