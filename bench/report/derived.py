"""What several pages work out from a run's columns before they plot it."""

import numpy as np

from bench.results.run import Run
from nodes.model.quantities import Array
from nodes.runtime.messages import PHASES
from scenarios.signals import rpy_deg


def compact(values: Array) -> Array:
    """By columns, in the single precision that a page keeps. Sums on it are much the faster."""
    return np.asfortranarray(values, np.float32)


def lengths(vectors: Array) -> Array:
    return np.sqrt(sum(part * part for part in vectors.T))


def angles_deg(attitudes: Array) -> Array:
    """Unwrapped."""
    angles = rpy_deg(compact(attitudes))
    changes = np.diff(angles, axis=0)
    if (jumps := np.abs(changes) > 180).any():  # numpy's own unwrap is slow, and stops at a NaN
        angles[1:] -= 360 * np.cumsum(np.where(jumps, np.sign(changes), 0), axis=0)
    return angles


def off_the_floor(run: Run) -> Array:
    """1, or NaN on the floor, where the reference runs on downwards to find the touchdown."""
    return np.where((run["height"] > 0.01) | (run["phase"] == PHASES.index("track")), 1, np.nan)
