"""How a rotor answers its command: with a first-order lag, at a limited acceleration.

The plant flies this model, the allocator keeps within it, and `identify` fits it.
"""

import math

from nodes.model.kernel import kernel
from nodes.model.quantities import Array, Array2

SPEEDS, UP, DOWN = range(3)  # the rows of `Vehicle.acceleration_limits`, and of a reach


def left_after(seconds: float, lag: float) -> float:
    """The share of the gap between a rotor's speed and its goal that is left after this time."""
    return math.exp(-seconds / lag) if lag else 0.0


def reach_of(acceleration_limits: Array, period: float, left: float) -> Array:
    """At each speed, how far off a goal may be for the lag to keep within the limits, in Hz."""
    reach = acceleration_limits.copy()
    reach[[UP, DOWN]] *= period / (1 - left)
    return reach


@kernel
def _reach_at(speed: float, reach: Array2, row: int) -> float:
    """As `np.interp`, which would allocate, and take ten times as long."""
    last = reach.shape[1] - 1
    if speed <= reach[SPEEDS, 0]:
        return reach[row, 0]
    for i in range(last):
        if speed < reach[SPEEDS, i + 1]:
            slope = (reach[row, i + 1] - reach[row, i]) / (reach[SPEEDS, i + 1] - reach[SPEEDS, i])
            return slope * (speed - reach[SPEEDS, i]) + reach[row, i]
    return reach[row, last]


@kernel
def reachable(speed: float, reach: Array2) -> tuple[float, float]:
    """The lowest and the highest goal that a rotor at this speed can follow."""
    faster, slower = _reach_at(abs(speed), reach, UP), _reach_at(abs(speed), reach, DOWN)
    if speed < 0:
        return speed - faster, speed + slower
    return speed - slower, speed + faster


@kernel
def within_reach(goal: float, speed: float, reach: Array2) -> float:
    lowest, highest = reachable(speed, reach)
    return min(max(goal, lowest), highest)


@kernel
def follow(speed: float, goal: float, left: float) -> float:
    """The speed once all but the share `left` of the gap has closed."""
    return goal + left * (speed - goal)


@kernel
def squared(speed: float) -> float:
    """What a rotor's force and moment are proportional to. A reversed one pushes the other way."""
    return speed * abs(speed)


@kernel
def speed_for(square: float) -> float:
    return math.copysign(math.sqrt(abs(square)), square)
