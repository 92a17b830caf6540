"""Judges one candidate over a spread of vehicles: its stability, margins and error, in turn."""

import enum
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bench.running.probing import stability_of
from bench.running.runner import fly_unsaved
from bench.studies import frequency_response as measure
from nodes.runtime.faults import Fault
from scenarios.plan import Plan

IN_HAND = 1.03  # the search asks for this much more margin, as its measurement is the rougher
BREEZE = 0.01  # of the weight; in still air a hover would need no sideways stiffness
FAR = 10.0  # m of error, so that a sag doesn't end the measurement of margins
UNMEASURED_GROWTH = 10.0  # 1/s, for a loop that overturned or whose flight ended

# CMA-ES ranks by one number. So each worse outcome starts from a higher cost, above any error in m.
FAILED, SHORT, UNSTABLE = 9.0, 10.0, 100.0


class Outcome(enum.Enum):
    GOOD = "it keeps the margins and flies the scenario"
    FAILED = "it doesn't fly the scenario"
    SHORT = "its margins fall short"
    UNSTABLE = "its loop is unstable"


@dataclass(frozen=True)
class Goal:
    gain_db: float = 6.0
    phase_deg: float = 35.0
    thrust: float = 0.05  # the spread of vehicles, as shares
    inertia: float = 0.2
    lag: float = 0.2


class Trial(NamedTuple):
    plan: Plan
    goal: Goal
    thorough: bool = False  # measured as `tilthex stability` would, and not just quickly


class Score(NamedTuple):
    outcome: Outcome
    cost: float  # only for ranking
    error: float = math.nan  # m RMS, with the attitude's at the end of an arm
    gain_db: float = math.nan
    phase_deg: float = math.nan


class Margins(NamedTuple):
    gain_db: float
    phase_deg: float

    def least(self, other: "Margins") -> "Margins":
        return Margins(min(self.gain_db, other.gain_db), min(self.phase_deg, other.phase_deg))


NO_MARGINS = Margins(0.0, 0.0)


def score(trial: Trial) -> Score:
    vehicles = corners(trial.plan, trial.goal)
    margins = Margins(math.inf, math.inf)
    for plan in [*vehicles, trial.plan] if trial.thorough else vehicles:
        if (growth := _growth(plan)) is not None:
            return Score(Outcome.UNSTABLE, UNSTABLE + growth)
        margins = margins.least(_margins(plan, trial.thorough))
        shortfall = _shortfall(margins, trial)
        if shortfall and not trial.thorough:  # the search needs no more, so spare the flights
            return Score(Outcome.SHORT, SHORT + shortfall, math.nan, *margins)
    error = _mean_error(vehicles)
    if error is None:
        return Score(Outcome.FAILED, FAILED, math.nan, *margins)
    if shortfall:
        return Score(Outcome.SHORT, SHORT + shortfall, error, *margins)
    outcome = Outcome.FAILED if error >= FAILED else Outcome.GOOD
    return Score(outcome, error, error, *margins)


def corners(plan: Plan, goal: Goal) -> list[Plan]:
    """The liveliest vehicle and the most sluggish, both with the longer lag."""
    plant, found = plan.scenario.plant, []
    lag = plan.scenario.vehicle.rotor_lag if plant.rotor_lag is None else plant.rotor_lag
    for sign in (1, -1):
        varied = replace(
            plant,
            thrust_factor=plant.thrust_factor * (1 + sign * goal.thrust),
            inertia_factor=plant.inertia_factor * (1 - sign * goal.inertia),
            rotor_lag=lag * (1 + goal.lag),
        )
        found.append(_changed(plan, plant=varied))
    return found


def _changed(plan: Plan, **sections: Any) -> Plan:
    return replace(plan, scenario=replace(plan.scenario, **sections))


def _growth(plan: Plan) -> float | None:
    """Of a nudge, in 1/s. None if it dies away."""
    tested = _changed(plan, expect=replace(plan.scenario.expect, stability="stable"))
    stability = stability_of(tested, isolated=False)
    assert stability is not None  # only an untested scenario has none
    if stability.stable:
        return None
    return stability.growth_per_s or UNMEASURED_GROWTH


def _margins(plan: Plan, thorough: bool) -> Margins:
    """The least over the axes. Without noise, one period of one flight is enough."""
    scenario = plan.scenario
    plan = _changed(plan, flight=replace(scenario.flight, abort_error=FAR))
    if not thorough:
        trusting = replace(scenario.estimator, reject_frozen=False)
        plan = _changed(plan, plant=scenario.plant.noiseless(), estimator=trusting)
    periods = measure.PERIODS if thorough else 1
    still, excited = measure.experiments(plan, moving=False, periods=periods)
    flown = measure.fly(excited)
    base = measure.fly(still) if thorough else measure.Flown(np.zeros_like(flown.wrench), "")
    if flown.problem or base.problem:
        return NO_MARGINS
    responses = measure.responses([still, excited], [base, flown], periods).values()
    axes = [measure.margins(each) for each in responses if np.abs(each.loop).max() >= measure.OPEN]
    if not axes:
        return NO_MARGINS
    upwards = min(axis.gain_margin_db or 0.0 for axis in axes)
    downwards = min(axis.lower_gain_margin_db or math.inf for axis in axes)
    return Margins(min(upwards, downwards), min(axis.phase_margin_deg or 0.0 for axis in axes))


def _shortfall(margins: Margins, trial: Trial) -> float:
    """The shares of the goal's two margins that are lacking, added."""
    wanted = 1.0 if trial.thorough else IN_HAND
    gain, phase = margins.gain_db / trial.goal.gain_db, margins.phase_deg / trial.goal.phase_deg
    return max(0, wanted - gain) + max(0, wanted - phase)


def _mean_error(vehicles: list[Plan]) -> float | None:
    """Over the scenario, in a breeze. None if any crashes, or doesn't end as it should."""
    errors = []
    for plan in vehicles:
        scenario = plan.scenario
        breeze = Fault("vehicle", "gust", 0.0, None, (BREEZE * scenario.vehicle.weight, 0.0, 0.0))
        untested = replace(scenario.expect, stability="untested")
        run = fly_unsaved(_changed(plan, expect=untested, faults=(*scenario.faults, breeze)))
        if run.summary["ended"] != scenario.expect.ended or run.summary["crashes"]:
            return None
        tracked = run.during("track")
        turned = scenario.vehicle.arm * np.radians(tracked["attitude_error_deg"])
        errors.append(math.sqrt(np.mean(tracked["position_error"] ** 2 + turned**2)))
    return float(np.mean(errors))
