"""Signals that were sampled at different times, brought to one grid through one filter."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from nodes.model.quantities import Array


def smoothed(t: Array, values: Array, grid: Array, width: float) -> Array:
    """Through a Gaussian window of `width` seconds, 1σ, which delays nothing. The grid is even."""
    step = grid[1] - grid[0]
    # Means over each step, from the integral, so that faster vibration doesn't alias.
    total = np.cumsum(
        np.diff(t, prepend=t[0])[:, None] * (values + np.roll(values, 1, 0)) / 2, axis=0
    )
    edges = np.append(grid - step / 2, grid[-1] + step / 2)
    means = np.diff([np.interp(edges, t, column) for column in total.T]).T / step
    return gaussian_filter1d(means, width / step, axis=0, mode="nearest")


def differences(t: Array, values: Array) -> tuple[Array, Array]:
    """The slope between each sample and the next, and the time half way."""
    return (t[1:] + t[:-1]) / 2, np.diff(values, axis=0) / np.diff(t)[:, None]


def body_rates(t: Array, attitudes: Rotation) -> tuple[Array, Array]:
    """Likewise, for attitudes."""
    turns = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec()
    return (t[1:] + t[:-1]) / 2, turns / np.diff(t)[:, None]


def covered(t: Array, grid: Array, gap: float, margin: float) -> np.typing.NDArray[np.bool_]:
    """Whether each point of the grid is `margin` from the samples' ends, and from longer gaps."""
    before = np.flatnonzero(np.diff(t) > gap)
    starts, ends = (
        np.append(-np.inf, t[np.append(before, -1)]),
        np.concatenate([t[:1], t[before + 1], [np.inf]]),
    )
    return np.searchsorted(starts - margin, grid) == np.searchsorted(ends + margin, grid)
