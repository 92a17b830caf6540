"""The law that lands a vehicle which has lost a rotor or its IMU, whatever law was flying.

It treats the vehicle as underactuated along the one axis on which its rotors make almost no moment,
and only damps the spin about that axis. Its gains follow the rotors' lag and acceleration.
"""

import math
from typing import NamedTuple

from nodes.allocator.degraded import trims
from nodes.controller.course import Course
from nodes.controller.interface import Demand
from nodes.controller.righting import Righting, angular_acceleration
from nodes.model.actuation import Actuation
from nodes.model.curve import Setpoint
from nodes.model.kernel import entry, kernel
from nodes.model.quantities import GRAVITY, IDENTITY, UP, Quat, Vec3
from nodes.model.so3 import add, compose, cross, dot, exp, norm, rotate, scale, sub, times, unrotate
from nodes.model.vehicle import Vehicle
from nodes.runtime.messages import State

POSE_DELAY = 0.03  # s that a rate taken from the poses lags by
TURNING, BRAKING = 0.085, 0.9  # times the vehicle's angular jerk: see `Righting`
HEAVIEST = 1.3  # times the weight
STEEPEST_WHEN_LEVEL = 0.13  # it replaces `Travel.steepest` as the vehicle levels
# A vehicle that spins has turned on by the time that its rotors answer, so the moment is aimed
# ahead, by at most this angle. The gyroscopic moment comes late too, so only a share is cancelled.
FURTHEST_AHEAD, GYROSCOPIC_SHARE = 0.7, 0.5


class Travel(NamedTuple):
    """The position loop. Its gains are per unit of mass."""

    stiffness: Vec3
    damping: Vec3
    steepest: float  # the tangent of the greatest tilt of the force
    lightest: float  # the least lift, as a share of the weight


class Gains(NamedTuple):
    travel: Travel
    tilt: Righting
    spin: float  # 1/s
    lead: float  # s


def _travel(across: float, damping_ratio: float, up: float, *limits: float) -> Travel:
    """From the natural frequencies, across and up."""
    sideways = 2 * damping_ratio * across
    return Travel((across**2, across**2, up**2), (sideways, sideways, 1.6 * up), *limits)


def gains_with_every_rotor(lag: float, jerk: float) -> Gains:
    rate = min(20.0, 0.6 / lag)
    travel = _travel(min(2.0, rate / 7), 0.85, min(3.5, rate / 3), 0.4, 0.5)
    tilt = Righting(rate / 3, rate, TURNING * jerk, BRAKING * jerk)
    return Gains(travel, tilt, spin=rate / 10, lead=0.0)


def gains_with_a_rotor_lost(lag: float, jerk: float) -> Gains:
    """Stiffer, to catch the first lurch. They were tuned on the Tilt-Hex's realistic plant."""
    rate = min(30.0, 0.9 / lag)
    travel = _travel(min(2.0, rate / 10), 1.1, min(3.5, rate / 4), 0.55, 0.3)
    tilt = Righting(0.37 * rate, rate, TURNING * jerk, BRAKING * jerk)
    return Gains(travel, tilt, spin=0.3 * rate, lead=3 * lag)


class Rescue:
    upset = False

    def __init__(self, vehicle: Vehicle, actuation: Actuation, period: float) -> None:
        self._frames = [IDENTITY, *(trim.frame for trim in trims(actuation, vehicle.weight))]
        lag, jerk = vehicle.loop_lag(period), vehicle.angular_jerk()
        self._gains = {
            (rotor_lost, imu_lost): gains(lag + POSE_DELAY if imu_lost else lag, jerk)
            for rotor_lost, gains in (
                (False, gains_with_every_rotor),
                (True, gains_with_a_rotor_lost),
            )
            for imu_lost in (False, True)
        }
        self._body = (vehicle.mass, vehicle.inertia)

    def step(
        self, state: State, target: Setpoint, course: Course, airborne: bool, levelled: float = 0.0
    ) -> Demand:
        motion = (state.position, state.velocity, state.attitude, state.rate)
        frame = self._frames[state.failed_rotor]
        gains = self._gains[state.failed_rotor > 0, state.imu_failed]
        return Demand(*_along_one_axis(motion, target, frame, self._body, gains, levelled))


@kernel
def _lift(position: Vec3, velocity: Vec3, target: Setpoint, gains: Travel, levelled: float) -> Vec3:
    """The force that it wants for each kilogram, in the world frame."""
    pull = add(
        times(gains.stiffness, sub(target.position, position)),
        times(gains.damping, sub(target.velocity, velocity)),
    )
    x, y, z = add(pull, target.acceleration)
    z = min(max(z + GRAVITY, gains.lightest * GRAVITY), HEAVIEST * GRAVITY)
    steepest = gains.steepest + levelled * (STEEPEST_WHEN_LEVEL - gains.steepest)
    shrink = min(1.0, steepest * z / max(math.hypot(x, y), 1e-9))
    return shrink * x, shrink * y, z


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
    wanted = unrotate(attitude, _lift(position, velocity, target, gains.travel, levelled))
    axis = rotate(frame, UP)
    upright = add(scale(1 - levelled, axis), scale(levelled, UP))
    normal = cross(upright, wanted)
    turn = scale(math.atan2(norm(normal), dot(upright, wanted)) / max(norm(normal), 1e-9), normal)
    spin = dot(rate, axis)
    tilting = angular_acceleration(turn, sub(rate, scale(spin, axis)), gains.tilt)
    ahead = min(max(gains.lead * spin, -FURTHEST_AHEAD), FURTHEST_AHEAD)
    change = sub(unrotate(exp(scale(ahead, axis)), tilting), scale(gains.spin * spin, axis))
    moment = add(times(inertia, change), scale(GYROSCOPIC_SHARE, cross(rate, times(inertia, rate))))
    thrust = mass * max(dot(axis, wanted), gains.travel.lightest * GRAVITY)
    return scale(thrust, axis), moment, compose(attitude, exp(turn))
