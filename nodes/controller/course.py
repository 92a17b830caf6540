"""Where the pilot means to go: this phase's curve, and those that are planned after it."""

from typing import NamedTuple

from nodes.controller.reference import setpoint
from nodes.model.curve import Curve, Setpoint

ROUNDING = 1e-9  # s, so that a leg which is due at this very time has begun


class Leg(NamedTuple):
    begins: float
    curve: Curve


class Course(NamedTuple):
    phase: str  # one of `messages.FLYING`
    curve: Curve
    later: tuple[Leg, ...] = ()  # in order; an alarm would cancel them

    def at(self, t: float) -> Setpoint:
        """The setpoint now, or at a time to come."""
        curve = self.curve
        for leg in self.later:
            if t + ROUNDING >= leg.begins:
                curve = leg.curve
        return setpoint(curve, t)
