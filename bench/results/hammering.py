"""Finds a tool that hammers a surface: one that strikes it again and again, no more softly."""

import math
from typing import NamedTuple

import numpy as np

from nodes.model.quantities import Array
from nodes.model.surfaces import NEAR
from scenarios.approach import tip_path
from scenarios.plan import Plan

STRIKES = 8  # in a row
VIOLENT_STRIKES = 4  # if each is harder than the weight
LEAST_PEAK = 0.1  # of the weight. Noise alone makes a tip that rests on a surface graze it
LONGEST_PAUSE = 1.5  # s between two strikes
LETTING_GO = 0.25  # of a force that is asked for; a ripple or a stair stays above it
DRAWING_BACK = 0.005  # m/s, of a reference that leaves a surface
OWN_SHARE = 0.25  # of a strike, that the reference's own speed must account for
DYING = 0.8  # a bounce's later strikes are softer than this share of its earlier ones


class Hammering(NamedTuple):
    t: float  # of its first strike
    strikes: int
    peak: float  # N

    @property
    def text(self) -> str:
        return f"the tool hammers the surface {self.strikes} times, at up to {self.peak:.1f} N"


def find_hammering(plan: Plan, t: Array, normal_force: Array) -> Hammering | None:
    """A reference may tap on purpose, so a strike that it makes begins a new series."""
    if not (plan.scenario.surfaces and np.any(normal_force > 0)):
        return None
    starts = np.flatnonzero(np.diff(1.0 * (normal_force > 0), prepend=0) > 0)
    peaks = np.maximum.reduceat(normal_force, starts)
    weight = plan.scenario.vehicle.weight
    hard = peaks > LEAST_PEAK * weight
    starts, peaks = starts[hard], peaks[hard]
    begins = [
        i
        for i in range(1, len(starts))
        if t[starts[i]] - t[starts[i - 1]] > LONGEST_PAUSE
        or _is_tap(plan, t[starts[i - 1] : starts[i] + 1], peaks[i])
    ]
    for series in np.split(np.arange(len(starts)), begins):
        blows = peaks[series]
        if (
            _keeps_on(blows, STRIKES)
            or _keeps_on(blows, VIOLENT_STRIKES, least=weight)
            or _builds_up(blows, weight)
        ):
            return Hammering(float(t[starts[series[0]]]), len(series), float(blows.max()))
    return None


def _is_tap(plan: Plan, t: Array, peak: float) -> bool:
    """Whether the reference made a strike, by what it did in the times `t` since the last one."""
    if plan.press and (asked := plan.press.size(t)).any():
        return bool(asked.min() < LETTING_GO * asked.max())
    scenario = plan.scenario
    tips = tip_path(scenario, plan.curve.channels(t))
    for surface in scenario.surfaces:
        closing = -np.diff(tips @ surface.outwards) / np.diff(t)
        # A mass that meets a spring at a speed v peaks at v·√(k·m).
        own_blow = np.abs(closing).max() * math.sqrt(surface.stiffness * scenario.vehicle.mass)
        draws_back = closing.min() < -DRAWING_BACK
        if draws_back and own_blow > OWN_SHARE * peak and surface.depth(tips).max() > -NEAR:
            return True
    return False


def _builds_up(peaks: Array, weight: float) -> bool:
    """Three blows, each harder than the last and than the weight. It may abort before more."""
    harder = (peaks[1:] > peaks[:-1]) & (peaks[:-1] > weight)
    return bool(np.any(harder[1:] & harder[:-1]))


def _keeps_on(peaks: Array, strikes: int, least: float = 0.0) -> bool:
    for first in range(len(peaks) - strikes + 1):
        earlier, later = (half.min() for half in np.split(peaks[first : first + strikes], 2))
        if later > DYING * earlier and min(earlier, later) > least:
            return True
    return False
