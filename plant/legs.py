"""The four sprung legs that the simulated vehicle stands on."""

from typing import NamedTuple

LEG_FREQUENCY = 45.0  # rad/s: the legs give about 5 mm under the vehicle's weight
DAMPING_RATIO = 0.7
FRICTION = 0.8  # between a foot and the floor


class Leg(NamedTuple):
    stiffness: float  # N/m
    damping: float  # N·s/m


def leg_for(mass: float) -> Leg:
    """Each of the four."""
    return Leg(mass * LEG_FREQUENCY**2 / 4, 2 * DAMPING_RATIO * mass * LEG_FREQUENCY / 4)
