"""One curve through rows of any spacing: filtered where they are dense, and met where sparse."""

import numpy as np

from nodes.model.curve import VALUE, through
from nodes.model.quantities import Array
from scenarios.fitting import joins
from scenarios.fitting.spline import Fit

# All in periods of the cut-off.
SPARSE = 0.5  # between rows, beyond which the filter has nothing to average
SHORT_GAP = 1.5  # among dense rows, across which a turn goes on
FILTERED, MET, JOINED = 1.0, 1.3, 2.0  # from dense rows: see `fitted`


def fitted(t: Array, rows: Array, cutoff_hz: float) -> tuple[Array, Array]:
    """Knots, and the (3, 6) state at each. `t` starts at 0.

    The filter sees the joins of sparse rows too, and gives the curve as far as FILTERED from dense
    rows. Rows beyond MET are met exactly, and the joins themselves are flown beyond JOINED.
    """
    period, fit = 1 / cutoff_hz, Fit(t, cutoff_hz)
    sparse = np.diff(t) > SPARSE * period
    if not sparse.any():
        return fit.times, fit.states(fit.without_ringing(rows), fit.times)
    is_dense = np.append(~sparse, False) | np.append(False, ~sparse)  # for each row
    short_gaps = is_dense[:-1] & is_dense[1:] & (np.diff(t) < SHORT_GAP * period)
    states = joins.limited(t, rows, fit.states(fit.coefficients(rows), t), sparse, short_gaps)
    if not is_dense.any():
        return t, states

    grid = fit.times
    in_a_join = sparse[np.clip(np.searchsorted(t, grid) - 1, 0, len(sparse) - 1)]
    between = grid[in_a_join & (_distance(grid, t) > fit.spacing / 4)]
    joined = through(t, states).channels(between)
    times, values = _merged((t, rows), (between, joined[:, VALUE]))
    refit = Fit(times, cutoff_hz)

    met = _distance(t, t[is_dense]) > MET * period
    near = _distance(grid, t[is_dense]) <= FILTERED * period
    near[[0, -1]] = ~met[[0, -1]]
    far = _distance(between, t[is_dense]) > JOINED * period
    return _merged(
        (grid[near], refit.states(refit.without_ringing(values), grid[near])),
        (t[met], states[met]),
        (between[far], joined[far]),
    )


def _distance(times: Array, others: Array) -> Array:
    """From each to the nearest of the others, which are in order."""
    after = np.minimum(np.searchsorted(others, times), len(others) - 1)
    before = np.maximum(after - 1, 0)
    return np.minimum(np.abs(others[after] - times), np.abs(times - others[before]))


def _merged(*parts: tuple[Array, Array]) -> tuple[Array, Array]:
    """Times and their values, in the order of the times."""
    times, values = (np.concatenate(each) for each in zip(*parts, strict=True))
    order = np.argsort(times)
    return times[order], values[order]
