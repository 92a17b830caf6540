"""Judges one candidate over a spread of vehicles: its stability, margins, error and checks."""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bench.results.wording import check_row
from bench.running.stability import frequency_response as measure
from bench.running.stability import loop_margins, measuring
from bench.running.stability.measuring import Measured
from bench.running.stability.poses import Pose
from bench.running.stability.probe import probe
from bench.studies.flying import fly_afresh
from nodes.errors import BadInput
from nodes.runtime.faults import Fault
from scenarios.plan import Plan

IN_HAND = 1.03  # the search asks for this much more margin, as its measurement is the rougher
BREEZE = 0.01  # of the weight; in still air a hover would need no sideways stiffness
AMPLE = 1.4  # times the goal: a lower gain margin that needs no closer look
UNMEASURED_GROWTH = 10.0  # 1/s, for a loop that overturned or whose flight ended

# CMA-ES ranks by one number. So each worse outcome starts from a higher cost, above any error in m.
MISSED, FAILED, SHORT, UNSTABLE = 8.0, 9.0, 10.0, 100.0


class Outcome(enum.Enum):
    GOOD = "it keeps the margins and passes the scenario's checks"
    MISSED = "it flies the scenario, but misses some of its checks"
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

    @property
    def has_spread(self) -> bool:
        return any((self.thrust, self.inertia, self.lag))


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
    missed: tuple[tuple[str, str, str], ...] = ()  # each check's name, value and limit


class Margins(NamedTuple):
    gain_db: float
    phase_deg: float

    def least(self, other: "Margins") -> "Margins":
        return Margins(min(self.gain_db, other.gain_db), min(self.phase_deg, other.phase_deg))


def score(trial: Trial) -> Score:
    try:
        return _score(trial)
    except BadInput:  # the law starts with its first numbers, so it is these that it refuses
        if not trial.plan.scenario.controller.own:
            raise
        return Score(Outcome.UNSTABLE, UNSTABLE + UNMEASURED_GROWTH)


def _score(trial: Trial) -> Score:
    flown, measured = _vehicles(trial)
    margins = Margins(math.inf, math.inf)
    for plan in measured:
        stability, poses, _ = probe(plan, with_noise=trial.thorough)
        if not stability.stable:
            growth = stability.growth_per_s
            return Score(
                Outcome.UNSTABLE, UNSTABLE + (UNMEASURED_GROWTH if growth is None else growth)
            )
        margins = margins.least(_margins(plan, poses, trial))
        shortfall = _shortfall(margins, trial)
        if shortfall and not trial.thorough:  # the search needs no more, so spare the flights
            return Score(Outcome.SHORT, SHORT + shortfall, math.nan, *margins)
    error = _mean_error(flown)
    if error is None:
        return Score(Outcome.FAILED, FAILED, math.nan, *margins)
    if shortfall:
        return Score(Outcome.SHORT, SHORT + shortfall, error, *margins)
    if error >= MISSED:
        return Score(Outcome.FAILED, FAILED, error, *margins)
    missed = _missed_checks(trial)
    excess = sum(map(_excess, missed)) + _short_of_expected(margins, trial)
    if missed or excess:
        cost = MISSED + excess / (1 + excess)  # which stays below FAILED
        return Score(Outcome.MISSED, cost, error, *margins, tuple(map(check_row, missed)))
    return Score(Outcome.GOOD, error, error, *margins)


def _vehicles(trial: Trial) -> tuple[list[Plan], list[Plan]]:
    """Those whose error counts, and those whose margins do. None stands twice."""
    plan, goal = trial.plan, trial.goal
    if not goal.has_spread:
        return [plan], [plan]
    extremes = corners(plan, goal)
    return extremes, [*extremes, plan] if trial.thorough else extremes


def _missed_checks(trial: Trial) -> list[dict[str, Any]]:
    """In the very flight that `tilthex run --clock fast` would make of it."""
    run = fly_afresh(trial.plan if trial.thorough else _untested(trial.plan))
    return [check for check in run.summary["checks"] if not check["passed"]]


def _short_of_expected(margins: Margins, trial: Trial) -> float:
    """A quick flight doesn't check the scenario's own margins, so this shows the way to them."""
    if trial.thorough:
        return 0.0
    expect = trial.plan.scenario.expect
    expected = (expect.gain_margin_db, expect.phase_margin_deg)
    pairs = zip(margins, expected, strict=True)
    return sum(max(0, IN_HAND - found / least) for found, least in pairs if least)


def _excess(check: dict[str, Any]) -> float:
    """As a share of its limit, which shows the search the way. 1 if it has no size."""
    value, limit = check["value"], check["limit"]
    if type(value) is str or type(limit) is str or value is None or not math.isfinite(value):
        return 1.0
    return float(abs(value - limit) / (abs(limit) or 1))


def _untested(plan: Plan) -> Plan:
    """Its stability and margins are measured apart from its flights."""
    expect = plan.scenario.expect
    untested = replace(expect, stability="untested", gain_margin_db=None, phase_margin_deg=None)
    return _changed(plan, expect=untested)


def corners(plan: Plan, goal: Goal) -> list[Plan]:
    """The liveliest vehicle and the most sluggish, both with the longer lag."""
    plant, found = plan.scenario.plant, []
    lag = plant.lag_of(plan.scenario.vehicle)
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


def _margins(plan: Plan, poses: Sequence[Pose], trial: Trial) -> Margins:
    """The least over the poses and axes. One that is unknown counts as none."""
    if trial.thorough:
        measured = measuring.at_poses(plan, poses)
    else:
        measured = [_measured_quickly(plan, pose, trial.goal) for pose in poses]
    least = loop_margins.least(measuring.worst(measured).values())
    return Margins(least.gain_db or 0.0, least.phase_deg or 0.0)


def _measured_quickly(plan: Plan, pose: Pose, goal: Goal) -> Measured:
    """Without noise, and at the low frequencies only if the margins may be decided there."""
    (usual,) = measuring.carry_out([measure.in_a_hover(plan, pose, noisy=False)])
    loops = [loop for loop in usual.margins.values() if loop.crossover_hz or loop.unknown]
    short_anyway = any(
        (loop.phase_margin_deg or 0.0) < goal.phase_deg
        or (loop.gain_margin_db or 0.0) < goal.gain_db
        for loop in loops
        if not loop.unknown
    )
    if usual.problem or short_anyway or all(_ample_downwards(loop, goal) for loop in loops):
        return usual
    (slow,) = measuring.carry_out([measure.at_low_frequencies(plan, pose)])
    return measuring.extended(usual, slow)


def _ample_downwards(loop: loop_margins.Margins, goal: Goal) -> bool:
    """A margin that was found between coarse lines is rough. The least that one can be is sure."""
    wanted = IN_HAND if loop.lower_gain_margin_db is None else AMPLE
    return (loop.least_lower_gain_margin_db or 0.0) > wanted * goal.gain_db


def _shortfall(margins: Margins, trial: Trial) -> float:
    """The shares of the goal's two margins that are lacking, added."""
    wanted = 1.0 if trial.thorough else IN_HAND
    gain, phase = margins.gain_db / trial.goal.gain_db, margins.phase_deg / trial.goal.phase_deg
    return max(0, wanted - gain) + max(0, wanted - phase)


def _mean_error(vehicles: list[Plan]) -> float | None:
    """Over the scenario, in a breeze. None if any crashes, hammers, or doesn't end as it should."""
    errors = []
    for plan in vehicles:
        scenario = plan.scenario
        breeze = Fault("vehicle", "gust", 0.0, None, (BREEZE * scenario.vehicle.weight, 0.0, 0.0))
        run = fly_afresh(_changed(_untested(plan), faults=(*scenario.faults, breeze)))
        mishap = run.summary["crashes"] or "hammering" in run.summary
        if mishap or run.summary["ended"] != scenario.expect.ended:
            return None
        tracked = run.during("track")
        turned = scenario.vehicle.arm * np.radians(tracked["attitude_error_deg"])
        errors.append(math.sqrt(np.mean(tracked["position_error"] ** 2 + turned**2)))
    return float(np.mean(errors))
