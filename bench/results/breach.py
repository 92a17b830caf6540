"""Where in a flight a check failed: on which signal, when, and against what limit."""

from typing import NamedTuple

import numpy as np

from nodes.model.quantities import Array
from scenarios.checks import Check
from scenarios.signals import MEASURABLE, SIGNALS, Flight, own_signal

Span = tuple[float, float]


class Series(NamedTuple):
    name: str
    unit: str
    t: Array
    values: Array  # NaN where the signal means nothing


class Breach(NamedTuple):
    series: Series
    t: float | None  # None if it has no one moment
    window: Span | None = None  # in which the limit holds
    limit: float | None = None  # on the signal
    relation: str = "<="
    level: float | None = None  # the mean or RMS over the window, if that is what was judged
    deadline: float | None = None  # a limit on the time itself


def series_of(flight: Flight, name: str) -> Series | None:
    """None for an own signal that the law never gave."""
    if own := own_signal(flight, name):
        return Series(name, "", flight["t"], own.values)
    return signal_series(flight, name) if name in SIGNALS else None


def signal_series(flight: Flight, name: str) -> Series:
    unit, values_in = SIGNALS[name]
    values = values_in(flight)
    if name in MEASURABLE:
        values = np.where(MEASURABLE[name](flight), values, np.nan)
    return Series(name, unit, flight["t"], values)


def breach_of(check: Check, relation: str, limit: float, flight: Flight) -> Breach | None:
    """For one of a scenario's checks, and one of its two bounds."""
    if (series := series_of(flight, check.signal)) is None:
        return None
    t, asked = series.t, check.window_in(flight)
    if asked.any():
        window = (float(t[asked][0]), float(t[asked][-1]))
    else:  # the flight never got there, so it is shown where it would have been
        start = float(t[0]) if check.start is None else check.start
        window = (start, max(start, float(t[-1])) if check.end is None else check.end)
    own = own_signal(flight, check.signal)
    rows = np.flatnonzero(asked & (own.given if own else ~np.isnan(series.values)))
    moment = _moment(check, relation, t[rows], series.values[rows]) if len(rows) else None
    if check.statistic == "first_time":
        return Breach(series, moment, window, deadline=limit)
    level = check.measure(flight) if check.statistic in ("mean", "rms") else np.nan
    return Breach(series, moment, window, limit, relation, level if np.isfinite(level) else None)


def _moment(check: Check, relation: str, t: Array, values: Array) -> float | None:
    """Of the sample that decided the check, or that did most to."""
    if (broken := ~np.isfinite(values)).any():
        return float(t[broken][0])
    if check.statistic == "first_time":
        return float(t[values > 0][0]) if np.any(values > 0) else None
    if check.statistic == "last":
        return float(t[-1])
    sizes = np.abs(values) if check.statistic == "rms" else values
    greatest = check.statistic == "max" or (check.statistic != "min" and relation == "<=")
    return float(t[sizes.argmax() if greatest else sizes.argmin()])
