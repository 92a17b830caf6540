"""A momentum observer for the force and moment that the model doesn't account for.

It compares the motion with the wrench that the rotors can deliver, after their lag, instead of the
wrench that was asked for. So saturation doesn't look like a disturbance, and nothing winds up.
"""

import math

import numpy as np

from nodes.allocator.solver import Mixer
from nodes.model.kernel import entry
from nodes.model.quantities import GRAVITY, ZERO, Array1, Quat, Vec3
from nodes.model.so3 import cross, rotate, scale, store, sub, times, vec_at
from nodes.model.vehicle import Vehicle
from nodes.runtime.messages import State

MOMENT_SHARE = 1 / 3  # of the bandwidth, for moments: the attitude loop has less margin to spare
# Where the memory keeps the lagged wrench, the two momenta and the two estimates.
_WRENCH, _LINEAR, _ANGULAR, _FORCE, _MOMENT = 0, 6, 9, 12, 15


class Observer:
    def __init__(self, vehicle: Vehicle, mixer: Mixer, bandwidth: float, lag: float) -> None:
        self._model = (vehicle.mass, vehicle.inertia, bandwidth, lag)
        self._mixer = mixer
        self._memory = np.zeros(18)
        self.force: Vec3 = ZERO  # world frame
        self.moment: Vec3 = ZERO  # body frame

    def update(self, state: State, force: Vec3, moment: Vec3, dt: float, airborne: bool) -> None:
        """Near the floor the estimates are held: its reaction is no disturbance to cancel."""
        self._mixer.solve(force, moment)
        motion = (state.velocity, state.attitude, state.rate)
        self.force, self.moment = _observe(
            self._memory, force, moment, self._mixer.shortfall, motion, dt, airborne, self._model
        )


@entry
def _observe(
    memory: Array1,
    force: Vec3,
    moment: Vec3,
    shortfall: Array1,
    motion: tuple[Vec3, Quat, Vec3],
    dt: float,
    airborne: bool,
    model: tuple[float, Vec3, float, float],
) -> tuple[Vec3, Vec3]:
    (velocity, attitude, rate), (mass, inertia, bandwidth, lag) = motion, model
    linear, angular = scale(mass, velocity), times(inertia, rate)
    if airborne and dt > 0.0:
        pushed = sub(rotate(attitude, vec_at(memory, _WRENCH)), (0.0, 0.0, mass * GRAVITY))
        turned = sub(vec_at(memory, _WRENCH + 3), cross(rate, angular))
        unexplained = sub(scale(1 / dt, sub(linear, vec_at(memory, _LINEAR))), pushed) + sub(
            scale(1 / dt, sub(angular, vec_at(memory, _ANGULAR))), turned
        )
        for i in range(6):
            pace = bandwidth if i < 3 else MOMENT_SHARE * bandwidth
            memory[_FORCE + i] += (1 - math.exp(-pace * dt)) * (unexplained[i] - memory[_FORCE + i])
    store(memory, _LINEAR, linear + angular)
    share = 1.0 - math.exp(-dt / lag) if dt > 0.0 else 1.0
    asked = force + moment
    for i in range(6):
        memory[_WRENCH + i] += share * (asked[i] - shortfall[i] - memory[_WRENCH + i])
    return vec_at(memory, _FORCE), vec_at(memory, _MOMENT)
