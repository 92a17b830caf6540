"""A smoothing spline, which is kept from ringing beyond the rows near it."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from scipy.sparse.linalg import spsolve

from nodes.model.quantities import Array

DEGREE = 5
KNOTS_PER_PERIOD = 8  # of the cut-off
NEARBY = 3  # knots either side, whose rows bound the spline
RINGING, RINGING_IN_A_HOLD = 0.01, 0.001  # m or rad beyond those rows, that is let pass
PIN_WEIGHT, PIN_ROUNDS = 300.0, 12  # times the weight of the rows in one knot's span


def smooth(t: Array, values: Array, cutoff_hz: float) -> tuple[Array, Array]:
    """A quintic spline that trades misfit against jerk: its knots, and its (3, 6) state at each.

    Dense samples are low-passed at the cut-off, and sparse ones are joined with the least jerk.
    """
    fit = Fit(t, cutoff_hz)
    return fit.times, fit.states(fit.coefficients(values), fit.times)


class Fit:
    """The least-squares problem for rows at the times `t`, which start at 0."""

    def __init__(self, t: Array, cutoff_hz: float) -> None:
        count = max(1, math.ceil(t[-1] * KNOTS_PER_PERIOD * cutoff_hz))
        self._t, self.spacing = t, t[-1] / count
        self._knots = self.spacing * np.arange(-DEGREE, count + DEGREE + 1)
        basis = self._basis(t)
        self._weighted = basis.T @ sparse.diags(np.gradient(t))
        stiffness = self.spacing / (math.tau * cutoff_hz * self.spacing) ** 6
        size = count + DEGREE
        jerk = sparse.diags([-1.0, 3.0, -3.0, 1.0], [0, 1, 2, 3], shape=(size - 3, size))
        bend = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(size - 2, size))  # for two samples
        roughness = jerk.T @ jerk + 1e-6 * bend.T @ bend
        self._normal = sparse.csc_matrix(self._weighted @ basis + stiffness * roughness)

    @property
    def times(self) -> Array:
        return self._knots[DEGREE:-DEGREE]

    def coefficients(self, values: Array) -> Array:
        found: Array = spsolve(self._normal, self._weighted @ values)
        return found

    def states(self, coefficients: Array, times: Array) -> Array:
        spline = BSpline(self._knots, coefficients, DEGREE)
        return np.stack([spline(times, order) for order in range(3)], axis=1)

    def without_ringing(self, values: Array) -> Array:
        """Coefficients. A filter overshoots at a step or a corner, where the rows never went."""
        coefficients, at_knots = self.coefficients(values), self._basis(self.times)
        for channel, rows in enumerate(values.T):
            coefficients[:, channel] = self._pinned(coefficients[:, channel], rows, at_knots)
        return coefficients

    def _pinned(self, coefficients: Array, rows: Array, at_knots: Any) -> Array:
        """Each knot that is out of bounds is tied to its bound, and the spline is fitted again."""
        low, high, allowed = self._bounds(rows)
        pinned, targets = np.zeros(len(low), bool), np.zeros(len(low))
        for _ in range(PIN_ROUNDS):
            flown = at_knots @ coefficients
            nearest = np.clip(flown, low, high)
            excess = np.where(pinned, 0, np.abs(flown - nearest) / allowed)
            worst = (excess > 1) & (excess == maximum_filter1d(excess, 2 * NEARBY + 1))
            if not worst.any():
                break
            pinned, targets = pinned | worst, np.where(worst, nearest, targets)
            pins = at_knots.T @ sparse.diags(pinned * PIN_WEIGHT * self.spacing)
            normal = sparse.csc_matrix(self._normal + pins @ at_knots)
            coefficients = spsolve(normal, self._weighted @ rows + pins @ targets)
        return coefficients

    def _bounds(self, rows: Array) -> tuple[Array, Array, Array]:
        """At each knot, the least and the most of the rows nearby, and what may pass beyond."""
        low = np.interp(self.times, self._t, rows)
        high = low.copy()
        knot = np.minimum(np.rint(self._t / self.spacing).astype(int), len(low) - 1)
        np.minimum.at(low, knot, rows)
        np.maximum.at(high, knot, rows)
        is_held = maximum_filter1d(high, 3) == minimum_filter1d(low, 3)
        low, high = minimum_filter1d(low, 2 * NEARBY + 1), maximum_filter1d(high, 2 * NEARBY + 1)
        return low, high, np.where(is_held, RINGING_IN_A_HOLD, RINGING)

    def _basis(self, times: Array) -> Any:
        return BSpline.design_matrix(times, self._knots, DEGREE, extrapolate=True)
