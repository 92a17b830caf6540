"""Finds a rotor that has stopped pushing, from the motion alone.

The motion is compared with the wrench that the rotors were commanded to give. A lost rotor
leaves a residual along its own column of the allocation matrix, in force and moment at once, which
wind, a payload or a wrong inertia doesn't.
"""

import math
from typing import NamedTuple

import numpy as np

from nodes.model.kernel import entry, filler
from nodes.model.quantities import GRAVITY, Array1, Array2, Quat, Vec3
from nodes.model.rotors import follow, squared
from nodes.model.so3 import add, cross, scale, store, sub, times, unrotate, vec_at
from nodes.model.vehicle import Actuation, Vehicle
from nodes.runtime.messages import State

BANDWIDTH, FORGETTING = 50.0, 1.0  # rad/s: the residual is band-passed between the two
LEAST_LOSS, MOST_LOSS = 0.55, 1.5  # of that rotor's wrench
LEAST_FIT = 0.93  # of the residual's square, that the loss must explain
LEAST_PUSH = 0.3  # of an equal share of the weight; an idling rotor can't be missed
CONFIRM_SECONDS = 0.016
# The memory holds the last velocity and rate, then the residual and its slow part.
VELOCITY, RATE, RESIDUAL, SLOW, MEMORY = 0, 3, 6, 12, 18
SPEED, SQUARE = range(2)  # the rows of the rotors' memory: as modelled, and squared and filtered


class Model(NamedTuple):
    mass: float
    inertia: Vec3
    lag: float
    arm: float  # m, which puts moments on the scale of forces


class RotorWatch:
    def __init__(self, vehicle: Vehicle, actuation: Actuation, period: float) -> None:
        arm = vehicle.arm or 1.0
        self._model = Model(vehicle.mass, vehicle.inertia, vehicle.response_time + period, arm)
        self._columns = np.ascontiguousarray(actuation.matrix.T / (1, 1, 1, arm, arm, arm))
        self._command = np.zeros(len(self._columns))
        self._set_command = filler(self._command)
        self._memory, self._rotors = np.zeros(MEMORY), np.zeros((2, len(self._columns)))
        self._suspect, self._since, self._last_t = 0, 0.0, -math.inf

    def step(self, state: State, airborne: bool) -> int:
        """The failed rotor, from 1, or 0."""
        if not state.commanded_hz:
            return 0
        dt, self._last_t = min(state.t - self._last_t, 1.0), state.t
        motion, command = (state.velocity, state.attitude, state.rate), self._command
        self._set_command(*state.commanded_hz)
        suspect = _suspect(
            self._memory, self._rotors, self._columns, command, motion, dt, airborne, self._model
        )
        if suspect != self._suspect:
            self._suspect, self._since = suspect, state.t
        return suspect if state.t - self._since >= CONFIRM_SECONDS else 0


@entry
def _suspect(
    memory: Array1,
    rotors: Array2,
    columns: Array2,
    command: Array1,
    motion: tuple[Vec3, Quat, Vec3],
    dt: float,
    airborne: bool,
    model: Model,
) -> int:
    (velocity, attitude, rate), count = motion, len(command)
    lift = add(scale(1 / dt, sub(velocity, vec_at(memory, VELOCITY))), (0.0, 0.0, GRAVITY))
    spin_up = times(model.inertia, scale(1 / dt, sub(rate, vec_at(memory, RATE))))
    turned = add(spin_up, cross(rate, times(model.inertia, rate)))
    felt = scale(model.mass, unrotate(attitude, lift)) + scale(1 / model.arm, turned)
    store(memory, VELOCITY, velocity + rate)
    quick, left = 1 - math.exp(-BANDWIDTH * dt), math.exp(-dt / model.lag)
    for j in range(count):
        rotors[SPEED, j] = follow(rotors[SPEED, j], command[j], left)
        rotors[SQUARE, j] += quick * (squared(rotors[SPEED, j]) - rotors[SQUARE, j])
    size = 0.0
    for i in range(6):
        unexplained = felt[i] - memory[SLOW + i]
        for j in range(count):
            unexplained -= columns[j, i] * squared(rotors[SPEED, j])
        memory[RESIDUAL + i] += quick * (unexplained - memory[RESIDUAL + i])
        memory[RESIDUAL + i] *= airborne  # the floor's reaction is no rotor's
        memory[SLOW + i] += min(1.0, FORGETTING * dt) * memory[RESIDUAL + i]
        size += memory[RESIDUAL + i] ** 2
    for j in range(count):
        along = whole = 0.0
        for i in range(6):
            along -= memory[RESIDUAL + i] * columns[j, i] * rotors[SQUARE, j]
            whole += (columns[j, i] * rotors[SQUARE, j]) ** 2
        pushing = whole > (LEAST_PUSH * model.mass * GRAVITY / count) ** 2
        if (
            pushing
            and LEAST_LOSS < along / whole < MOST_LOSS
            and along**2 > LEAST_FIT * whole * size
        ):
            return j + 1
    return 0
