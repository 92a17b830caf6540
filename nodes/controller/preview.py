"""Feed-forward from the reference's near future, which is free of noise and of lag."""

from typing import NamedTuple

from nodes.controller.attitude import closed_form
from nodes.controller.course import Course
from nodes.controller.force_sets import Cone, Cylinder, ForceSet, Round
from nodes.controller.law import Foreseen
from nodes.controller.reference import evaluate, setpoint, shifted
from nodes.model.curve import Setpoint
from nodes.model.kernel import entry, kernel
from nodes.model.quantities import GRAVITY, Array1, Array2, Array3, Quat, Vec3
from nodes.model.so3 import add, between, log, scale, sub

SHORTEST_STEP = 0.01  # s
Motion = tuple[Quat, Vec3, Vec3]  # the fields of `Foreseen`
Attitudes = tuple[Quat, Quat]  # R_r and R_d


class Lookout(NamedTuple):
    mass: float
    lead: float  # s
    step: float  # s between the three times that it looks at


class Preview:
    def __init__(self, forces: ForceSet, mass: float, lead: float) -> None:
        self._forces, self._lookout = forces, Lookout(mass, lead, max(lead, SHORTEST_STEP))
        self._round = forces.round if isinstance(forces, Cylinder | Cone) else None

    def look_ahead(
        self, course: Course, t: float, now: Setpoint, force: Vec3
    ) -> tuple[Foreseen, Vec3]:
        """The offset R_rᵀ·R_d with its motion, and the force as it will be `lead` from now."""
        if self._round and not course.shift:  # the usual case, at a third of the cost
            curve = course.curve
            motion, led = _look_ahead_round(
                (curve.knots, curve.pieces, curve.waves),
                t,
                now.acceleration,
                now.attitude,
                force,
                self._lookout,
                self._round,
            )
        else:
            motion, led = self._look_ahead_in_any_set(course, t, now, force)
        return tuple.__new__(Foreseen, motion), led

    def _look_ahead_in_any_set(
        self, course: Course, t: float, now: Setpoint, force: Vec3
    ) -> tuple[Motion, Vec3]:
        mass, _, step = self._lookout
        soon, later = setpoint(course.curve, t + step), setpoint(course.curve, t + 2 * step)
        if course.shift:
            soon, later = shifted(soon, course.shift), shifted(later, course.shift)
        pairs = []
        for when, target in ((t, now), (t + step, soon), (t + 2 * step, later)):
            x, y, z = target.acceleration
            nominal = (mass * x, mass * y, mass * (z + GRAVITY))
            pairs.append((target.attitude, self._forces.attitude(when, nominal, target.attitude)))
        first, second, third = pairs
        return _from_attitudes(
            first, second, third, now.acceleration, soon.acceleration, force, self._lookout
        )


@kernel
def _differentiate(first: Attitudes, second: Attitudes, third: Attitudes, step: float) -> Motion:
    """The first offset, its rate then, and its angular acceleration a step later."""
    a, b = between(first[0], first[1]), between(second[0], second[1])
    c = between(third[0], third[1])
    early, late = scale(1 / step, log(between(a, b))), scale(1 / step, log(between(b, c)))
    return a, sub(early, scale(0.5, sub(late, early))), scale(1 / step, sub(late, early))


@kernel
def _led(force: Vec3, acceleration: Vec3, acceleration_soon: Vec3, lookout: Lookout) -> Vec3:
    share = lookout.mass * lookout.lead / lookout.step
    return add(force, scale(share, sub(acceleration_soon, acceleration)))


@entry
def _from_attitudes(
    first: Attitudes,
    second: Attitudes,
    third: Attitudes,
    acceleration: Vec3,
    acceleration_soon: Vec3,
    force: Vec3,
    lookout: Lookout,
) -> tuple[Motion, Vec3]:
    motion = _differentiate(first, second, third, lookout.step)
    return motion, _led(force, acceleration, acceleration_soon, lookout)


@kernel
def _attitudes(acceleration: Vec3, reference: Quat, mass: float, shape: Round) -> Attitudes:
    x, y, z = acceleration
    nominal = scale(mass, (x, y, z + GRAVITY))
    desired = closed_form(nominal, reference, shape.radius, shape.half_angle, shape.smoothing)
    return reference, desired


@entry
def _look_ahead_round(
    curve: tuple[Array1, Array3, Array2],
    t: float,
    acceleration: Vec3,
    attitude: Quat,
    force: Vec3,
    lookout: Lookout,
    shape: Round,
) -> tuple[Motion, Vec3]:
    (knots, pieces, waves), (mass, _, step) = curve, lookout
    _, _, acceleration_soon, attitude_soon, _, _ = evaluate(knots, pieces, waves, t + step)
    _, _, acceleration_later, attitude_later, _, _ = evaluate(knots, pieces, waves, t + 2 * step)
    motion = _differentiate(
        _attitudes(acceleration, attitude, mass, shape),
        _attitudes(acceleration_soon, attitude_soon, mass, shape),
        _attitudes(acceleration_later, attitude_later, mass, shape),
        step,
    )
    return motion, _led(force, acceleration, acceleration_soon, lookout)
