"""What to do when something fails while propellers turn. It needs no clock, process or port."""

import enum
import math

from hardware.rig import Volume
from nodes.model.actuation import Actuation
from nodes.model.quantities import Array, Vec3
from nodes.runtime.alarm import Alarm, aborted
from nodes.runtime.messages import FLYING

OUTSIDE_POSES = 5  # in a row before the vehicle counts as outside its volume
ON_FLOOR, FRESH_POSE = 0.03, 0.1  # m and s
RAMP_SECONDS = 3.0
RAMP_FROM, RAMP_TO = 0.99, 0.75  # of the hover speed; the second gives about half the weight


class Response(enum.Enum):
    LAND = enum.auto()
    RAMP_DOWN = enum.auto()
    STOP = enum.auto()


class SafetyPolicy:
    """Times are in seconds, on any one clock."""

    def __init__(self, volume: Volume | None, actuation: Actuation, weight: float) -> None:
        self._hover_hz, self._volume = actuation.hover_hz(weight), volume
        self._floor: float | None = None
        self._on_floor_at, self._outside = -math.inf, 0

    def see(self, taken: float, position: Vec3) -> Alarm | None:
        """Take a pose. The first one tells the height of the floor."""
        self._floor = position[2] if self._floor is None else self._floor
        self._on_floor_at = taken if abs(position[2] - self._floor) < ON_FLOOR else -math.inf
        inside = self._volume is None or self._volume.holds(position)
        self._outside = 0 if inside else self._outside + 1
        if self._outside == OUTSIDE_POSES:
            return aborted("the vehicle left the flight volume")
        return None

    def response(self, phase: str, loop_alive: bool, now: float) -> Response:
        """In the air, stopping the motors is a crash. On the floor, a ramp might lift it."""
        if phase not in FLYING:
            return Response.STOP
        if loop_alive:
            return Response.LAND
        return Response.STOP if now - self._on_floor_at < FRESH_POSE else Response.RAMP_DOWN

    def ramp_hz(self, elapsed: float) -> Array | None:
        """The speeds this long into a ramp-down; None once it is over.

        With no loop, equal shares of the hover speeds give a level, gathering descent at best.
        The last command is no place to start from: it may hold a moment.
        """
        share = elapsed / RAMP_SECONDS
        return self._hover_hz * (RAMP_FROM + share * (RAMP_TO - RAMP_FROM)) if share < 1 else None
