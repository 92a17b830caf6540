"""A scenario's checks, and how a flight is held to them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nodes.model.quantities import Array, Flags, Real, Settings
from nodes.runtime.messages import PHASES
from scenarios.faults import suggestion
from scenarios.signals import MEASURABLE, OWN, OWN_NAME, SIGNALS, Flight, own_signal

STATISTICS: dict[str, Callable[[Array, Array], float]] = {
    "max": lambda t, values: float(values.max()),
    "min": lambda t, values: float(values.min()),
    "last": lambda t, values: float(values[-1]),
    "mean": lambda t, values: float(values.mean()),
    "rms": lambda t, values: float(np.sqrt(np.mean(values**2))),
    "first_time": lambda t, values: float(t[values > 0][0]) if np.any(values > 0) else math.nan,
}


@dataclass(frozen=True)
class Result:
    """A value that couldn't be measured is None, and fails."""

    name: str
    value: float | str | None
    limit: float | str
    passed: bool
    relation: str = "<="
    unit: str = ""
    inconclusive: bool = False  # it didn't pass, but only because the host paused


def bounded(name: str, value: float, limit: float, unit: str = "", relation: str = "<=") -> Result:
    passed = math.isfinite(value) and (value <= limit if relation == "<=" else value >= limit)
    return Result(
        name, value if math.isfinite(value) else None, limit, bool(passed), relation, unit
    )


@dataclass(frozen=True)
class Check(Settings):
    signal: str
    below: Real | None = None  # both bounds include the value itself
    above: Real | None = None
    statistic: Literal["max", "min", "mean", "rms", "last", "first_time"] = "max"
    start: Real | None = None  # s
    end: Real | None = None
    phase: Literal["track", "takeoff", "land", "all"] = "track"
    name: str | None = None
    paper: str | None = None  # the published figure, for `tilthex paper`

    def __post_init__(self) -> None:
        if self.signal.startswith(OWN):
            if not OWN_NAME.fullmatch(self.signal):
                raise ValueError(f'has signal = "{self.signal}". Write own.NAME, or own.NAME.0')
        elif self.signal not in SIGNALS:
            raise ValueError(f'has no signal "{self.signal}". {suggestion(self.signal, SIGNALS)}')
        if self.below is None and self.above is None:
            raise ValueError("has no limit. Give `below`, `above` or both")
        if self.start is not None and self.end is not None and self.start >= self.end:
            raise ValueError("ends before it starts. Put `start` below `end`")

    @property
    def title(self) -> str:
        window = "".join(
            f" {word} {time:g} s"
            for word, time in (("from", self.start), ("to", self.end))
            if time is not None
        )
        return self.name or f"{self.statistic} {self.signal}{window}"

    @property
    def unit(self) -> str:
        if self.statistic == "first_time":
            return "s"
        return SIGNALS[self.signal][0] if self.signal in SIGNALS else ""

    def window_in(self, flight: Flight) -> Flags:
        """Which ticks are within its times and its phase."""
        t = flight["t"]
        start = -math.inf if self.start is None else self.start
        end = math.inf if self.end is None else self.end
        inside: Flags = (t >= start) & (t <= end)
        if self.phase != "all":
            inside &= flight["phase"] == PHASES.index(self.phase)
        return inside

    def measure(self, flight: Flight) -> float:
        """NaN if the flight has no sample in the window."""
        t, inside = flight["t"], self.window_in(flight)
        if own := own_signal(flight, self.signal):
            inside &= own.given
        elif self.signal not in SIGNALS:
            return math.nan
        if self.signal in MEASURABLE:
            inside &= MEASURABLE[self.signal](flight)
        if not inside.any():
            return math.nan
        values = (own.values if own else SIGNALS[self.signal][1](flight))[inside]
        if own and not np.isfinite(values).all():  # which `last` or `min` might not notice
            return math.nan
        return STATISTICS[self.statistic](t[inside], values)

    def judge(self, flight: Flight) -> list[Result]:
        value = self.measure(flight)
        return [
            bounded(self.title, value, limit, self.unit, relation)
            for relation, limit in ((">=", self.above), ("<=", self.below))
            if limit is not None
        ]
