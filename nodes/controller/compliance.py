"""What stands between the reference and any law: the admittance, and the aim of a tool's tip.

Both only move the setpoint, so a law needs to know nothing of them.
"""

import math
from typing import NamedTuple

import numpy as np

from nodes.controller.course import Course
from nodes.controller.observer import estimate_of
from nodes.controller.reference import shifted
from nodes.controller.settings import Admittance
from nodes.model.curve import Setpoint, Shift
from nodes.model.kernel import entry, kernel
from nodes.model.quantities import ZERO, Array1, Array2, Quat, Six, Vec3
from nodes.model.so3 import add, cross, dot, norm, rotate, scale, store, sub, unrotate, vec_at
from nodes.model.vehicle import Vehicle
from nodes.runtime.messages import State

LONGEST_STEP = 0.02  # s that a stall counts for
AIMING = 5.0  # rad/s. Quicker, it would join the attitude's loop to the position's
# In rad/s: the pace at which a moment is cancelled, unless a force at the tip explains it; and that
# at which the tip is taken to have come near a surface, or to have left it.
TWISTING, NEARING = 2.0, 5.0
FURTHEST_TURN = 1.0  # rad that it yields by
MASS, DAMPING, STIFFNESS = range(3)  # the rows of the gains, which have a column for each axis
# The memory holds the yield on six axes, its rates and its accelerations. Then come the aim and its
# rate, the moment that the tip doesn't explain, and how surely the tip is near a surface.
YIELD, RATE, CHANGE, AIM, AIM_RATE, TWIST, NEARNESS, MEMORY = 0, 6, 12, 18, 21, 24, 27, 28
Estimate = tuple[Vec3, Vec3, Six]  # the external force and moment, and their tare


class Model(NamedTuple):
    mass: float
    inertia: Vec3
    tip: Vec3  # of the tool, or the centre of mass if there is none
    aimed: Vec3  # the point of the body that the reference is for
    cancels: bool
    furthest: float  # m that it yields by, so that it can't wind up against a wall


class Compliance:
    def __init__(
        self,
        admittance: Admittance | None,
        vehicle: Vehicle,
        aims_tip: bool,
        begins: float,
        furthest: float,
    ) -> None:
        """Until the time `begins`, the estimate has no tare, and the setpoint is left alone."""
        tip, cancels = vehicle.tip or ZERO, bool(admittance and admittance.cancel)
        aimed = tip if aims_tip else ZERO
        self._model = Model(vehicle.mass, vehicle.inertia, tip, aimed, cancels, furthest)
        self._gains = admittance.gains() if admittance else np.zeros((3, 0))
        self._memory, self._last_t = np.zeros(MEMORY), begins

    def shape(
        self, state: State, target: Setpoint, course: Course, near: bool
    ) -> tuple[Setpoint, Course]:
        """`near` says that the tip may be touching. A landing starts afresh, and doesn't yield."""
        if course.phase == "land" or state.t < self._last_t:
            return target, course
        dt, self._last_t = min(state.t - self._last_t, LONGEST_STEP), state.t
        attitudes, asked = (state.attitude, target.attitude), course.force_at(state.t)
        shift = Shift(
            *_shift(
                self._memory,
                self._gains,
                estimate_of(state),
                asked,
                attitudes,
                near,
                dt,
                self._model,
            )
        )
        return shifted(target, shift), course._replace(shift=shift)


@kernel
def _across(vector: Vec3, force: Vec3) -> Vec3:
    """Its part across the force. With no force, that is all of it."""
    square = dot(force, force)
    return sub(vector, scale(dot(vector, force) / square, force)) if square > 0.0 else vector


@kernel
def _give_way(
    memory: Array1, gains: Array2, load: Six, asked: Vec3, dt: float, furthest: float
) -> None:
    """M·ë + D·ė + K·e = load. Along a force that is asked for there is no spring.

    The damper and the spring act on the motion at the end of the step, which is always stable.
    """
    x, y, z = _across(vec_at(memory, YIELD), asked)
    springs = gains[STIFFNESS]
    pull = _across((springs[0] * x, springs[1] * y, springs[2] * z), asked)
    for i in range(gains.shape[1]):
        mass, damping, stiffness = gains[MASS, i], gains[DAMPING, i], gains[STIFFNESS, i]
        spring = pull[i] if i < 3 else stiffness * memory[YIELD + i]
        resistance = damping + dt * stiffness
        change = (load[i] - spring - resistance * memory[RATE + i]) / (mass + dt * resistance)
        memory[CHANGE + i] = change
        memory[RATE + i] += dt * change
        memory[YIELD + i] += dt * memory[RATE + i]
    for first, limit in ((0, furthest), (3, FURTHEST_TURN)):
        gone = vec_at(memory, YIELD + first)
        if norm(gone) > limit:
            store(memory, YIELD + first, scale(limit / norm(gone), gone))
            store(memory, RATE + first, ZERO)
            store(memory, CHANGE + first, ZERO)


@kernel
def _aim(memory: Array1, missed_by: Vec3, dt: float) -> Vec3:
    """Moves the centre to make up for what a tilt does to the tip. Returns its acceleration."""
    aim, rate = vec_at(memory, AIM), vec_at(memory, AIM_RATE)
    change = sub(scale(AIMING**2, sub(missed_by, aim)), scale(2 * AIMING, rate))
    rate = add(rate, scale(dt, change))
    store(memory, AIM, add(aim, scale(dt, rate)) + rate)
    return change


@kernel
def _moment_to_cancel(memory: Array1, moment: Vec3, from_tip: Vec3, near: bool, dt: float) -> Vec3:
    """A push makes the tool buckle as it turns, so the tip's moment is cancelled at once."""
    memory[NEARNESS] += (1 - math.exp(-NEARING * dt)) * (near - memory[NEARNESS])
    from_tip, twist = scale(memory[NEARNESS], from_tip), vec_at(memory, TWIST)
    twist = add(twist, scale(1 - math.exp(-TWISTING * dt), sub(sub(moment, from_tip), twist)))
    store(memory, TWIST, twist)
    return add(from_tip, twist)


@entry
def _shift(
    memory: Array1,
    gains: Array2,
    estimate: Estimate,
    asked: Vec3,
    attitudes: tuple[Quat, Quat],
    near: bool,
    dt: float,
    model: Model,
) -> tuple[Vec3, Vec3, Vec3, Vec3, Vec3, Vec3]:
    """The fields of a `Shift`."""
    (force, moment, tare), (attitude, reference) = estimate, attitudes
    felt = unrotate(attitude, force)
    if gains.shape[1]:
        load = add(force, asked) + sub(moment, cross(model.aimed, felt))
        _give_way(memory, gains, load, asked, dt, model.furthest)
    missed_by = sub(rotate(reference, model.aimed), rotate(attitude, model.aimed))
    acceleration = add(vec_at(memory, CHANGE), _aim(memory, missed_by, dt))
    rate_change = vec_at(memory, CHANGE + 3)
    if model.cancels:  # or the law's own stiffness would be in series with the admittance's
        acceleration = sub(acceleration, scale(1 / model.mass, add(force, tare[:3])))
        whole, inertia = add(moment, tare[3:]), model.inertia
        x, y, z = _moment_to_cancel(memory, whole, cross(model.tip, felt), near, dt)
        turning = rotate(attitude, (x / inertia[0], y / inertia[1], z / inertia[2]))
        rate_change = sub(rate_change, unrotate(reference, turning))
    return (
        add(vec_at(memory, YIELD), vec_at(memory, AIM)),
        add(vec_at(memory, RATE), vec_at(memory, AIM_RATE)),
        acceleration,
        vec_at(memory, YIELD + 3),
        vec_at(memory, RATE + 3),
        rate_change,
    )
