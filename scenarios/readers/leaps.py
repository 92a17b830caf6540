"""Finds where a signal leaps as no motion could: away and back again, or for good."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import median_filter, percentile_filter
from scipy.spatial.transform import Rotation

from nodes.model.quantities import Array

FEWEST_ROWS = 10  # that show what is usual
TREND_STEPS, USUAL_STEPS = 9, 21  # over which the pace, and the usual unevenness, are taken
UNUSUAL = 8.0  # times the usual unevenness
SUSPECT = 0.5  # of the limit, since one of a pair of leaps may be just under it

# The change from some rows to as many others, with a vector for each pair.
Change = Callable[[Any, Any], Array]


class Limits(NamedTuple):
    least: float  # a smaller leap is noise
    brief: float  # s, for which several rows in a row may be astray
    acceleration: float = 0.0  # that motion could have, in the signal's unit over s²
    comes_back: float = 0.5  # of a leap, within which a later one undoes it


POSITION = Limits(least=0.05, brief=0.45, acceleration=30.0)
ATTITUDE = Limits(least=np.radians(10), brief=0.45, acceleration=60.0)


class Leaps(NamedTuple):
    astray: Any  # for each row, whether it is among a few that leap away and back
    jumps: dict[int, Array]  # by the first row after each, the leaps that last


def in_values(t: Array, values: Array, limits: Limits) -> Leaps:
    return _find(t, lambda start, end: values[end] - values[start], limits)


def in_attitudes(t: Array, attitudes: Rotation) -> Leaps:
    def change(start: Any, end: Any) -> Array:
        turns: Array = (attitudes[end] * attitudes[start].inv()).as_rotvec()
        return turns

    return _find(t, change, ATTITUDE)


def _find(t: Array, change: Change, limits: Limits) -> Leaps:
    """Step i is from row i to the next."""
    found = Leaps(np.zeros(len(t), bool), {})
    if len(t) < FEWEST_ROWS:
        return found
    steps, intervals = change(slice(None, -1), slice(1, None)), np.diff(t)
    if np.linalg.norm(steps, axis=1).max() <= limits.least:
        return found
    expected = _at_pace(steps, intervals) if limits.acceleration else np.zeros_like(steps)
    sizes = np.linalg.norm(steps - expected, axis=1)
    possible = np.maximum(limits.least, limits.acceleration * intervals**2 / 2)
    uneven = np.maximum(sizes, _bends(steps, intervals)) if limits.acceleration else sizes
    allowed = np.maximum(possible, UNUSUAL * _usual(uneven, steps.any(axis=1)))
    is_leap = sizes > allowed
    suspects = np.flatnonzero(sizes > SUSPECT * allowed)

    def undoes(away: int, back: int) -> bool:
        missed = np.linalg.norm(change(away, back + 1) - expected[away : back + 1].sum(axis=0))
        within = limits.comes_back * min(sizes[away], sizes[back])
        beside = [sizes[step] for step in (away - 1, back + 1) if 0 <= step < len(sizes)]
        is_alone = max(beside, default=0) < 2 * within
        return bool(missed < within and is_alone and (is_leap[away] or is_leap[back]))

    if not is_leap.any():
        return found
    for index, away in enumerate(suspects.tolist()):
        if found.astray[away]:
            continue
        last = max(away + 1, int(np.searchsorted(t, t[away] + limits.brief)) - 2)
        later = suspects[index + 1 : np.searchsorted(suspects, last, "right")]
        back = next((step for step in later.tolist() if undoes(away, step)), None)
        if back is not None:
            found.astray[away + 1 : back + 1] = True
        elif is_leap[away]:
            found.jumps[away + 1] = steps[away] - expected[away]
    _ends_astray(t, found, limits.brief)
    return found


def _at_pace(steps: Array, intervals: Array) -> Array:
    """What its neighbours predict of each step. Times can be less even than the samples were."""
    by_time = _typical(steps / intervals[:, None]) * intervals[:, None]
    guesses = np.array([by_time, _typical(steps), np.zeros_like(steps)])
    nearest = np.linalg.norm(guesses - steps, axis=2).argmin(axis=0)
    best: Array = guesses[nearest, np.arange(len(steps))]
    return best


def _bends(steps: Array, intervals: Array) -> Array:
    """How much each step differs from the one before, other than by taking longer."""
    by_time = np.diff(steps / intervals[:, None], axis=0) * intervals[1:, None]
    bends = np.linalg.norm([by_time, np.diff(steps, axis=0)], axis=2).min(axis=0)
    return np.append(bends[0], bends)


def _typical(values: Array) -> Array:
    return np.column_stack([median_filter(each, TREND_STEPS, mode="mirror") for each in values.T])


def _usual(sizes: Array, moves: Any) -> Array:
    """Only steps that move count, since a logger may write each value many times."""
    usual = np.zeros_like(sizes)
    if moves.sum() >= FEWEST_ROWS - 1:
        usual[moves] = percentile_filter(sizes[moves], 60, USUAL_STEPS, mode="mirror")
    return usual


def _ends_astray(t: Array, found: Leaps, brief: float) -> None:
    """At either end, a leap has nothing to come back from, or to."""
    for row in list(found.jumps):
        before, after = row, len(t) - row
        if before <= after and (before == 1 or t[row] - t[0] < brief / 2):
            found.astray[:row] = True
        elif after == 1 or t[-1] - t[row - 1] < brief / 2:
            found.astray[row:] = True
        else:
            continue
        del found.jumps[row]
