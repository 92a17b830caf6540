"""Finds a tool that hammers a surface: one that strikes it again and again, no more softly."""

from typing import NamedTuple

import numpy as np

from nodes.model.quantities import Array
from scenarios.approach import tip_path
from scenarios.contact import pressed_surfaces
from scenarios.plan import Plan

STRIKES = 8  # in a row
LEAST_PEAK = 0.1  # of the weight. Noise alone makes a tip that rests on a surface graze it
LONGEST_PAUSE = 1.5  # s between two strikes
THRUSTING = 0.005  # m/s into a surface, at which a reference presses harder
DYING = 0.8  # a bounce's later strikes are softer than this share of its earlier ones


class Hammering(NamedTuple):
    t: float  # of its first strike
    strikes: int
    peak: float  # N

    @property
    def text(self) -> str:
        return f"the tool hammers the surface {self.strikes} times, at up to {self.peak:.1f} N"


def find_hammering(plan: Plan, t: Array, normal_force: Array) -> Hammering | None:
    """A reference may tap on purpose, so each of its thrusts is looked at by itself."""
    if not (plan.scenario.surfaces and np.any(normal_force > 0)):
        return None
    starts = np.flatnonzero(np.diff(1.0 * (normal_force > 0), prepend=0) > 0)
    peaks = np.maximum.reduceat(normal_force, starts)
    weight = plan.scenario.vehicle.weight
    hard = peaks > LEAST_PEAK * weight
    starts, peaks = starts[hard], peaks[hard]
    touch = _thrusts(plan, t)[starts]
    apart = (np.diff(t[starts]) > LONGEST_PAUSE) | (np.diff(touch) != 0)
    for series in np.split(np.arange(len(starts)), np.flatnonzero(apart) + 1):
        if _keeps_on(peaks[series]) or _builds_up(peaks[series], weight):
            return Hammering(float(t[starts[series[0]]]), len(series), float(peaks[series].max()))
    return None


def _thrusts(plan: Plan, t: Array) -> Array:
    """How often so far the reference has begun to press, or to press harder."""
    pressed, tips = pressed_surfaces(plan, t), tip_path(plan.scenario, plan.curve.channels(t))
    normals = np.array([surface.outwards for surface in plan.scenario.surfaces])
    deeper = -np.diff(tips, axis=0, prepend=tips[:1]) @ normals.T > THRUSTING * plan.period
    harder = (deeper & pressed).any(axis=1)
    if plan.press:
        harder |= np.diff(plan.press.size(t), prepend=0) > 0
    begins = [np.diff(1.0 * each, prepend=0) > 0 for each in (pressed.any(axis=1), harder)]
    count: Array = np.cumsum(np.any(begins, axis=0))
    return count


def _builds_up(peaks: Array, weight: float) -> bool:
    """Three blows, each harder than the last and than the weight. It may abort before more."""
    harder = (peaks[1:] > peaks[:-1]) & (peaks[:-1] > weight)
    return bool(np.any(harder[1:] & harder[:-1]))


def _keeps_on(peaks: Array) -> bool:
    for first in range(len(peaks) - STRIKES + 1):
        earlier, later = np.split(peaks[first : first + STRIKES], 2)
        if later.min() > DYING * earlier.min():
            return True
    return False
