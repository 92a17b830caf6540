"""Rates and accelerations at rows that are far apart, with which the joins stay between them.

A quintic stays within its six Bézier control points. From a row at p, with a rate v and an
acceleration a, the first three are p, p + vh/5 and p + 2vh/5 + ah²/20, where h is its duration.
"""

from typing import Any

import numpy as np

from nodes.model.curve import ACCELERATION, RATE
from nodes.model.quantities import Array

FARTHEST_CONTROL = 0.8  # of the way to the next row; with any more a join could turn back
CREST = 0.05  # m or rad by which a smooth turn may pass the rows either side of it
GENTLE = 1.5  # m/s² or rad/s², within which the path starts and ends at rest
PEAK_ACCELERATION = 5.8  # of a quintic from rest to rest, over one unit in one second


def limited(t: Array, rows: Array, states: Array, sparse: Any, may_crest: Any) -> Array:
    """The nearest to `states`, (rows, 3, channels). The last two have a flag for each interval."""
    h, moves = np.diff(t)[:, None], np.diff(rows, axis=0)
    is_smooth = (_turns_steadily(t, rows) | may_crest[:, None]) & (moves != 0)
    slack = np.where(is_smooth, CREST, 0.0)
    low = np.minimum(0, FARTHEST_CONTROL * moves) - slack  # of the third point, from its row
    high = np.maximum(0, FARTHEST_CONTROL * moves) + slack
    low[~sparse], high[~sparse] = -np.inf, np.inf

    # A row starts one interval and ends another, which is its mirror image.
    rates = (2.5 * low / h, 2.5 * high / h)
    rate = _clipped(np.nan_to_num(states[:, RATE]), starting=rates, ending=rates)
    at_rest = _rests_at_the_ends(h, moves, sparse)
    rate[at_rest] = 0
    leaving, arriving = 0.4 * rate[:-1] * h, 0.4 * rate[1:] * h
    starting = (20 * (low - leaving) / h**2, 20 * (high - leaving) / h**2)
    ending = (20 * (arriving - high) / h**2, 20 * (arriving - low) / h**2)
    acceleration = _clipped(np.nan_to_num(states[:, ACCELERATION]), starting, ending)
    acceleration[at_rest] = 0
    return np.stack([rows, rate, acceleration], axis=1)


def _clipped(values: Array, starting: tuple[Array, Array], ending: tuple[Array, Array]) -> Array:
    """Within the bounds of the interval that each row starts, and of the one that it ends."""
    values = values.copy()
    values[:-1] = np.clip(values[:-1], *starting)
    values[1:] = np.clip(values[1:], *ending)
    return values


def _turns_steadily(t: Array, rows: Array) -> Any:
    """For each interval, whether the path bends one way at the two rows either side of it."""
    if len(t) < 6:
        return np.zeros((len(t) - 1, rows.shape[1]), bool)
    slopes = np.diff(rows, axis=0) / np.diff(t)[:, None]
    bends = np.pad(np.sign(np.diff(slopes, axis=0)), ((2, 2), (0, 0)), mode="edge")
    is_hold = np.pad(slopes == 0, ((1, 1), (0, 0)))
    by_a_hold = is_hold[:-2] | is_hold[2:]
    return (np.abs(bends[:-3] + bends[1:-2] + bends[2:-1] + bends[3:]) == 4) & ~by_a_hold


def _rests_at_the_ends(h: Array, moves: Array, sparse: Any) -> Any:
    """For each row. To start or end at speed would take the vehicle beyond the first or last."""
    rests = np.zeros(len(h) + 1, bool)
    for end in (0, -1):
        from_rest = PEAK_ACCELERATION * np.abs(moves[end]).max() / h[end, 0] ** 2
        rests[end] = sparse[end] and from_rest < GENTLE
    return rests
