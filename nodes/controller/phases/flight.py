"""What the phases of one flight share."""

import enum
import math
from typing import TYPE_CHECKING

from nodes.controller.settings import FlightSettings
from nodes.model.clearance import STANCE
from nodes.model.curve import Curve, Z
from nodes.model.surfaces import Press
from nodes.runtime.alarm import aborted
from nodes.runtime.messages import State

if TYPE_CHECKING:
    from nodes.controller.retreat import Retreat

CLEAR_OF_FLOOR = 0.08  # m


class Emergency(enum.Enum):
    """A landing in an emergency starts at once, and is quicker than usual."""

    NONE = enum.auto()
    LEVEL = enum.auto()
    LEANING = enum.auto()  # as it flies with a rotor lost


class Floor:
    def __init__(self, gear_height: float) -> None:
        self.standing = gear_height  # m: the height of the vehicle on it, until that is measured
        self.stance = STANCE * gear_height  # m, from the vehicle's axis to its feet

    def height(self, state: State) -> float:
        return state.position[Z] - self.standing

    def dip(self, lean: float) -> float:
        """How far this lean can lower a foot."""
        return math.sqrt(2) * self.stance * math.sin(lean)

    def is_far_below(self, state: State) -> bool:
        return state.position[Z] > self.standing + CLEAR_OF_FLOOR

    def is_clear(self, state: State) -> bool:
        """The same for the lowest foot, which counts when the vehicle leans."""
        well_clear = state.position[Z] > self.standing + 2 * self.stance + CLEAR_OF_FLOOR
        return well_clear or self.under_feet(state) > CLEAR_OF_FLOOR

    def under_feet(self, state: State) -> float:
        w, x, y, z = state.attitude
        slope = abs(2 * (x * z - w * y)) + abs(2 * (y * z + w * x))
        return state.position[Z] - self.standing - self.stance * slope


class Flight:
    def __init__(
        self,
        settings: FlightSettings,
        reference: Curve,
        gear_height: float,
        held: bool,
        period: float,
    ) -> None:
        self.settings, self.reference, self.floor = settings, reference, Floor(gear_height)
        self.first, self.last = reference.first, reference.last  # too slow to find within a tick
        self.period = period
        self.shows_landing = True  # to a law that looks ahead
        self.held = held  # whether it is released in the air instead of taking off
        self.alarm = ""  # any calls for a landing
        self.astray = False  # whether the law has let the position or the attitude go
        self.emergency = Emergency.NONE
        self.lean = 0.0  # rad off level at which it hovers, once a rotor is lost
        self.retreat: Retreat | None = None  # from the surfaces, if there are any
        self.press: Press | None = None  # the force that the reference asks for
        self.yields = False  # whether it may rightly end the reference somewhere else

    def abort(self, reason: str, astray: bool = False) -> None:
        """An earlier alarm stays, since it is likely the cause."""
        self.astray = self.astray or astray
        self.alarm = self.alarm or aborted(reason).text

    def tracked(self, state: State) -> bool:
        """Whether motion capture still holds the estimate."""
        return state.pose_age <= self.settings.mocap_timeout
