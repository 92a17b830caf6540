"""Proposes candidates with CMA-ES, and checks the best of them thoroughly."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from cmaes import CMA

from bench.studies.tuning.parameters import first_guesses, numbers_of, scaled
from bench.studies.tuning.scoring import Goal, Outcome, Score, Trial
from nodes.model.quantities import Array
from scenarios.plan import Plan

POPULATION = 8
STEP, WIDEST = 0.25, math.log(100)  # on the numbers' logarithms
FEWEST_DIMENSIONS = 2  # that CMA takes; a lone number gets a second, which is ignored
MOST_CHECKED, CHECKED_AT_ONCE = 8, 2

Scorer = Callable[[list[Trial]], list[Score]]


class Candidate(NamedTuple):
    plan: Plan
    score: Score


def search(plan: Plan, goal: Goal, only: Sequence[str], rounds: int, scores: Scorer) -> Candidate:
    """The best, with its score as `tilthex stability` would measure it."""
    numbers = numbers_of(plan, only)
    tried: list[Candidate] = []

    def costs(points: Iterable[Array]) -> list[float]:
        plans = [scaled(plan, numbers, point[: len(numbers)]) for point in points]
        candidates = _scored(plans, goal, scores, thorough=False)
        tried.extend(candidates)
        return [_cost(each) for each in candidates]

    guesses = first_guesses(numbers)
    optimiser = _optimiser(start=guesses[np.argmin(costs(guesses))])
    for _ in range(rounds):
        points = [optimiser.ask() for _ in range(POPULATION)]
        optimiser.tell(list(zip(points, costs(points), strict=True)))
    return _best_when_checked(tried, goal, scores)


def _optimiser(start: Array) -> CMA:
    mean = np.resize(start, max(FEWEST_DIMENSIONS, len(start)))
    bounds = np.tile([-WIDEST, WIDEST], (len(mean), 1))
    return CMA(mean, STEP, bounds, seed=1, population_size=POPULATION)


def _best_when_checked(tried: list[Candidate], goal: Goal, scores: Scorer) -> Candidate:
    """A thorough score is slow, so it goes down the ranking only until one holds up."""
    ranked = sorted(tried, key=_cost)[:MOST_CHECKED]
    checked: list[Candidate] = []
    for first in range(0, len(ranked), CHECKED_AT_ONCE):
        next_best = ranked[first : first + CHECKED_AT_ONCE]
        outcomes = {each.score.outcome for each in checked}
        could_be_good = next_best[0].score.outcome is Outcome.GOOD
        if Outcome.GOOD in outcomes or (Outcome.MISSED in outcomes and not could_be_good):
            break
        checked += _scored([each.plan for each in next_best], goal, scores, thorough=True)
    return min(checked, key=_cost)


def _scored(plans: list[Plan], goal: Goal, scores: Scorer, thorough: bool) -> list[Candidate]:
    found = scores([Trial(plan, goal, thorough) for plan in plans])
    return [Candidate(plan, score) for plan, score in zip(plans, found, strict=True)]


def _cost(candidate: Candidate) -> float:
    return candidate.score.cost
