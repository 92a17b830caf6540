"""A momentum observer for the force and moment that the model doesn't account for.

It compares the motion with the wrench that the allocator delivered, after the rotors' lag, instead
of the one that was asked for. So saturation doesn't look like a disturbance, and nothing winds up.
"""

import math
from typing import NamedTuple

import numpy as np

from nodes.model.kernel import entry
from nodes.model.quantities import GRAVITY, ZERO, Array1, Quat, Vec3
from nodes.model.so3 import cross, rotate, scale, store, sub, times, vec_at
from nodes.model.vehicle import Vehicle
from nodes.runtime.messages import NO_SHORTFALL, State

MOMENT_SHARE = 1 / 3  # of the bandwidth, for moments: the attitude loop has less margin to spare
# The memory holds the lagged wrench, the two momenta and the two estimates. Then come the wrench
# that was last asked for, and the share of the way to it that the lagged one has still to go.
LAGGED, LINEAR, ANGULAR, FORCE, MOMENT, ASKED, SHARE, MEMORY = 0, 6, 9, 12, 15, 18, 24, 25
Six = tuple[float, float, float, float, float, float]


class Model(NamedTuple):
    mass: float
    inertia: Vec3
    bandwidth: float
    lag: float


class Observer:
    def __init__(self, vehicle: Vehicle, bandwidth: float, lag: float) -> None:
        self._model = Model(vehicle.mass, vehicle.inertia, bandwidth, lag)
        self._memory = np.zeros(MEMORY)
        self._first_tick: int | None = None
        self.force: Vec3 = ZERO  # world frame
        self.moment: Vec3 = ZERO  # body frame

    def update(self, state: State, force: Vec3, moment: Vec3, dt: float, airborne: bool) -> None:
        """Call it with each wrench that is sent. Its shortfall comes with the next state.

        Near the floor the estimates are held: its reaction is no disturbance to cancel.
        """
        if self._first_tick is None:
            self._first_tick = state.tick
        # On a slow hop, the command in force may still be that of a law which has failed.
        ours = state.commanded_tick >= self._first_tick
        a, b, c, d, e, f = state.shortfall if ours else NO_SHORTFALL
        motion = (state.velocity, state.attitude, state.rate)
        self.force, self.moment = _observe(
            self._memory, (a, b, c, d, e, f), force + moment, motion, dt, airborne, self._model
        )


@entry
def _observe(
    memory: Array1,
    last_shortfall: Six,
    asked: Six,
    motion: tuple[Vec3, Quat, Vec3],
    dt: float,
    airborne: bool,
    model: Model,
) -> tuple[Vec3, Vec3]:
    for i in range(6):
        delivered = memory[ASKED + i] - last_shortfall[i]
        memory[LAGGED + i] += memory[SHARE] * (delivered - memory[LAGGED + i])
    velocity, attitude, rate = motion
    linear, angular = scale(model.mass, velocity), times(model.inertia, rate)
    if airborne and dt > 0.0:
        pushed = sub(rotate(attitude, vec_at(memory, LAGGED)), (0.0, 0.0, model.mass * GRAVITY))
        turned = sub(vec_at(memory, LAGGED + 3), cross(rate, angular))
        unexplained = sub(scale(1 / dt, sub(linear, vec_at(memory, LINEAR))), pushed) + sub(
            scale(1 / dt, sub(angular, vec_at(memory, ANGULAR))), turned
        )
        for i in range(6):
            pace = model.bandwidth if i < 3 else MOMENT_SHARE * model.bandwidth
            memory[FORCE + i] += (1 - math.exp(-pace * dt)) * (unexplained[i] - memory[FORCE + i])
    store(memory, LINEAR, linear + angular)
    store(memory, ASKED, asked)
    memory[SHARE] = 1.0 - math.exp(-dt / model.lag) if dt > 0.0 else 1.0
    return vec_at(memory, FORCE), vec_at(memory, MOMENT)
