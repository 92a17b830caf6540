"""A merged log fills a slow signal out to its fastest one's rows. This finds the true samples."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from nodes.model.quantities import Array
from scenarios.stretches import stretches_of

FEWEST = 30  # samples, that show a rate
NOTICED = 0.05  # of a large bend, for a row to be a corner
MOSTLY = 0.8  # of the corners, that stand alone or in a short run, as at a sample
LONGEST = 0.5  # s between samples; beyond it they are steps that were meant
LOST = 0.1  # of the usual change between samples, that leaving the other rows out may lose
STRAIGHT, CUBIC = 2, 4  # the order of difference that is 0 within such a piece


def true_rows(t: Array, values: Array) -> Any:
    """All of them, unless most only hold the row before, or lie on a line or a spline."""
    every = np.arange(len(t))
    for order in (STRAIGHT, CUBIC):
        corners = _corners(values, order)
        if len(corners) < FEWEST or np.median(np.diff(t[corners])) > LONGEST:
            continue
        # A signal that stays the same has no corners there, and yet it has no gap.
        latest = np.maximum.accumulate(np.where(np.isin(every, corners), every, 0))
        rows = every[(every - latest) % (2 * int(np.median(np.diff(corners)))) == 0]
        lost = min(np.std(filled - values) for filled in _fillings(t, values, rows))
        if lost < LOST * np.std(np.diff(values[rows], axis=0)):
            return rows
    return every


def _fillings(t: Array, values: Array, rows: Any) -> tuple[Array, ...]:
    held = values[rows[np.searchsorted(t[rows], t, "right") - 1]]
    joined = np.column_stack([np.interp(t, t[rows], column) for column in values[rows].T])
    return held, joined, CubicSpline(t[rows], values[rows])(np.minimum(t, t[rows[-1]]))


def _corners(values: Array, order: int) -> list[int]:
    """The rows at which a new piece starts, if the signal is made of pieces of that order."""
    bends = np.abs(np.diff(values, order, axis=0)).max(axis=1)
    if len(bends) < FEWEST:
        return []
    is_bent = bends > NOTICED * np.sort(bends)[-FEWEST]
    stretches = stretches_of(is_bent)
    at_samples = sum(len(stretch) for stretch in stretches if len(stretch) <= order)
    return [stretch.stop for stretch in stretches] if at_samples > MOSTLY * is_bent.sum() else []
