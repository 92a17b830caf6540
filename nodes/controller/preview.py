"""Feed-forward from the reference's near future, which is free of noise and of lag."""

from nodes.controller.course import Course
from nodes.controller.force_sets import ForceSet
from nodes.controller.law import Foreseen
from nodes.controller.reference import setpoint, shifted
from nodes.model.curve import Setpoint
from nodes.model.kernel import entry
from nodes.model.quantities import GRAVITY, Quat, Vec3
from nodes.model.so3 import between, log, scale, sub

SHORTEST_STEP = 0.01  # s


class Preview:
    def __init__(self, forces: ForceSet, mass: float, lead: float) -> None:
        self._forces, self._mass, self._lead = forces, mass, lead

    def look_ahead(
        self, course: Course, t: float, now: Setpoint, force: Vec3
    ) -> tuple[Foreseen, Vec3]:
        """The offset R_rᵀ·R_d with its motion, and the force as it will be `lead` from now."""
        mass, step = self._mass, max(self._lead, SHORTEST_STEP)
        curve, pairs = course.curve, []
        soon, later = setpoint(curve, t + step), setpoint(curve, t + 2 * step)
        if course.shift:
            soon, later = shifted(soon, course.shift), shifted(later, course.shift)
        for when, (_, _, (ax, ay, az), reference, _, _) in (
            (t, now),
            (t + step, soon),
            (t + 2 * step, later),
        ):
            nominal = (mass * ax, mass * ay, mass * (az + GRAVITY))
            pairs.append((reference, self._forces.attitude(when, nominal, reference)))
        (x, y, z), (ax, ay, az), (bx, by, bz) = force, now.acceleration, soon.acceleration
        k = mass * self._lead / step
        led = (x + k * (bx - ax), y + k * (by - ay), z + k * (bz - az))
        return tuple.__new__(Foreseen, _differentiate(pairs[0], pairs[1], pairs[2], step)), led


@entry
def _differentiate(
    first: tuple[Quat, Quat], second: tuple[Quat, Quat], third: tuple[Quat, Quat], step: float
) -> tuple[Quat, Vec3, Vec3]:
    """The first offset, its rate then, and its angular acceleration a step later."""
    a, b = between(first[0], first[1]), between(second[0], second[1])
    c = between(third[0], third[1])
    early, late = scale(1 / step, log(between(a, b))), scale(1 / step, log(between(b, c)))
    return a, sub(early, scale(0.5, sub(late, early))), scale(1 / step, sub(late, early))
