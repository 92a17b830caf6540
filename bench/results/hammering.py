"""Finds a tool that hammers a surface: one that strikes it again and again, no more softly."""

import math
from typing import NamedTuple

import numpy as np

from bench.results.layout import Rows
from nodes.model.quantities import Array
from nodes.model.surfaces import NEAR
from scenarios.approach import tip_path
from scenarios.plan import Plan
from scenarios.stretches import stretches_of

STRIKES = 8  # in a row
FEW = 4  # will do if each is harder than the weight, or if they come in several bursts
BURSTS = 3
LEAST_PEAK = 0.1  # of the weight. Noise alone makes a tip that rests on a surface graze it
LONGEST_PAUSE = 1.5  # s between two strikes
LONGEST_VIOLENT_PAUSE = 5.0  # and between two that are harder than the weight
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


class Strikes(NamedTuple):
    rows: Rows  # at which each begins
    peaks: Array  # N

    def over(self, least: float) -> "Strikes":
        return Strikes(self.rows[self.peaks > least], self.peaks[self.peaks > least])


def find_hammering(plan: Plan, t: Array, normal_force: Array) -> Hammering | None:
    if not (plan.scenario.surfaces and np.any(normal_force > 0)):
        return None
    starts = np.array([touch.start for touch in stretches_of(normal_force > 0)])
    weight = plan.scenario.vehicle.weight
    strikes = Strikes(starts, np.maximum.reduceat(normal_force, starts))
    light = _series(plan, t, strikes.over(LEAST_PEAK * weight), LONGEST_PAUSE)
    violent = _series(plan, t, strikes.over(weight), LONGEST_VIOLENT_PAUSE)
    found = [each for each in light if _keeps_on(each.peaks, STRIKES)]
    found += [each for each in violent if _keeps_on(each.peaks, FEW) or _builds_up(each.peaks)]
    if len(bursts := [each for each in light if _keeps_on(each.peaks, FEW)]) >= BURSTS:
        found.append(Strikes(*map(np.concatenate, zip(*bursts, strict=True))))
    if not found:
        return None
    rows, peaks = min(found, key=lambda each: each.rows[0])
    return Hammering(float(t[rows[0]]), len(rows), float(peaks.max()))


def _series(plan: Plan, t: Array, strikes: Strikes, longest_pause: float) -> list[Strikes]:
    """A reference may tap on purpose, so a strike that it makes begins a new series."""
    rows, peaks = strikes
    begins = [
        i
        for i in range(1, len(rows))
        if t[rows[i]] - t[rows[i - 1]] > longest_pause
        or _is_tap(plan, t[rows[i - 1] : rows[i] + 1], peaks[i])
    ]
    return list(map(Strikes, np.split(rows, begins), np.split(peaks, begins)))


def _is_tap(plan: Plan, t: Array, peak: float) -> bool:
    """Whether the reference made a strike, by what it did in the times `t` since the last one."""
    if plan.press and (asked := plan.press.size(t)).any():
        return bool(np.any(asked <= LETTING_GO * np.maximum.accumulate(asked)))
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


def _builds_up(peaks: Array) -> bool:
    """Three blows, each harder than the last. It may abort before more."""
    harder = peaks[1:] > peaks[:-1]
    return bool(np.any(harder[1:] & harder[:-1]))


def _keeps_on(peaks: Array, strikes: int) -> bool:
    for first in range(len(peaks) - strikes + 1):
        earlier, later = np.split(peaks[first : first + strikes], 2)
        if later.min() > DYING * earlier.min():
            return True
    return False
