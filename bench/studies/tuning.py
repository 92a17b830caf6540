"""Searches a controller's numbers with CMA-ES, for the least error that keeps given margins."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from cmaes import CMA

from bench.running.probing import stability_of
from bench.running.runner import fly_unsaved
from bench.studies import frequency_response as measure
from nodes.errors import BadInput
from nodes.runtime.faults import Fault
from scenarios.plan import Plan

# The height has gains of its own, since it needs no tilt and so can be stiffer.
OUTER, HEIGHT = ("position_gain", "velocity_gain"), ("position_gain_z", "velocity_gain_z")
GAINS = (*OUTER, "attitude_gain", "rate_gain", *HEIGHT)
POPULATION, STEP, WIDEST = 8, 0.25, math.log(100)  # the last two on the numbers' logarithms
IN_HAND = 1.03  # the search asks for this much more margin, as its measurement is the rougher
# Costs rise in tiers: the error in m, then margins that fall short, then an unstable loop.
SHORT, UNSTABLE = 10.0, 100.0
BREEZE = 0.01  # of the weight; in still air a hover would need no sideways stiffness
FAR = 10.0  # m of error, so that a sag doesn't end the measurement of margins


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
    thorough: bool = False


class Score(NamedTuple):
    cost: float
    error: float = math.nan  # m RMS, with the attitude's at the end of an arm
    gain_db: float = math.nan
    phase_deg: float = math.nan


def numbers_of(plan: Plan, only: Sequence[str]) -> dict[str, Any]:
    controller = plan.scenario.controller
    if controller.command:
        raise BadInput("controller.command has no parameters to search. Use controller.custom.")
    given = controller.parameters
    if not controller.custom:
        given = {key: getattr(controller, key) for key in GAINS if key not in HEIGHT}
        for key, vertical in zip(OUTER, HEIGHT, strict=True):
            x, y, given[vertical] = np.broadcast_to(given[key], 3).tolist()
            given[key] = x if x == y else (x, y)
    usable = {
        k: v
        for k, v in given.items()
        if np.size(v)
        and all(type(x) in (int, float) for x in (v if isinstance(v, list | tuple) else [v]))
        and np.any(v)
    }
    if not usable or set(only) - usable.keys():
        raise BadInput(
            f"{plan.scenario.name}: the numbers that can be varied are: "
            f"{', '.join(usable) or 'none'}. Give others a first value, not 0, in "
            "controller.parameters."
        )
    return {key: value for key, value in usable.items() if key in only or not only}


def scaled(plan: Plan, numbers: dict[str, Any], logarithms: Any) -> Plan:
    """Each number, or list of them, times its own factor."""
    controller, new = plan.scenario.controller, {}
    for (key, value), factor in zip(numbers.items(), np.exp(logarithms), strict=True):
        parts = [float(f"{part * factor:.4g}") for part in np.ravel(value)]
        new[key] = type(value)(parts) if np.ndim(value) else parts[0]
    if not controller.custom:
        new = numbers_of(plan, ()) | new
        for key, vertical in zip(OUTER, HEIGHT, strict=True):
            new[key] = (*np.broadcast_to(new[key], 2).tolist(), new.pop(vertical))
    changes: Any = {"parameters": controller.parameters | new} if controller.custom else new
    return replace(plan, scenario=replace(plan.scenario, controller=replace(controller, **changes)))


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
        found.append(replace(plan, scenario=replace(plan.scenario, plant=varied)))
    return found


def _margins(plan: Plan, thorough: bool) -> tuple[float, float]:
    """The least over the axes. Without noise, one period of one flight is enough."""
    periods, s = measure.PERIODS if thorough else 1, plan.scenario
    s = replace(s, flight=replace(s.flight, abort_error=FAR))
    plan = replace(plan, scenario=s)
    if not thorough:
        quiet = replace(
            s, plant=s.plant.noiseless(), estimator=replace(s.estimator, reject_frozen=False)
        )
        plan = replace(plan, scenario=quiet)
    still, excited = measure.experiments(plan, moving=False, periods=periods)
    flown = measure.fly(excited)
    base = measure.fly(still) if thorough else measure.Flown(0 * flown.wrench, "")
    if flown.problem or base.problem:
        return 0.0, 0.0
    responses = measure.responses([still, excited], [base, flown], periods).values()
    found = [measure.margins(r) for r in responses if np.abs(r.loop).max() >= measure.OPEN]
    gains = [min(m.gain_margin_db or 0.0, m.lower_gain_margin_db or math.inf) for m in found]
    return min(gains, default=0.0), min((m.phase_margin_deg or 0.0 for m in found), default=0.0)


def score(trial: Trial) -> Score:
    (plan, goal, thorough), gain, phase = trial, math.inf, math.inf
    s = plan.scenario
    tested = replace(plan, scenario=replace(s, expect=replace(s.expect, stability="stable")))
    vehicles, wanted = corners(tested, goal), 1.0 if thorough else IN_HAND
    for each in [*vehicles, *[tested] * thorough]:
        stability = stability_of(each, isolated=False)
        if not (stability and stability.stable):
            return Score(UNSTABLE + ((stability and stability.growth_per_s) or 10.0))
        found = _margins(each, thorough)
        gain, phase = min(gain, found[0]), min(phase, found[1])
        lacking = max(0, wanted - gain / goal.gain_db) + max(0, wanted - phase / goal.phase_deg)
        if lacking and not thorough:
            return Score(SHORT + lacking, math.nan, gain, phase)
    errors, wind = [], Fault("vehicle", "gust", 0.0, None, (BREEZE * s.vehicle.weight, 0.0, 0.0))
    for each in vehicles:
        run = fly_unsaved(
            replace(
                each,
                scenario=replace(
                    each.scenario,
                    expect=replace(s.expect, stability="untested"),
                    faults=(*s.faults, wind),
                ),
            )
        )
        if run.summary["ended"] != s.expect.ended or run.summary["crashes"]:
            return Score(SHORT - 1, math.nan, gain, phase)
        tracked = run.during("track")
        turned = s.vehicle.arm * np.radians(tracked["attitude_error_deg"])
        errors.append(math.sqrt(np.mean(tracked["position_error"] ** 2 + turned**2)))
    error = float(np.mean(errors))
    return Score(SHORT + lacking if lacking else error, error, gain, phase)


def _first_guesses(numbers: dict[str, Any]) -> Any:
    """Slower and quicker loops. A stiffness goes with the square of a bandwidth."""
    if tuple(numbers) == GAINS:
        speeds = [
            (1, 1, 1),
            (1.4, 1, 1.4),
            (1, 0.7, 1),
            (0.6, 0.7, 0.9),
            (0.4, 0.5, 0.8),
            (0.3, 0.35, 0.7),
            (0.2, 0.3, 0.7),
            (0.12, 0.2, 0.5),
        ]
        return np.log([[side**2, side, turn**2, turn, up**2, up] for side, turn, up in speeds])
    return np.outer(np.log([1, 2, 0.7, 0.5, 0.3, 0.15]), np.ones(len(numbers)))


def search(
    plan: Plan,
    goal: Goal,
    only: Sequence[str],
    rounds: int,
    scores: Callable[[list[Trial]], list[Score]],
) -> tuple[Plan, Score]:
    """The best, with its score as `tilthex stability` would measure it."""
    numbers = numbers_of(plan, only)
    tried: list[tuple[float, Plan]] = []

    def costs(points: Any) -> list[float]:
        plans = [scaled(plan, numbers, point[: len(numbers)]) for point in points]
        found = [each.cost for each in scores([Trial(each, goal) for each in plans])]
        tried.extend(zip(found, plans, strict=True))
        return found

    guesses = _first_guesses(numbers)
    start = np.resize(guesses[np.argmin(costs(guesses))], max(2, len(numbers)))  # it needs two
    optimiser = CMA(
        start, STEP, np.tile([-WIDEST, WIDEST], (len(start), 1)), seed=1, population_size=POPULATION
    )
    for _ in range(rounds):
        points = [optimiser.ask() for _ in range(POPULATION)]
        optimiser.tell(list(zip(points, costs(points), strict=True)))
    ranked = [each for _, each in sorted(tried, key=lambda pair: pair[0])]
    checked: list[tuple[Plan, Score]] = []
    for first in range(0, min(len(ranked), POPULATION), 2):
        pair = ranked[first : first + 2]
        checked += zip(pair, scores([Trial(each, goal, True) for each in pair]), strict=True)
        if min(found.cost for _, found in checked) < SHORT - 1:
            break
    return min(checked, key=lambda pair: pair[1].cost)
