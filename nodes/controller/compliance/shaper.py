"""Joins the admittance and the aim of the tool's tip to the pilot's setpoint."""

import math

from nodes.controller.compliance.admittance import Yielding
from nodes.controller.compliance.aim import Aim
from nodes.controller.course import Course
from nodes.controller.reference import shifted
from nodes.model.curve import Setpoint, Shift
from nodes.model.quantities import ZERO, Quat
from nodes.runtime.messages import State

LONGEST_STEP = 0.02  # s that a stall counts for
NEARING = 5.0  # rad/s at which the tip is taken to have come near a surface, or to have left it
UNMOVED = Shift(ZERO, ZERO, ZERO, ZERO, ZERO, ZERO)


class Shaper:
    def __init__(self, yielding: Yielding | None, aim: Aim | None, begins: float) -> None:
        """Until the time `begins`, the estimate has no tare, and the setpoint is left alone."""
        self._yielding, self._aim, self._last_t = yielding, aim, begins
        self._nearness = 0.0  # from 0 to 1
        self.desired: Quat | None = None  # the law's R_d at its last step

    def shape(
        self, state: State, target: Setpoint, course: Course, near: bool
    ) -> tuple[Setpoint, Course]:
        """`near` says that the tip may be touching. A landing starts afresh, and doesn't yield."""
        if course.phase == "land" or state.t < self._last_t:
            return target, course
        dt, self._last_t = min(state.t - self._last_t, LONGEST_STEP), state.t
        self._nearness += (1 - math.exp(-NEARING * dt)) * (near - self._nearness)
        shift = UNMOVED
        if self._yielding:
            asked = course.force_at(state.t)
            shift = self._yielding.step(state, target.attitude, asked, self._nearness, dt)
        if self._aim:
            attitudes = (target.attitude, self.desired or target.attitude, state.attitude)
            shift = self._aim.added_to(shift, attitudes, self._nearness, dt)
        return shifted(target, shift), course._replace(shift=shift)
