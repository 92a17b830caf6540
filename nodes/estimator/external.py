"""The force and moment from outside: the change of momentum that the rotors don't explain.

It uses what the rotors delivered, and never what a law asked for. So saturation doesn't look like a
push. The tare is what is left in free flight: errors of mass, thrust and balance.
"""

import math
from typing import NamedTuple

import numpy as np

from nodes.model.kernel import entry, filler, kernel
from nodes.model.quantities import GRAVITY, ZERO, Array1, Array2, Quat, Six, Vec3
from nodes.model.rotors import squared
from nodes.model.so3 import (
    add,
    by_inertia,
    cross,
    norm,
    rotate,
    scale,
    store,
    sub,
    unrotate,
    vec_at,
)
from nodes.model.vehicle import Vehicle
from nodes.runtime.messages import Imu, State

# The memory holds the rotors' wrench, the two momenta, and the estimate before its tare. The tare
# is a force that turns with the body, a moment, and a weight, with the seconds that it averages.
GIVEN, LINEAR, ANGULAR, ESTIMATE = 0, 6, 9, 12
TARE_FORCE, TARE_MOMENT, TARE_LIFT, TARED_FOR = 18, 21, 24, 25
# Then come the velocity at the IMU, and the slow part of the poses' corrections to it.
AT_IMU, SLOW, MEMORY = 26, 29, 32
NO_ACCEL = (math.nan,) * 3
TRUSTING_POSES = 2.0  # rad/s, below which they correct the accelerometer


class Model(NamedTuple):
    mass: float
    inertia: Vec3
    products: Vec3
    lever: Vec3  # the IMU's position
    bandwidth: float  # rad/s
    tare_start: float  # s
    tare_end: float


class ExternalWrench:
    """Without the state's raw signals, which cost time, it makes do for `robust` alone.

    The commands then stand for the speeds, after the rotors' lag. The velocity stands for the
    accelerometer, and is rougher.
    """

    def __init__(
        self, vehicle: Vehicle, bandwidth: float, tare: tuple[float, float], period: float
    ) -> None:
        """It is tared between the two times of `tare`, and reads zero until then."""
        self._model = Model(
            vehicle.mass, vehicle.inertia, vehicle.products, vehicle.imu.position, bandwidth, *tare
        )
        self._matrix, self._lag = vehicle.allocation(), vehicle.loop_lag(period)
        self._memory, self._speed = np.zeros(MEMORY), np.zeros(len(vehicle.rotors))
        self._set_speed = filler(self._speed)
        self._last_t = math.inf

    def add_to(self, state: State, imu: Imu | None = None) -> None:
        if speed_hz := state.speed_hz or state.commanded_hz:
            self._set_speed(*speed_hz)
        timing = (state.t, state.t - self._last_t, 0.0 if state.speed_hz else self._lag)
        motion, self._last_t = (state.velocity, state.attitude, state.rate), state.t
        x, y, z = state.accel if state.accel and not state.imu_failed else NO_ACCEL
        state.external_force, state.external_moment, state.tare = _estimate(
            self._memory, self._matrix, self._speed, motion, (x, y, z), timing, self._model
        )


@kernel
def _jolt_of_poses(
    memory: Array1, accel: Vec3, motion: tuple[Vec3, Quat, Vec3], lever: Vec3, dt: float
) -> Vec3:
    """The acceleration that only seems to be there, as each pose corrects the velocity."""
    (velocity, attitude, rate), before = motion, vec_at(memory, AT_IMU)
    at_imu = add(velocity, rotate(attitude, cross(rate, lever)))
    store(memory, AT_IMU, at_imu)
    if not (dt > 0.0 and math.isfinite(norm(accel))):
        return ZERO
    felt = sub(rotate(attitude, accel), (0.0, 0.0, GRAVITY))
    quick = sub(sub(scale(1 / dt, sub(at_imu, before)), felt), vec_at(memory, SLOW))
    store(memory, SLOW, add(vec_at(memory, SLOW), scale(min(1.0, TRUSTING_POSES * dt), quick)))
    return quick


@kernel
def _add_to_tare(memory: Array1, force: Vec3, moment: Vec3, attitude: Quat, dt: float) -> None:
    """An error of mass pulls straight down. One in the rotors' places turns with the body."""
    memory[TARED_FOR] += dt
    sample = unrotate(attitude, (force[0], force[1], 0.0)) + moment + (force[2],)
    for i in range(len(sample)):
        memory[TARE_FORCE + i] += dt / memory[TARED_FOR] * (sample[i] - memory[TARE_FORCE + i])


@entry
def _estimate(
    memory: Array1,
    matrix: Array2,
    speed: Array1,
    motion: tuple[Vec3, Quat, Vec3],
    accel: Vec3,
    timing: Vec3,
    model: Model,
) -> tuple[Vec3, Vec3, Six]:
    (velocity, attitude, rate), (t, dt, lag) = motion, timing
    linear, angular = scale(model.mass, velocity), by_inertia(model.inertia, model.products, rate)
    jolt = _jolt_of_poses(memory, accel, motion, model.lever, dt)
    if dt > 0.0:
        caught_up = 1.0 - math.exp(-dt / lag) if lag else 1.0
        for i in range(6):
            given = 0.0
            for j in range(len(speed)):
                given += matrix[i, j] * squared(speed[j])
            memory[GIVEN + i] += caught_up * (given - memory[GIVEN + i])
        pushed = sub(rotate(attitude, vec_at(memory, GIVEN)), (0.0, 0.0, model.mass * GRAVITY))
        turned = sub(vec_at(memory, GIVEN + 3), cross(rate, angular))
        gained = sub(scale(1 / dt, sub(linear, vec_at(memory, LINEAR))), scale(model.mass, jolt))
        force = sub(gained, pushed)
        moment = sub(scale(1 / dt, sub(angular, vec_at(memory, ANGULAR))), turned)
        unexplained, pace = force + moment, 1.0 - math.exp(-model.bandwidth * dt)
        for i in range(6):
            memory[ESTIMATE + i] += pace * (unexplained[i] - memory[ESTIMATE + i])
        if model.tare_start < t < model.tare_end:
            _add_to_tare(memory, force, moment, attitude, dt)
    store(memory, LINEAR, linear + angular)
    force, moment = vec_at(memory, ESTIMATE), vec_at(memory, ESTIMATE + 3)
    if t < model.tare_end:
        return ZERO, ZERO, force + moment
    tare_force = add(rotate(attitude, vec_at(memory, TARE_FORCE)), (0.0, 0.0, memory[TARE_LIFT]))
    tare_moment = vec_at(memory, TARE_MOMENT)
    return sub(force, tare_force), sub(moment, tare_moment), tare_force + tare_moment
