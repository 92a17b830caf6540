"""Finds a rotor that has stopped pushing, from the motion alone.

The motion is compared with the wrench that the rotors were commanded to give. A lost rotor
leaves a residual along its own column of the allocation matrix, in force and moment at once, which
wind, a payload or a wrong inertia doesn't.

Near the floor, the floor's push hides part of that residual. But the floor can only raise the side
that is low. So there a looser fit will do, for a rotor whose own side has dipped.

A tool's tip can be pushed much as a rotor pulls. So near a surface, the loss must show in the
part of the residual that no force at the tip could make.
"""

import math
from typing import NamedTuple

import numpy as np

from nodes.model.kernel import entry, filler, kernel
from nodes.model.quantities import GRAVITY, UP, ZERO, Array1, Array2, Quat, Vec3, as_vec3
from nodes.model.rotors import follow, squared
from nodes.model.so3 import add, cross, dot, norm, scale, store, sub, times, unrotate, vec_at
from nodes.model.vehicle import Actuation, Vehicle
from nodes.runtime.messages import State

BANDWIDTH, FORGETTING = 50.0, 1.0  # rad/s: the residual is band-passed between the two
LEAST_LOSS, MOST_LOSS = 0.55, 1.5  # of that rotor's wrench
LEAST_FIT = 0.93  # of the residual's square, that the loss must explain
LOSS_ON_FLOOR, FIT_ON_FLOOR = 0.42, 0.78  # the same, leaving out the vertical force
LOSS_IN_TOUCH, FIT_IN_TOUCH = 0.3, 0.22  # of the whole residual, which the tip's answer spoils
FIT_UNLIKE_TIP = 0.85  # of the rest, which is small beside its noise
LEAST_DIP = math.radians(3)
LEAST_PUSH = 0.3  # of an equal share of the weight; an idling rotor can't be missed
CONFIRM_SECONDS = 0.016
LEAST_UNLIKE_TIP = 0.1  # of a rotor's wrench; with less, only leaving the surface can tell
TOUCH_LINGERS = 3 / FORGETTING  # s for which a push that has ended still shows in the residual
# The memory holds the last velocity and rate, then the residual and its slow part.
VELOCITY, RATE, RESIDUAL, SLOW, MEMORY = 0, 3, 6, 12, 18
# What the vehicle is doing.
IDLE, NEAR_FLOOR, CLEAR = range(3)
SPEED, SQUARE = range(2)  # the rows of the rotors' memory: as modelled, and squared and filtered
Load = tuple[Vec3, Vec3]  # a force, and a moment over the arm


class Model(NamedTuple):
    mass: float
    inertia: Vec3
    lag: float
    arm: float  # m, which puts moments on the scale of forces
    tip: Vec3  # of the tool, in arms


class RotorWatch:
    def __init__(self, vehicle: Vehicle, actuation: Actuation, period: float) -> None:
        arm = vehicle.arm or 1.0
        tip = as_vec3(np.divide(vehicle.tip or ZERO, arm))
        self._model = Model(vehicle.mass, vehicle.inertia, vehicle.response_time + period, arm, tip)
        self._touched_at = -math.inf
        self._columns = np.ascontiguousarray(actuation.matrix.T / (1, 1, 1, arm, arm, arm))
        self._command = np.zeros(len(self._columns))
        self._set_command = filler(self._command)
        self._memory, self._rotors = np.zeros(MEMORY), np.zeros((2, len(self._columns)))
        self._suspect, self._since, self._last_t = 0, 0.0, -math.inf

    def step(self, state: State, flying: bool, clear: bool, near: bool = False) -> int:
        """The failed rotor, from 1, or 0. `clear` says that no foot is near the floor.

        `near` says that the tool's tip is near a surface.
        """
        if not state.commanded_hz:
            return 0
        dt, self._last_t = min(state.t - self._last_t, 1.0), state.t
        motion, command = (state.velocity, state.attitude, state.rate), self._command
        place = (CLEAR if clear else NEAR_FLOOR) if flying else IDLE
        if near:
            self._touched_at = state.t
        touched = state.t - self._touched_at < TOUCH_LINGERS
        # After a blow the rotors fall far behind their commands, which only their speeds show.
        self._set_command(*(state.speed_hz if touched else state.commanded_hz))
        suspect = _suspect(
            self._memory,
            self._rotors,
            self._columns,
            command,
            motion,
            dt,
            place,
            touched,
            self._model,
        )
        if suspect != self._suspect:
            self._suspect, self._since = suspect, state.t
        return suspect if state.t - self._since >= CONFIRM_SECONDS else 0


@kernel
def _product(a: Load, b: Load) -> float:
    return dot(a[0], b[0]) + dot(a[1], b[1])


@kernel
def _explains(lost: Load, residual: Load, least_loss: float, least_fit: float) -> bool:
    along, whole = _product(lost, residual), _product(lost, lost)
    fits = along**2 > least_fit * whole * _product(residual, residual)
    return fits and least_loss < along / whole < MOST_LOSS


@kernel
def _without_lift(load: Load, up: Vec3) -> Load:
    return sub(load[0], scale(dot(load[0], up), up)), load[1]


@kernel
def _explains_on_floor(lost: Load, residual: Load, up: Vec3) -> bool:
    tipping = (lost[1][0], lost[1][1], 0.0)
    dipped = dot(cross(up, UP), tipping) > LEAST_DIP * norm(tipping)
    return dipped and _explains(
        _without_lift(lost, up), _without_lift(residual, up), LOSS_ON_FLOOR, FIT_ON_FLOOR
    )


@kernel
def _unlike_tip(load: Load, tip: Vec3) -> Load:
    """What is left of it after the force at the tip that fits it best."""
    pulled = add(load[0], cross(load[1], tip))
    force = scale(1 / (1 + dot(tip, tip)), add(pulled, scale(dot(pulled, tip), tip)))
    return sub(load[0], force), sub(load[1], cross(tip, force))


@kernel
def _explains_in_touch(lost: Load, residual: Load, tip: Vec3) -> bool:
    telling = _unlike_tip(lost, tip)
    return (
        _product(telling, telling) > LEAST_UNLIKE_TIP**2 * _product(lost, lost)
        and _explains(telling, _unlike_tip(residual, tip), LEAST_LOSS, FIT_UNLIKE_TIP)
        and _explains(lost, residual, LOSS_IN_TOUCH, FIT_IN_TOUCH)
    )


@entry
def _suspect(
    memory: Array1,
    rotors: Array2,
    columns: Array2,
    command: Array1,
    motion: tuple[Vec3, Quat, Vec3],
    dt: float,
    place: int,
    touched: bool,
    model: Model,
) -> int:
    (velocity, attitude, rate), count = motion, len(command)
    lift = add(scale(1 / dt, sub(velocity, vec_at(memory, VELOCITY))), (0.0, 0.0, GRAVITY))
    spin_up = times(model.inertia, scale(1 / dt, sub(rate, vec_at(memory, RATE))))
    turned = add(spin_up, cross(rate, times(model.inertia, rate)))
    felt = scale(model.mass, unrotate(attitude, lift)) + scale(1 / model.arm, turned)
    store(memory, VELOCITY, velocity + rate)
    quick, left = 1 - math.exp(-BANDWIDTH * dt), 0.0 if touched else math.exp(-dt / model.lag)
    for j in range(count):
        rotors[SPEED, j] = follow(rotors[SPEED, j], command[j], left)
        rotors[SQUARE, j] += quick * (squared(rotors[SPEED, j]) - rotors[SQUARE, j])
    for i in range(6):
        unexplained = felt[i] - memory[SLOW + i]
        for j in range(count):
            unexplained -= columns[j, i] * squared(rotors[SPEED, j])
        memory[RESIDUAL + i] += quick * (unexplained - memory[RESIDUAL + i])
        memory[RESIDUAL + i] *= place != IDLE
        if place == CLEAR:  # the floor's push is nothing to get used to
            memory[SLOW + i] += min(1.0, FORGETTING * dt) * memory[RESIDUAL + i]
    residual, up = (vec_at(memory, RESIDUAL), vec_at(memory, RESIDUAL + 3)), unrotate(attitude, UP)
    for j in range(count):
        square = rotors[SQUARE, j]
        lost = (scale(-square, vec_at(columns[j], 0)), scale(-square, vec_at(columns[j], 3)))
        if _product(lost, lost) < (LEAST_PUSH * model.mass * GRAVITY / count) ** 2:
            continue
        if touched:
            if _explains_in_touch(lost, residual, model.tip):
                return j + 1
        elif _explains(lost, residual, LEAST_LOSS, LEAST_FIT):
            return j + 1
        if place == NEAR_FLOOR and _explains_on_floor(lost, residual, up):
            return j + 1
    return 0
