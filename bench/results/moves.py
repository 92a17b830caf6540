"""The steps in a reference: each move along an axis, from one held pose to the next."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nodes.model.curve import RATE, ROLL, VALUE
from nodes.model.quantities import Array
from scenarios.plan import Plan
from scenarios.references import Recorded, Steps, Waypoints
from scenarios.stretches import stretches_of

# Of each axis, in metres or degrees.
LEAST_JUMP = np.repeat([1e-4, 1e-2], 3)
LEAST_SMOOTHED = np.repeat([0.02, 1.0], 3)
STILL = np.repeat([0.005, 0.3], 3)  # a second, in a file of poses
SAMPLING, LEAST_HOLD = 0.05, 0.5  # s, in such a file
MOST_DETOUR = 1.5  # a smoothed step's path over its size. Fitting a file's jump makes it ring
PATH_SAMPLES = 100


class Hold(NamedTuple):
    start: float
    end: float


class Move(NamedTuple):
    axis: int  # in AXES
    t: float
    ramp: float  # s that the reference itself takes, which is 0 for a jump
    size: float  # m or degrees
    goal: Array  # the whole pose, likewise
    held_until: float  # when the reference next moves, on any axis


def moves_of(plan: Plan) -> list[Move]:
    return [
        move
        for before, after in itertools.pairwise(_holds(plan))
        for move in _moves_between(plan, before, after)
    ]


def wrapped(degrees: Array) -> Array:
    return (degrees + 180) % 360 - 180


def _holds(plan: Plan) -> list[Hold]:
    reference = plan.scenario.reference
    if isinstance(reference, Steps):
        return [Hold(*each) for each in itertools.pairwise([*reference.poses()[0], plan.curve.end])]
    if plan.scenario.surfaces:  # a way up to a wall is no test of a step
        return []
    if isinstance(reference, Waypoints):
        times, poses = reference.poses()
        held = stretches_of((np.diff(poses, axis=0) == 0).all(axis=1))
        return [Hold(0.0, 0.0), *(Hold(times[legs.start], times[legs.stop]) for legs in held)]
    if isinstance(reference, Recorded):
        t = np.arange(0.0, plan.curve.end, SAMPLING)
        still = stretches_of((np.abs(_sampled(plan, t, RATE)) / STILL).max(axis=1) < 1)
        holds = (Hold(float(t[rows[0]]), float(t[rows[-1]])) for rows in still)
        return [hold for hold in holds if hold.end - hold.start >= LEAST_HOLD]
    return []


def _moves_between(plan: Plan, before: Hold, after: Hold) -> Iterator[Move]:
    start, goal = _sampled(plan, np.mean([before, after], axis=1), VALUE)
    sizes, ramp = goal - start, after.start - before.end
    if ramp:
        path = _sampled(plan, np.linspace(before.end, after.start, PATH_SAMPLES), VALUE)
        direct = np.abs(np.diff(path, axis=0)).sum(axis=0) <= MOST_DETOUR * np.abs(sizes)
        moved = direct & (np.abs(sizes) >= LEAST_SMOOTHED)
    else:  # a law turns the shorter way
        sizes[ROLL:] = wrapped(sizes[ROLL:])
        moved = np.abs(sizes) >= LEAST_JUMP
    for axis in np.flatnonzero(moved).tolist():
        yield Move(axis, before.end, ramp, float(sizes[axis]), goal, after.end)


def _sampled(plan: Plan, t: Array, order: int) -> Array:
    values = plan.curve.channels(t)[:, order]
    return np.hstack([values[:, :ROLL], np.degrees(values[:, ROLL:])])
