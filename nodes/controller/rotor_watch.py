"""Finds a rotor that has stopped pushing, from the motion alone.

The motion is compared with the wrench that the rotors were commanded to give. A lost rotor
leaves a residual along its own column of the allocation matrix, in force and moment at once, which
wind, a payload or a wrong inertia doesn't.

Near the floor, the floor's push hides part of that residual. But the floor can only raise the side
that is low. So there a looser fit will do, for a rotor whose own side has dipped.

A tool's tip can be pushed much as a rotor pulls. So near a surface, the loss must show in the
part of the residual that no force at the tip could make, and leave a force that the surface could.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nodes.model.kernel import entry, filler, kernel
from nodes.model.quantities import GRAVITY, UP, ZERO, Array1, Array2, Quat, Vec3, as_vec3
from nodes.model.rotors import follow, squared
from nodes.model.so3 import add, cross, dot, norm, scale, store, sub, times, unrotate, vec_at
from nodes.model.vehicle import Actuation, Vehicle
from nodes.runtime.messages import State

if TYPE_CHECKING:
    from nodes.model.room import Nearby

BANDWIDTH, FORGETTING = 50.0, 1.0  # rad/s: the residual is band-passed between the two
LEAST_LOSS, MOST_LOSS = 0.55, 1.5  # of that rotor's wrench
LEAST_FIT = 0.93  # of the residual's square, that the loss must explain
LOSS_ON_FLOOR, FIT_ON_FLOOR = 0.42, 0.78  # the same, leaving out the vertical force
FIT_UNLIKE_TIP = 0.85  # near a surface, where only a part of the residual tells
DOUBT_AT_TIP, DOUBT_OF_FRICTION = 0.4, 0.2  # of the rotor's force; and added to the coefficient
LEAST_DIP = math.radians(3)
LEAST_PUSH = 0.3  # of an equal share of the weight; an idling rotor can't be missed
CONFIRM_SECONDS = 0.016
CATCHING_UP = 3.0  # s after the tip has left a surface
LEAST_UNLIKE_TIP = 0.1  # of a rotor's wrench; with less, only leaving the surface can tell
# With less than the first, a gust could make as much. So the second, a share of its pull along the
# surface, must show too.
PLAINLY_UNLIKE_TIP, SLIPPING = 0.35, 0.45
# The memory holds the last velocity and rate, then the residual and its slow part.
VELOCITY, RATE, RESIDUAL, SLOW, MEMORY = 0, 3, 6, 12, 18
# What the vehicle is doing.
IDLE, NEAR_FLOOR, CLEAR = range(3)
SPEED, SQUARE = range(2)  # the rows of the rotors' memory: as modelled, and squared and filtered
Motion = tuple[Vec3, Quat, Vec3]  # the velocity, attitude and rate
Load = tuple[Vec3, Vec3]  # a force, and a moment over the arm


class Model(NamedTuple):
    mass: float
    inertia: Vec3
    lag: float
    arm: float  # m, which puts moments on the scale of forces


class RotorWatch:
    def __init__(self, vehicle: Vehicle, actuation: Actuation, period: float) -> None:
        arm = vehicle.arm or 1.0
        self._model = Model(vehicle.mass, vehicle.inertia, vehicle.response_time + period, arm)
        self._prompt_model = self._model._replace(lag=1e-9)  # for speeds, in the commands' place
        self._tip, self._touched_at = as_vec3(np.divide(vehicle.tip or ZERO, arm)), -math.inf
        self._columns = np.ascontiguousarray(actuation.matrix.T / (1, 1, 1, arm, arm, arm))
        self._command = np.zeros(len(self._columns))
        self._set_command = filler(self._command)
        self._memory, self._rotors = np.zeros(MEMORY), np.zeros((2, len(self._columns)))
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
            suspect = _suspect(memory, rotors, columns, command, motion, dt, place, model)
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
def _force_at_tip(load: Load, tip: Vec3) -> Vec3:
    """The one that fits it best."""
    pulled = add(load[0], cross(load[1], tip))
    return scale(1 / (1 + dot(tip, tip)), add(pulled, scale(dot(pulled, tip), tip)))


@kernel
def _unlike_tip(load: Load, tip: Vec3) -> Load:
    force = _force_at_tip(load, tip)
    return sub(load[0], force), sub(load[1], cross(tip, force))


@kernel
def _explains_in_touch(
    lost: Load, residual: Load, tip: Vec3, normal: Vec3, friction: float
) -> bool:
    """With a force at the tip that the surface could give. `normal` is in the body frame."""
    telling, unlike_tip = _unlike_tip(lost, tip), _unlike_tip(residual, tip)
    felt, own = _force_at_tip(residual, tip), _force_at_tip(lost, tip)
    share = math.sqrt(_product(telling, telling) / _product(lost, lost))
    across = sub(own, scale(dot(own, normal), normal))
    slips = dot(felt, across) > SLIPPING * dot(across, across)
    if share < LEAST_UNLIKE_TIP or (share < PLAINLY_UNLIKE_TIP and not slips):
        return False
    rest = sub(felt, own)
    pressing, doubt = dot(rest, normal), DOUBT_AT_TIP * norm(lost[0])
    sliding = norm(sub(rest, scale(pressing, normal)))
    possible = pressing > -doubt and sliding < (friction + DOUBT_OF_FRICTION) * pressing + doubt
    return possible and _explains(telling, unlike_tip, LEAST_LOSS, FIT_UNLIKE_TIP)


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
    spin_up = times(model.inertia, scale(1 / dt, sub(rate, vec_at(memory, RATE))))
    turned = add(spin_up, cross(rate, times(model.inertia, rate)))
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
        memory[RESIDUAL + i] *= place != IDLE
    return vec_at(memory, RESIDUAL), vec_at(memory, RESIDUAL + 3)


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
    return _product(lost, lost) >= (LEAST_PUSH * model.mass * GRAVITY / len(columns)) ** 2, lost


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
) -> int:
    residual = _residual(memory, rotors, columns, command, motion, dt, place, model)
    if place == CLEAR:  # the floor's push is nothing to get used to
        _get_used_to(memory, residual, dt)
    up = unrotate(motion[1], UP)
    for j in range(len(command)):
        pushes, lost = _loss_of(rotors, columns, j, model)
        if pushes and _explains(lost, residual, LEAST_LOSS, LEAST_FIT):
            return j + 1
        if pushes and place == NEAR_FLOOR and _explains_on_floor(lost, residual, up):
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
    _get_used_to(memory, _unlike_tip(residual, tip), dt)  # nor is the surface's
    normal = unrotate(motion[1], normal)
    for j in range(len(command)):
        pushes, lost = _loss_of(rotors, columns, j, model)
        if pushes and _explains_in_touch(lost, residual, tip, normal, friction):
            return j + 1
    return 0
