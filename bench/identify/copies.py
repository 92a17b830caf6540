"""Tells rotor speeds that were measured from those that were worked out from the commands."""

import numpy as np
from scipy.signal import lfilter

from nodes.model.quantities import Array
from nodes.model.rotors import left_after
from scenarios.readers.stream import Stream

COPIED = 0.005  # of the speeds' variation, that an exact copy leaves unexplained
COPY_DELAYS = (-1, 0, 1, 2)  # samples of the commands, by which one may be logged late
REAL_LAGS = (0.01, 0.02, 0.04, 0.08)  # s; no propeller is much quicker than the first
DELAYS = np.arange(-0.04, 0.08, 0.002)  # s, by which any speeds may be logged late
ROUGHLY_COPIED = 0.3  # of the speeds' variation, that a noisy copy leaves unexplained
CLEARLY_LESS = 0.6  # times what the best real lag leaves
FEWEST_ROWS, MOST_ROWS = 20, 3000


def is_a_copy(measured: Stream, sent: Stream) -> bool:
    """Whether the speeds follow the commands with no lag, though perhaps late."""
    speeds, (commands,) = measured.values["measured"], sent.values.values()
    running = np.all(np.abs(speeds) > 0.5 * np.quantile(np.abs(speeds), 0.9), axis=1)
    running &= (measured.t >= sent.t[0]) & (measured.t <= sent.t[-1])
    rows = np.flatnonzero(running)[:: 1 + running.sum() // MOST_ROWS]
    if speeds.shape[1] != commands.shape[1] or len(rows) < FEWEST_ROWS or not np.ptp(speeds[rows]):
        return False
    pair = measured.t[rows], speeds[rows], sent.t, commands
    return _is_exact(*pair) or _has_no_lag(*pair)


def _is_exact(t: Array, speeds: Array, sent_at: Array, commands: Array) -> bool:
    """A fixed function of the commands. This shows even in commands that change slowly."""
    latest = np.searchsorted(sent_at, t, "right") - 1
    variation = _variation(speeds)
    rounding = np.diff(np.unique(speeds)).min()  # what a whole number of rpm loses, say
    allowed = max(COPIED * variation, rounding / 2 if variation > 3 * rounding else 0)
    copies = (commands.take(latest - delay, axis=0, mode="clip") for delay in COPY_DELAYS)
    return any(_unexplained(speeds, copy) < allowed for copy in copies)


def _variation(speeds: Array) -> float:
    return float(np.sqrt(np.mean(np.var(speeds, axis=0))))


def _unexplained(speeds: Array, commands: Array) -> float:
    """RMS, of all but the worst few, by the best cubic."""
    speeds, commands = speeds.ravel(), commands.ravel()
    powers = np.vander((commands - commands.mean()) / (commands.std() or 1), 4)
    left = np.sort((speeds - powers @ np.linalg.lstsq(powers, speeds)[0]) ** 2)
    return float(np.sqrt(np.mean(left[: round(0.98 * len(left))])))


def _has_no_lag(t: Array, speeds: Array, sent_at: Array, commands: Array) -> bool:
    """A mere delay fits far better than any lag that a rotor could have."""
    interval, moved = float(np.median(np.diff(sent_at))), commands - commands[0]
    latest = [np.searchsorted(sent_at, t - delay + interval / 2) - 1 for delay in DELAYS]

    def left_by(lag: float) -> float:
        kept = left_after(interval, lag)
        followed = commands[0] + lfilter([1 - kept], [1, -kept], moved, axis=0)
        return min(_unexplained(speeds, followed.take(rows, 0, mode="clip")) for rows in latest)

    left = left_by(0.0)
    is_near = left < ROUGHLY_COPIED * _variation(speeds)
    return is_near and all(left < CLEARLY_LESS * left_by(lag) for lag in REAL_LAGS)
