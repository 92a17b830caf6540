"""Fits a motion as a constant plus damped oscillations: dynamic mode decomposition, with delays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nodes.model.quantities import Array

DELAYS = 24  # shifted copies of each channel, which together span a third of the motion
FAINTEST = 2e-5  # singular value that is kept, as a share of a channel at full scale
MOST_MODES = 40


@dataclass(frozen=True)
class Modes:
    """motion(t) = constant + Σ shapes[k] · exp(poles[k] · t), with t from the first sample."""

    poles: Any  # complex, 1/s
    shapes: Any  # complex, a row for each pole and a column for each channel
    constant: Array
    sizes: Array  # how much each changes each channel, RMS
    residual: float  # RMS, of the channel that is fitted worst

    def at(self, t: Array, chosen: Any = slice(None)) -> Array:
        motion: Array = (np.exp(np.outer(t, self.poles[chosen])) @ self.shapes[chosen]).real
        return motion + self.constant


def fit(motion: Array, step: float, faintest: float = FAINTEST) -> Modes:
    """`motion` has a row every `step` seconds, and channels whose full scale is 1."""
    poles, t = _poles(motion, step, faintest), step * np.arange(len(motion))
    # A mode that grows is dated from the end, so that none overflows.
    origin = np.where(poles.real > 0, t[-1], 0.0)
    waves = np.exp((t[:, None] - origin) * poles)
    changes, mean = waves - waves.mean(axis=0), motion.mean(axis=0)
    shapes = np.linalg.lstsq(changes, motion - mean + 0j, rcond=None)[0]
    return Modes(
        poles,
        shapes * np.exp(-origin * poles)[:, None],
        constant=mean - (waves.mean(axis=0) @ shapes).real,
        sizes=np.abs(shapes) * np.std(changes, axis=0)[:, None],
        residual=float(np.std(motion - (changes @ shapes).real, axis=0).max()),
    )


def _poles(motion: Array, step: float, faintest: float) -> Any:
    stride = max(1, len(motion) // (3 * DELAYS))
    count = len(motion) - stride * (DELAYS - 1)
    stacked = np.hstack([motion[stride * i : stride * i + count] for i in range(DELAYS)])
    # Centring each side by itself leaves the constant out of the poles.
    before, after = (side - side.mean(axis=0) for side in (stacked[:-1], stacked[1:]))
    left, values, right = np.linalg.svd(before, full_matrices=False)
    rank = min(MOST_MODES, int(np.sum(values > faintest * np.sqrt(count * DELAYS))))
    advance = left[:, :rank].T @ after @ right[:rank].T / values[:rank]
    return np.log(np.linalg.eigvals(advance) + 1e-300 + 0j) / step
