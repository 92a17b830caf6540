"""Finds a rotor that has stopped pushing, from the motion alone.

The motion is compared with the wrench that the rotors were commanded to give. `rotor_loss.py` says
whether a rotor's loss explains the residual.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nodes.controller.rotor_loss import (
    Load,
    explains_in_a_gust,
    explains_in_the_air,
    explains_in_touch,
    explains_on_floor,
    is_more_than_lag,
    is_not_wind,
    part_unlike_tip,
    product,
)
from nodes.model.actuation import Actuation
from nodes.model.kernel import entry, filler, kernel
from nodes.model.quantities import GRAVITY, UP, ZERO, Array1, Array2, Quat, Vec3, as_vec3
from nodes.model.rotors import follow, left_after, reach_of, squared, within_reach
from nodes.model.so3 import add, by_inertia, cross, norm, scale, store, sub, unrotate, vec_at
from nodes.model.vehicle import Vehicle
from nodes.runtime.messages import State

if TYPE_CHECKING:
    from nodes.model.room import Nearby

BANDWIDTH, FORGETTING = 50.0, 1.0  # rad/s: the residual is band-passed between the two
SMOOTHING = 15.0  # rad/s
LEAST_PUSH = 0.3  # of an equal share of the weight; an idling rotor can't be missed
HARD_PUSH = 0.8  # for its moment alone to tell. With less, the torque that spins it up could pass
CONFIRM_SECONDS = 0.016
CATCHING_UP = 3.0  # s after the tip has left a surface
# The memory holds the last velocity and rate, the residual, its slow part, and its moment smoothed.
VELOCITY, RATE, RESIDUAL, SLOW, SMOOTH, MEMORY = 0, 3, 6, 12, 18, 21
# What the vehicle is doing.
IDLE, NEAR_FLOOR, CLEAR = range(3)
# The rows of the rotors' memory: as modelled, and squared and filtered. Then the same two, for
# rotors whose acceleration is limited.
SPEED, SQUARE, LIMITED_SPEED, LIMITED_SQUARE = ROWS = range(4)
Motion = tuple[Vec3, Quat, Vec3]  # the velocity, attitude and rate


class Model(NamedTuple):
    mass: float
    inertia: Vec3
    products: Vec3
    lag: float
    arm: float  # m, which puts moments on the scale of forces


class RotorWatch:
    def __init__(self, vehicle: Vehicle, actuation: Actuation, period: float) -> None:
        arm = vehicle.arm or 1.0
        lag = vehicle.response_time + period
        self._model = Model(vehicle.mass, vehicle.inertia, vehicle.products, lag, arm)
        self._prompt_model = self._model._replace(lag=1e-9)  # for speeds, in the commands' place
        self._tip, self._touched_at = as_vec3(np.divide(vehicle.tip or ZERO, arm)), -math.inf
        self._columns = np.ascontiguousarray(actuation.matrix.T / (1, 1, 1, arm, arm, arm))
        self._command = np.zeros(len(self._columns))
        self._set_command = filler(self._command)
        self._memory, self._rotors = np.zeros(MEMORY), np.zeros((len(ROWS), len(self._columns)))
        self._reach = reach_of(vehicle.acceleration_limits(), period, left_after(period, lag))
        self._suspect, self._since, self._last_t = 0, 0.0, -math.inf

    def step(self, state: State, flying: bool, clear: bool, near: "Nearby | None" = None) -> int:
        """The failed rotor, from 1, or 0. `clear` says that no foot is near the floor."""
        if not state.commanded_hz:
            return 0
        dt, self._last_t = min(state.t - self._last_t, 1.0), state.t
        motion, command = (state.velocity, state.attitude, state.rate), self._command
        place, model = (CLEAR if clear else NEAR_FLOOR) if flying else IDLE, self._model
        if near:
            self._touched_at = state.t
        # After a blow the rotors fall far behind their commands, which only their speeds show.
        if state.t - self._touched_at < CATCHING_UP:
            self._set_command(*state.speed_hz)
            model = self._prompt_model
        else:
            self._set_command(*state.commanded_hz)
        memory, rotors, columns = self._memory, self._rotors, self._columns
        if near and place != IDLE:
            suspect = _suspect_in_touch(
                memory, rotors, columns, command, motion, dt, place, model, self._tip, *near
            )
        else:
            suspect = _suspect(
                memory, rotors, columns, command, motion, dt, place, model, self._reach
            )
        if suspect != self._suspect:
            self._suspect, self._since = suspect, state.t
        return suspect if state.t - self._since >= CONFIRM_SECONDS else 0


@kernel
def _residual(
    memory: Array1,
    rotors: Array2,
    columns: Array2,
    command: Array1,
    motion: Motion,
    dt: float,
    place: int,
    model: Model,
) -> Load:
    (velocity, attitude, rate), count = motion, len(command)
    lift = add(scale(1 / dt, sub(velocity, vec_at(memory, VELOCITY))), (0.0, 0.0, GRAVITY))
    change = scale(1 / dt, sub(rate, vec_at(memory, RATE)))
    momentum = by_inertia(model.inertia, model.products, rate)
    turned = add(by_inertia(model.inertia, model.products, change), cross(rate, momentum))
    felt = scale(model.mass, unrotate(attitude, lift)) + scale(1 / model.arm, turned)
    store(memory, VELOCITY, velocity + rate)
    quick, left = 1 - math.exp(-BANDWIDTH * dt), math.exp(-dt / model.lag)
    for j in range(count):
        rotors[SPEED, j] = follow(rotors[SPEED, j], command[j], left)
        rotors[SQUARE, j] += quick * (squared(rotors[SPEED, j]) - rotors[SQUARE, j])
    for i in range(6):
        unexplained = felt[i] - memory[SLOW + i]
        for j in range(count):
            unexplained -= columns[j, i] * squared(rotors[SPEED, j])
        memory[RESIDUAL + i] += quick * (unexplained - memory[RESIDUAL + i])
        if place == IDLE:
            memory[RESIDUAL + i] = 0.0
    return vec_at(memory, RESIDUAL), vec_at(memory, RESIDUAL + 3)


@kernel
def _lagging(
    rotors: Array2, columns: Array2, command: Array1, dt: float, model: Model, reach: Array2
) -> Load:
    """What rotors of limited acceleration would leave of the commanded wrench."""
    quick, left = 1 - math.exp(-BANDWIDTH * dt), math.exp(-dt / model.lag)
    force = moment = ZERO
    for j in range(len(command)):
        speed = rotors[LIMITED_SPEED, j]
        rotors[LIMITED_SPEED, j] = speed = follow(
            speed, within_reach(command[j], speed, reach), left
        )
        rotors[LIMITED_SQUARE, j] += quick * (squared(speed) - rotors[LIMITED_SQUARE, j])
        behind = rotors[SQUARE, j] - rotors[LIMITED_SQUARE, j]
        force = add(force, scale(behind, vec_at(columns[j], 0)))
        moment = add(moment, scale(behind, vec_at(columns[j], 3)))
    return force, moment


@kernel
def _get_used_to(memory: Array1, load: Load, dt: float) -> None:
    parts = load[0] + load[1]
    for i in range(6):
        memory[SLOW + i] += min(1.0, FORGETTING * dt) * parts[i]


@kernel
def _loss_of(rotors: Array2, columns: Array2, j: int, model: Model) -> tuple[bool, Load]:
    """Whether the rotor pushes hard enough to be missed, and the residual that it would leave."""
    square = rotors[SQUARE, j]
    lost = (scale(-square, vec_at(columns[j], 0)), scale(-square, vec_at(columns[j], 3)))
    return product(lost, lost) >= (LEAST_PUSH * model.mass * GRAVITY / len(columns)) ** 2, lost


@entry
def _suspect(
    memory: Array1,
    rotors: Array2,
    columns: Array2,
    command: Array1,
    motion: Motion,
    dt: float,
    place: int,
    model: Model,
    reach: Array2,
) -> int:
    residual = _residual(memory, rotors, columns, command, motion, dt, place, model)
    lagging = _lagging(rotors, columns, command, dt, model, reach)
    if place == CLEAR:  # the floor's push is nothing to get used to
        _get_used_to(memory, residual, dt)
    up, smooth = unrotate(motion[1], UP), vec_at(memory, SMOOTH)
    smooth = add(smooth, scale(min(1.0, SMOOTHING * dt), sub(residual[1], smooth)))
    store(memory, SMOOTH, smooth)
    hard = HARD_PUSH * model.mass * GRAVITY / len(command)
    for j in range(len(command)):
        pushes, lost = _loss_of(rotors, columns, j, model)
        if not (pushes and is_not_wind(lost, smooth) and is_more_than_lag(lost, residual, lagging)):
            continue
        if explains_in_the_air(lost, residual):
            return j + 1
        if place == CLEAR and norm(lost[0]) > hard and explains_in_a_gust(lost, residual, up):
            return j + 1
        if place == NEAR_FLOOR and explains_on_floor(lost, residual, up):
            return j + 1
    return 0


@entry
def _suspect_in_touch(
    memory: Array1,
    rotors: Array2,
    columns: Array2,
    command: Array1,
    motion: Motion,
    dt: float,
    place: int,
    model: Model,
    tip: Vec3,
    normal: Vec3,
    friction: float,
) -> int:
    """`tip` is in arms, and the surface's `normal` in the world frame."""
    residual = _residual(memory, rotors, columns, command, motion, dt, place, model)
    _get_used_to(memory, part_unlike_tip(residual, tip), dt)  # nor is the surface's
    normal = unrotate(motion[1], normal)
    for j in range(len(command)):
        pushes, lost = _loss_of(rotors, columns, j, model)
        if pushes and explains_in_touch(lost, residual, tip, normal, friction):
            return j + 1
    return 0
