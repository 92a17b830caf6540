"""Where the pilot means to go: this phase's curve, and those that are planned after it."""

from typing import NamedTuple

from nodes.controller.reference import setpoint, shifted
from nodes.model.curve import Curve, Setpoint, Shift
from nodes.model.quantities import ZERO, Vec3
from nodes.model.surfaces import Press

ROUNDING = 1e-9  # s, so that a leg which is due at this very time has begun


class Leg(NamedTuple):
    begins: float
    curve: Curve


class Course(NamedTuple):
    phase: str  # one of `messages.FLYING`
    curve: Curve
    later: tuple[Leg, ...] = ()  # in order; an alarm would cancel them
    press: Press | None = None
    shift: Shift | None = None  # by which it yields now, which stands for the times to come too

    def at(self, t: float) -> Setpoint:
        """The setpoint now, or at a time to come."""
        curve = self.curve
        for leg in self.later:
            if t + ROUNDING >= leg.begins:
                curve = leg.curve
        return shifted(setpoint(curve, t), self.shift) if self.shift else setpoint(curve, t)

    def force_at(self, t: float) -> Vec3:
        """What the tool is to put on a surface, in the world frame."""
        return self.press.at(t) if self.press else ZERO
