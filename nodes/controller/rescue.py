"""The law that lands a vehicle which has lost a rotor or its IMU, whatever law was flying.

It treats the vehicle as underactuated along the one axis on which its rotors make no moment, and
only damps the turn about that axis. Its gains follow the rotors' lag.
"""

import math
from typing import NamedTuple

from nodes.allocator.degraded import without
from nodes.controller.interface import Demand
from nodes.model.curve import Curve, Setpoint
from nodes.model.kernel import entry
from nodes.model.quantities import GRAVITY, IDENTITY, UP, Quat, Vec3
from nodes.model.so3 import add, compose, cross, dot, exp, norm, rotate, scale, sub, times, unrotate
from nodes.model.vehicle import Actuation, Vehicle
from nodes.runtime.messages import State

POSE_DELAY = 0.03  # s that a rate taken from the poses lags by
RATE_GAIN_BY_LAG = 0.6  # the rate gain, times the loop's whole lag
LIGHTENING = 0.25  # of the thrust, that it takes off while it levels
STEEPEST = 0.4  # the tangent of the greatest lean that it asks for


class Gains(NamedTuple):
    """Per unit of mass or inertia."""

    position: float
    velocity: float
    height: float
    climb: float
    attitude: float
    rate: float
    spin: float


def gains_for(lag: float) -> Gains:
    rate = min(20.0, RATE_GAIN_BY_LAG / lag)
    across, up = min(2.0, rate / 7), min(3.5, rate / 3)  # natural frequencies
    return Gains(across**2, 1.7 * across, up**2, 1.6 * up, rate**2 / 3, rate, rate / 10)


class Rescue:
    def __init__(self, vehicle: Vehicle, actuation: Actuation, period: float) -> None:
        rotors = range(1, len(vehicle.rotors) + 1)
        self._frames = [IDENTITY, *(without(n, actuation, vehicle.weight).frame for n in rotors)]
        lag = vehicle.loop_lag(period)
        self._gains = {False: gains_for(lag), True: gains_for(lag + POSE_DELAY)}
        self._body = (vehicle.mass, vehicle.inertia)

    def step(
        self, state: State, target: Setpoint, curve: Curve, airborne: bool, levelled: float = 0.0
    ) -> Demand:
        motion = (state.position, state.velocity, state.attitude, state.rate)
        frame, gains = self._frames[state.failed_rotor], self._gains[state.imu_failed]
        return Demand(*_along_one_axis(motion, target, frame, self._body, gains, levelled))


@entry
def _along_one_axis(
    motion: tuple[Vec3, Vec3, Quat, Vec3],
    target: Setpoint,
    frame: Quat,
    body: tuple[float, Vec3],
    gains: Gains,
    levelled: float,
) -> tuple[Vec3, Vec3, Quat]:
    (position, velocity, attitude, rate), (mass, inertia) = motion, body
    stiffness, damping = (
        (gains.position, gains.position, gains.height),
        (gains.velocity, gains.velocity, gains.climb),
    )
    pull = add(
        times(stiffness, sub(target.position, position)),
        times(damping, sub(target.velocity, velocity)),
    )
    x, y, z = add(pull, target.acceleration)
    z = min(max(z + GRAVITY, 0.5 * GRAVITY), 1.3 * GRAVITY)
    shrink = min(1.0, STEEPEST * z / max(math.hypot(x, y), 1e-9))
    if levelled > 0.0:
        shrink, z = 0.0, min(z, GRAVITY * (1 - LIGHTENING * levelled))
    wanted, axis = unrotate(attitude, (shrink * x, shrink * y, z)), rotate(frame, UP)
    upright = add(scale(1 - levelled, axis), scale(levelled, UP))
    normal = cross(upright, wanted)
    turn = scale(math.atan2(norm(normal), dot(upright, wanted)) / max(norm(normal), 1e-9), normal)
    spin = scale(dot(rate, axis), axis)
    change = sub(
        scale(gains.attitude, turn),
        add(scale(gains.rate, sub(rate, spin)), scale(gains.spin, spin)),
    )
    moment = add(times(inertia, change), cross(rate, times(inertia, rate)))
    thrust = mass * max(dot(axis, wanted), 0.3 * GRAVITY)
    return scale(thrust, axis), moment, compose(attitude, exp(turn))
