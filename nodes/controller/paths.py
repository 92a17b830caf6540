"""The ways up from the floor and back down to it."""

import math
from typing import TYPE_CHECKING

import numpy as np

from nodes.model import angles
from nodes.model.curve import (
    PITCH,
    RATE,
    ROLL,
    VALUE,
    YAW,
    Curve,
    X,
    Y,
    Z,
    at_rest,
    joined,
    through,
)
from nodes.model.quantities import Array, Quat, Vec3, as_vec3

if TYPE_CHECKING:
    from nodes.controller.retreat import Retreat, Way

LAUNCH_TILT_DEG, LAUNCH_TURN_DEG, LAUNCH_DISTANCE = 15.0, 20.0, 1.0
BRAKING = 2.0  # m/s², on average
LEVELLING = 1.0  # rad/s, on average
DESCENT, HURRIED_DESCENT = 0.6, 1.1  # m/s, on average
BACKING, HURRIED_BACKING = 0.3, 0.6  # m/s on average, away from a surface
FLARE_HEIGHT = 0.15  # m, from which it comes down at the landing speed
OVERRUN = 1.5  # m that the reference goes on below the floor, in case the estimate has drifted


def launch_objection(
    position: Vec3, attitude: Quat, start: Array, retreat: "Retreat | None" = None
) -> str:
    """Why a vehicle standing here shouldn't take off for the pose `start`, if it shouldn't."""
    tilt = math.degrees(angles.tilt(attitude))
    turn = math.degrees(math.remainder(angles.roll_pitch_yaw(attitude)[2] - start[YAW], math.tau))
    distance = math.dist(position[:2], start[:2])
    if tilt > LAUNCH_TILT_DEG:
        return (
            f"motion capture shows the vehicle tilted {tilt:.0f}° on the ground. "
            "Check its up axis and the order of its quaternion"
        )
    if abs(turn) > LAUNCH_TURN_DEG:
        return (
            f"motion capture shows the vehicle facing {turn:.0f}° from the reference. "
            "Stand it by eye, never by this figure, with its nose along the reference's heading. "
            "If it already stands so, DON'T TURN IT: its markers' body is turned on the airframe. "
            "Run `tilthex calibrate`, or check the order of the quaternion"
        )
    if distance > LAUNCH_DISTANCE or position[Z] > start[Z]:
        where = ", ".join(f"{value:.2f}" for value in position)
        return (
            f"motion capture shows the vehicle at ({where}) m, not below the hover point. "
            f"Move it to within {LAUNCH_DISTANCE:g} m of there, or check the units and up axis"
        )
    if retreat and not retreat.is_clear(position, as_vec3(start[:3]), attitude):
        return (
            "the take-off from where the vehicle stands would meet a surface. "
            f"Stand it at x = {start[X]:.2f} m and y = {start[Y]:.2f} m"
        )
    return ""


def takeoff(position: Vec3, attitude: Quat, goal: Array, start: float, end: float) -> Curve:
    """From rest to `goal`, the reference's first value, rate and acceleration."""
    roll, pitch, yaw = angles.roll_pitch_yaw(attitude)
    yaw = goal[VALUE, YAW] + math.remainder(yaw - goal[VALUE, YAW], math.tau)
    return through([start, end], [at_rest([*position, roll, pitch, yaw]), goal])


def _nearest_level(now: Array) -> Array:
    """The same state, in the angles from which levelling is the shortest turn."""
    direct, other = now.copy(), now.copy()
    other[:, PITCH] *= -1
    other[VALUE, ROLL:] += math.pi
    for state in (direct, other):
        state[VALUE, ROLL:YAW] = [
            math.remainder(angle, math.tau) for angle in state[VALUE, ROLL:YAW]
        ]
    return min(direct, other, key=lambda state: np.abs(state[VALUE, ROLL:YAW]).sum())


def _braking_time(now: Array) -> float:
    return max(1.0, float(np.linalg.norm(now[RATE, :3])) / BRAKING)


def landing(
    now: Array,
    t: float,
    floor: float,
    speed: float,
    hurried: bool = False,
    pause_above: float | None = None,
    pause_over: Vec3 | None = None,
) -> Curve:
    """From `now`, a value, rate and acceleration: brake and level, descend, and go on down.

    Given the height `pause_above`, it first comes to rest no lower than that, even from a hover.
    Given the point `pause_over` too, it does so above that.
    """
    now = _nearest_level(now)
    if pause_above is not None and now[VALUE, Z] + min(0.0, now[RATE, Z]) / 2 < pause_above:
        now[VALUE, Z], now[RATE, Z] = pause_above, 0.0  # there is no room to brake gently
    knots, states = [t], [now]
    pace = float(np.linalg.norm(now[RATE, :3]))
    hold = at_rest([*now[VALUE, :3], 0.0, 0.0, now[VALUE, YAW]])
    if (
        pause_above is not None
        or pace > 0.05
        or np.abs(now[VALUE, ROLL:YAW]).max() > 0.05
        or np.abs(now[RATE, ROLL:]).max() > 0.05
    ):
        braking = min(max(_braking_time(now), np.abs(now[VALUE, ROLL:YAW]).max() / LEVELLING), 5.0)
        hold[VALUE, [X, Y, Z, YAW]] += now[RATE, [X, Y, Z, YAW]] * braking / 2
        hold[VALUE, Z] = max(hold[VALUE, Z], min(now[VALUE, Z], floor + FLARE_HEIGHT))
        if pause_over is not None:
            hold[VALUE, :Z] = pause_over[:Z]
            braking = max(braking, math.dist(now[VALUE, :Z], pause_over[:Z]) / HURRIED_BACKING)
        knots.append(t + braking)
        states.append(hold)
    height = hold[VALUE, Z] - floor
    flare = hold.copy()
    flare[VALUE, Z], flare[RATE, Z] = floor + min(FLARE_HEIGHT, height - 0.1), -speed
    below = flare.copy()
    below[VALUE, Z] -= OVERRUN
    knots.append(
        knots[-1] + min(max(0.6, height / (HURRIED_DESCENT if hurried else DESCENT)), 30.0)
    )
    return through([*knots, knots[-1] + OVERRUN / speed], [*states, flare, below])


def way_out(retreat: "Retreat", now: Array, floor: float, leaning: bool = False) -> "Way":
    """From a value, rate and acceleration."""
    attitude = angles.quaternion(np.degrees(now[VALUE, ROLL:]).tolist())
    coast = as_vec3(now[RATE, :3] * _braking_time(now) / 2)
    return retreat.way_out(as_vec3(now[VALUE, :3]), attitude, floor, coast, leaning)


def way_down(
    retreat: "Retreat | None",
    now: Array,
    t: float,
    floor: float,
    speed: float,
    hurried: bool = False,
) -> Curve:
    """A `landing`, after backing away from any surface that is in its way."""
    if not (retreat and (stops := way_out(retreat, now, floor).stops)):
        return landing(now, t, floor, speed, hurried)
    knots, states, pace = [t], [now], HURRIED_BACKING if hurried else BACKING
    for stop in stops:
        distance = math.dist(states[-1][VALUE, :3], stop)
        approach = float(np.linalg.norm(states[-1][RATE, :3]))
        knots.append(knots[-1] + max(1.0, distance / max(pace, approach / 2)))
        states.append(at_rest([*stop, *now[VALUE, ROLL:]]))
    return joined(through(knots, states), landing(states[-1], knots[-1], floor, speed, hurried))


def sinking(position: Vec3, yaw: float, t: float, speed: float) -> Curve:
    """Straight down, at this speed from the start."""
    start = at_rest([*position, 0.0, 0.0, yaw])
    start[RATE, Z] = -speed
    below = start.copy()
    below[VALUE, Z] -= OVERRUN
    return through([t, t + OVERRUN / speed], [start, below])
