"""The admittance: M·ë + D·ė + K·e is the external wrench, plus any force that is asked for.

A law's own stiffness would be in series with K. So the setpoint's accelerations are also given what
cancels the external wrench. `docs/contact.md` has the method.
"""

import math
from typing import NamedTuple

import numpy as np

from nodes.controller.observer import estimate_of
from nodes.controller.settings import Admittance
from nodes.model.curve import Shift
from nodes.model.kernel import entry, kernel
from nodes.model.quantities import ZERO, Array1, Array2, Quat, Six, Vec3
from nodes.model.so3 import add, cross, dot, norm, rotate, scale, store, sub, unrotate, vec_at
from nodes.model.vehicle import Vehicle
from nodes.runtime.messages import State

TWISTING = 2.0  # rad/s at which a moment is cancelled, unless a force at the tip explains it
# Of the moment of a force across the push, that is cancelled at once. With all of it, nothing would
# resist a tip that sticks from winding up its friction, and the margins would be 2 dB.
FRICTION_SHARE = 0.4
FURTHEST_TURN = 1.0  # rad that it yields by
MASS, DAMPING, STIFFNESS = range(3)  # the rows of the gains, which have a column for each axis
# The memory holds e on six axes, its rates and its accelerations. Then come the lasting error of
# the force that is asked for, and the moment that the tip doesn't explain.
YIELD, RATE, CHANGE, LASTING, TWIST, MEMORY = 0, 6, 12, 18, 21, 24


class Model(NamedTuple):
    mass: float
    inertia: Vec3
    tip: Vec3  # of the tool, or the centre of mass if there is none
    pivot: Vec3  # the point of the body that the reference is for
    cancels: bool
    furthest: float  # m that it yields by, so that it can't wind up against a wall


class Yielding:
    def __init__(
        self, settings: Admittance, vehicle: Vehicle, pivot: Vec3, furthest: float
    ) -> None:
        tip = vehicle.tip or ZERO
        self._model = Model(vehicle.mass, vehicle.inertia, tip, pivot, settings.cancel, furthest)
        self._gains, self._memory = settings.gains(), np.zeros(MEMORY)

    def step(self, state: State, reference: Quat, asked: Vec3, nearness: float, dt: float) -> Shift:
        """`asked` is the force that the tool is to put on a surface."""
        estimate, attitudes = estimate_of(state), (reference, state.attitude)
        return Shift(
            *_step(self._memory, self._gains, estimate, asked, attitudes, nearness, dt, self._model)
        )


@kernel
def _along(vector: Vec3, force: Vec3) -> Vec3:
    """Its part along the force. With no force, that is none of it."""
    square = dot(force, force)
    return scale(dot(vector, force) / square, force) if square > 0.0 else ZERO


@kernel
def _give_way(memory: Array1, gains: Array2, load: Six, asked: Vec3, dt: float) -> None:
    """Along a force that is asked for there is no spring.

    The damper and the spring act on the motion at the end of the step, which is always stable.
    """
    x, y, z = sub(vec_at(memory, YIELD), _along(vec_at(memory, YIELD), asked))
    pull = (gains[STIFFNESS, 0] * x, gains[STIFFNESS, 1] * y, gains[STIFFNESS, 2] * z)
    pull = sub(pull, _along(pull, asked))
    for i in range(gains.shape[1]):
        mass, damping, stiffness = gains[MASS, i], gains[DAMPING, i], gains[STIFFNESS, i]
        spring = pull[i] if i < 3 else stiffness * memory[YIELD + i]
        resistance = damping + dt * stiffness
        change = (load[i] - spring - resistance * memory[RATE + i]) / (mass + dt * resistance)
        memory[CHANGE + i] = change
        memory[RATE + i] += dt * change
        memory[YIELD + i] += dt * memory[RATE + i]


@kernel
def _stop_at(memory: Array1, first: int, furthest: float) -> None:
    """For the three axes from `first` on."""
    gone = vec_at(memory, YIELD + first)
    if norm(gone) > furthest:
        store(memory, YIELD + first, scale(furthest / norm(gone), gone))
        store(memory, RATE + first, ZERO)
        store(memory, CHANGE + first, ZERO)


@kernel
def _force_to_cancel(memory: Array1, gains: Array2, force: Vec3, asked: Vec3, dt: float) -> Vec3:
    """All but the lasting error of the force asked for: e integrates that, and twice would ring."""
    error = _along(add(force, asked), asked)
    for i in range(3):
        pace = 1 - math.exp(-dt * gains[DAMPING, i] / gains[MASS, i])
        memory[LASTING + i] += pace * (error[i] - memory[LASTING + i])
    return sub(force, vec_at(memory, LASTING))


@kernel
def _moment_to_cancel(memory: Array1, moment: Vec3, from_tip: Vec3, dt: float) -> Vec3:
    """A tool that pushes buckles as it turns, so the tip's moment is cancelled at once."""
    twist = vec_at(memory, TWIST)
    twist = add(twist, scale(TWISTING * dt, sub(sub(moment, from_tip), twist)))
    store(memory, TWIST, twist)
    return add(from_tip, twist)


@entry
def _step(
    memory: Array1,
    gains: Array2,
    estimate: tuple[Vec3, Vec3, Six],
    asked: Vec3,
    attitudes: tuple[Quat, Quat],
    nearness: float,
    dt: float,
    model: Model,
) -> tuple[Vec3, Vec3, Vec3, Vec3, Vec3, Vec3]:
    """The fields of a `Shift`."""
    (force, moment, tare), (reference, attitude) = estimate, attitudes
    felt = unrotate(attitude, force)
    _give_way(memory, gains, add(force, asked) + sub(moment, cross(model.pivot, felt)), asked, dt)
    _stop_at(memory, 0, model.furthest)
    _stop_at(memory, 3, FURTHEST_TURN)
    acceleration, rate_change = vec_at(memory, CHANGE), vec_at(memory, CHANGE + 3)
    if model.cancels:
        pushed = add(_force_to_cancel(memory, gains, force, asked, dt), tare[:3])
        acceleration = sub(acceleration, scale(1 / model.mass, pushed))
        pressing = unrotate(attitude, _along(force, asked))
        at_once = add(pressing, scale(FRICTION_SHARE, sub(felt, pressing)))
        from_tip, inertia = scale(nearness, cross(model.tip, at_once)), model.inertia
        x, y, z = _moment_to_cancel(memory, add(moment, tare[3:]), from_tip, dt)
        turning = rotate(attitude, (x / inertia[0], y / inertia[1], z / inertia[2]))
        rate_change = sub(rate_change, unrotate(reference, turning))
    position, velocity = vec_at(memory, YIELD), vec_at(memory, RATE)
    turn, rate = vec_at(memory, YIELD + 3), vec_at(memory, RATE + 3)
    return position, velocity, acceleration, turn, rate, rate_change
