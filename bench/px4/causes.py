"""The parts of a position error that come from PX4's estimate or its take-off, not from a tuning.

A cause is given no more of the error than it would make with PX4's default gains.
"""

from collections import ChainMap
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bench.px4 import drift
from bench.px4.estimates import Estimates, Series
from bench.px4.tuning import Tuning
from bench.results.run import Run
from nodes.model.quantities import GRAVITY, Array, Flags
from nodes.runtime.messages import FLYING, PHASES
from scenarios.checks import Check

MOST, NOTABLE = 0.7, 0.2  # shares; a cause of less than a notable share goes unsaid
SETTLED = 8.0  # s of take-off, in which PX4's default gains catch up with the climb
OUT_OF_CONTROL = 15.0  # degrees by which an estimate is tilted; it is then an effect, not a cause
HEAVIER = 1.05  # times the thrust that the vehicle's file would need
ACROSS, UP = np.array([1.0, 1.0, 0.0]), np.array([0.0, 0.0, 1.0])
HEIGHT_GAINS = ("MPC_Z", "MPC_THR", "THR_")


class Cause(NamedTuple):
    part: Array  # m, of the error at each tick
    text: str
    remedy: str = ""  # the flag that takes it away
    tilt_deg: float = 0.0  # of PX4's estimate, if that is the cause


class Window:
    """A check, and the ticks of a run that it looks at."""

    def __init__(self, run: Run, check: Check) -> None:
        self.run, self.check, self.limit = run, check, check.below or 0.0
        self.rows = check.window_in(run.table) & self.during(FLYING)

    def during(self, phases: Iterable[str]) -> Flags:
        return np.isin(self.run["phase"], [PHASES.index(phase) for phase in phases])

    def size(self, error: Array) -> float:
        """What the check would have measured, had this been the position error."""
        table: Any = self.run.table
        return self.check.measure(ChainMap({"position": table["ref_position"] + error}, table))


@dataclass(frozen=True)
class Causes:
    window: Window
    estimates: Estimates
    tuning: Tuning

    def of(self, error: Array) -> tuple[list[Cause], Array]:
        """Those that matter, and the error that they leave."""
        found = []
        for find in (self._offset_estimate, self._tilted_estimate, self._late_climb):
            if cause := find(error):
                found.append(cause)
                error = error - cause.part
        return found, error

    def _offset_estimate(self, error: Array) -> Cause | None:
        told = self.estimates.positions
        offset = self._at_ticks(told, self._truth("position", told) - told.values)
        part = self._as_seen(offset, error)
        if not self._matters(part, error):
            return None
        size = self.window.size(offset)
        return Cause(part, f"PX4's estimate of the position was {size:.2f} m off.")

    def _tilted_estimate(self, error: Array) -> Cause | None:
        run, told, defaults = self.window.run, self.estimates.attitudes, self.tuning.defaults
        if not defaults.keys() >= set(drift.GAINS):
            return None
        push = self._at_ticks(told, drift.false_push(told.values, self._truth("attitude", told)))
        push[~self.window.during(FLYING)] = 0
        aside, whose = self._least_drift(push)
        part = self._as_seen(aside, error)
        if not self._matters(part, error * ACROSS):
            return None
        tilt = float(np.degrees(np.linalg.norm(push, axis=1).max() / GRAVITY))
        if tilt > OUT_OF_CONTROL:
            return None
        text = (
            f"PX4's estimate was tilted by up to {tilt:.1f}°, which with {whose} gains "
            f"pushes a vehicle about {self.window.size(aside):.2f} m aside."
        )
        bias = float(np.linalg.norm(run.topics["truth"]["accel_bias"][0, :2]))
        if (of_bias := np.degrees(bias / GRAVITY)) < MOST * tilt:
            return Cause(part, text, tilt_deg=tilt)
        text += (
            f" The simulated accelerometer's bias of {bias:.2f} m/s² reads as {of_bias:.1f}°, and "
            "motion capture corrects only PX4's heading."
        )
        return Cause(part, text, "--set plant.accel_bias=0", tilt)

    def _least_drift(self, push: Array) -> tuple[Array, str]:
        """With the user's gains if they hold better than PX4's defaults, and whose those are."""
        usual, yours = (
            np.pad(drift.drift(push, self.window.run.plan.period, gains), ((0, 0), (0, 1)))
            for gains in (self.tuning.defaults, self.tuning.flown({}))
        )
        with np.errstate(all="ignore"):  # an unstable loop's drift has no bound
            stiffer = np.abs(yours).max() < np.abs(usual).max()
        return (yours, "your") if stiffer else (usual, "PX4's default")

    def _late_climb(self, error: Array) -> Cause | None:
        """It counts only after a short take-off, with untouched gains, and if it died away."""
        window, takeoff = self.window, self.window.run.plan.scenario.flight.takeoff_time
        retuned = any(name.startswith(HEIGHT_GAINS) for name in self.tuning.departures)
        if retuned or takeoff >= SETTLED or window.size(error * UP) <= window.limit:
            return None
        low = -error[window.rows, 2]
        if not len(low) or low[0] < MOST * np.abs(low).max() or abs(low[-1]) > low[0] / 2:
            return None
        text = f"It began {low[0]:.2f} m low, still catching up with a take-off of {takeoff:g} s."
        plant = window.run.plan.scenario.plant.effective()
        if (needed := plant.mass_factor / plant.thrust_factor) > HEAVIER:
            text += f" The plant also needs {needed - 1:.0%} more thrust than PX4 was told."
        return Cause(error * UP, text, f"--set flight.takeoff_time={SETTLED:g}")

    def _as_seen(self, expected: Array, error: Array) -> Array:
        """As much of `expected` as the error has in it."""
        rows = self.window.rows
        share = np.sum(error[rows] * expected[rows]) / (np.sum(expected[rows] ** 2) or 1.0)
        return expected * np.clip(share, 0, 1)

    def _matters(self, part: Array, whole: Array) -> bool:
        return self.window.size(part) > max(self.window.limit, NOTABLE * self.window.size(whole))

    def _at_ticks(self, told: Series, values: Array) -> Array:
        return np.column_stack([np.interp(self.window.run["t"], told.t, each) for each in values.T])

    def _truth(self, name: str, told: Series) -> Array:
        """At the times of PX4's estimates."""
        run = self.window.run
        rows = np.searchsorted(run["t"], told.t - run.plan.period / 2)
        return run[name][np.minimum(rows, len(run["t"]) - 1)]
