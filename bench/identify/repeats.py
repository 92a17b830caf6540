"""A merged log fills a slow signal out to its fastest one's rows. This finds the true samples."""

from typing import Any

import numpy as np

from nodes.model.quantities import Array
from scenarios.stretches import stretches_of

FEWEST = 30  # samples, that show a rate
NOTICED = 0.05  # of a large bend, for a row to be a corner
MOSTLY = 0.8  # of the corners, that stand alone or in pairs, as at a sample
LONGEST = 0.5  # s between samples; beyond it they are steps that were meant
LOST = 0.1  # of the usual change between samples, that leaving the other rows out may lose


def true_rows(t: Array, values: Array) -> Any:
    """All of them, unless most only hold the row before, or lie on a line between two others."""
    every = np.arange(len(t))
    corners = _corners(values)
    if len(corners) < FEWEST or np.median(np.diff(t[corners])) > LONGEST:
        return every
    # A signal that stays the same has no corners there, and yet it has no gap.
    latest = np.maximum.accumulate(np.where(np.isin(every, corners), every, 0))
    rows = every[(every - latest) % (2 * int(np.median(np.diff(corners)))) == 0]
    held = values[rows[np.searchsorted(rows, every, "right") - 1]]
    joined = np.column_stack([np.interp(t, t[rows], column) for column in values[rows].T])
    lost = min(np.std(filled - values) for filled in (held, joined))
    return rows if lost < LOST * np.std(np.diff(values[rows], axis=0)) else every


def _corners(values: Array) -> list[int]:
    """The rows at which a new straight piece starts, if the signal is made of such pieces."""
    bends = np.abs(np.diff(values, 2, axis=0)).max(axis=1)
    if len(bends) < FEWEST:
        return []
    is_bent = bends > NOTICED * np.sort(bends)[-FEWEST]
    stretches = stretches_of(is_bent)
    at_samples = sum(len(stretch) for stretch in stretches if len(stretch) <= 2)
    return [stretch.stop for stretch in stretches] if at_samples > MOSTLY * is_bent.sum() else []
