"""The stretches in which a signal has no samples, and so says nothing."""

from typing import Any

import numpy as np

from nodes.model.quantities import Array

GAP_FACTOR = 5.0  # times the usual interval
SHORTEST_GAP = 0.05  # s


def gaps_in(t: Array) -> Any:
    """The index of the sample before each. The times are in seconds, and rise."""
    steps = np.diff(t)
    usual = np.median(steps) if len(steps) else 0.0
    return np.flatnonzero(steps > max(SHORTEST_GAP, GAP_FACTOR * usual))


def are_within(gaps: Any, t: Array, wanted: Array) -> Any:
    """For each wanted time, whether it lies inside one of these gaps of `t`."""
    before = np.searchsorted(t, wanted) - 1
    return np.isin(before, gaps) & ~np.isin(wanted, t)


def longest_of(gaps: Any, t: Array) -> str:
    before = gaps[np.diff(t)[gaps].argmax()]
    seconds, start = t[before + 1] - t[before], t[before] - t[0]
    return f"a gap of {seconds:.2f} s, which starts {start:.2f} s after its first sample"
