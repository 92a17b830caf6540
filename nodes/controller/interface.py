"""What every law is given, and what it gives back."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from nodes.controller.course import Course
from nodes.model.curve import Setpoint
from nodes.model.quantities import Quat, Vec3
from nodes.runtime.messages import NO_COMMAND, Signals, State

NO_LIMIT = -1.0


class Demand(NamedTuple):
    force: Vec3  # body frame, like the moment
    moment: Vec3
    desired: Quat  # R_d
    lateral_limit: float = NO_LIMIT  # N
    speed_hz: Sequence[float] = ()  # if the law chose them itself; the wrench is then theirs
    signals: Signals | None = None
    # For a law with a rate of its own: the tick that this answers, and the seconds that it took.
    asked_tick: int = NO_COMMAND
    computed_for: float = 0.0


ONLY_A_WRENCH = tuple(Demand._field_defaults.values())[1:]  # the fields after `lateral_limit`


def only_a_wrench(force: Vec3, moment: Vec3, desired: Quat, lateral_limit: float) -> Demand:
    """Twice as fast as `Demand()`."""
    return tuple.__new__(Demand, (force, moment, desired, lateral_limit) + ONLY_A_WRENCH)


class Law(Protocol):
    """A law knows nothing of how phases follow one another, or of the other laws."""

    upset: bool  # whether its last demand should be kept within the rotors' acceleration

    def step(
        self, state: State, target: Setpoint, course: Course, airborne: bool, levelled: float = 0.0
    ) -> Demand:
        """`target` is `course` at the state's time. `airborne` is false near the floor,
        and while a tool's tip is near a surface.

        A vehicle that has lost a rotor flies leaning. For the touchdown, `levelled` runs from
        0 to 1: the share of that lean to give up.
        """
