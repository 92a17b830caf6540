"""When a landing is over."""

import math

from nodes.controller.phases.flight import Flight
from nodes.model import angles
from nodes.model.curve import Setpoint, Z
from nodes.runtime.messages import State

# It has landed when it lags its descending reference by this much, and has stayed still this long.
LANDED_LAG, LANDED_SECONDS = 0.1, 0.25
UNEVEN = 0.03  # m by which the floor may be higher than where it took off
CRASH_TILT, CRASH_HEIGHT = math.radians(75), 0.3
LANDED_THRUST = 0.5  # of the weight


class Touchdown:
    def __init__(self, flight: Flight, speed: float, t: float) -> None:
        """`speed` is the one at which the reference meets the floor."""
        self._flight, self._speed, self._moving_at = flight, speed, t

    def is_over(self, state: State, target: Setpoint, deadline: float) -> bool:
        """Whether to disarm. If that is for any reason but a touchdown, it aborts the flight."""
        flight = self._flight
        height = flight.floor.height(state)
        if height < CRASH_HEIGHT and angles.tilt(state.attitude) > CRASH_TILT:
            flight.abort("the vehicle overturned on landing")
        elif not self._has_stopped(state, target, height):
            if state.t < deadline:
                return False
            flight.abort("no touchdown was detected")
        return True

    def _has_stopped(self, state: State, target: Setpoint, height: float) -> bool:
        # Without motion capture the height drifts, so then only the stillness counts.
        tracked = self._flight.tracked(state)
        low = height < CRASH_HEIGHT or not tracked
        sinking = state.velocity[Z] < -self._speed / 2
        if sinking or not low or target.velocity[Z] >= 0.0:
            self._moving_at = state.t
        still = state.t - self._moving_at > LANDED_SECONDS
        # One that has stopped above the floor may only be bobbing, so it must lag further.
        gap = max(0.0, height - UNEVEN) if tracked else 0.0
        return still and state.position[Z] - target.position[Z] > LANDED_LAG + gap
