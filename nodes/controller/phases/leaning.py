"""The landing of a vehicle that has lost a rotor, and can only hover leaning.

Leaning, it would put a rotor on the floor. Level, it gathers speed sideways. So it comes down
leaning, and levels at the last moment.
"""

import math

from nodes.controller import paths
from nodes.controller.phases.disarming import Disarming
from nodes.controller.phases.flight import Flight
from nodes.controller.phases.phase import Phase
from nodes.controller.phases.touchdown import LANDED_THRUST, Touchdown
from nodes.controller.reference import setpoint
from nodes.model import angles
from nodes.model.curve import RATE, Z, at_rest
from nodes.runtime.messages import State

# One that would be below this height in this time has no room to recover in, and is set down at
# once, unless it moves across the floor at over this speed.
LOW, FORESIGHT, SLIDING = 0.2, 0.8, 0.8
TOUCHING = 0.01  # m under the feet; one that hasn't left the floor is set down too
ROOM = 0.45  # m under the feet, at least, with which any other steadies itself
LEVELLING_HEIGHT = 0.07  # m under the feet
LEVELLING_SECONDS, MOST_LEVELLED = 0.4, 0.8
SINKING = 0.6  # m/s
# It is down once its feet have been this near the floor, with no more tilt, for this long.
ON_FLOOR, UPRIGHT, SETTLED_SECONDS = 0.03, math.radians(12), 0.15


def leaning_landing(flight: Flight, state: State, speed: float) -> Phase:
    soon = flight.floor.height(state) + FORESIGHT * state.velocity[Z]
    standing = flight.floor.under_feet(state) < TOUCHING
    if (standing or soon < LOW) and math.hypot(*state.velocity[:2]) < SLIDING:
        return SettingDown(flight, state)
    return Leaning(flight, state, speed)


class Leaning(Phase):
    """It steadies itself, and then descends until a foot is about to touch."""

    name = "land"

    def __init__(self, flight: Flight, state: State, speed: float) -> None:
        self._flight, self._touchdown = flight, Touchdown(flight, speed, state.t)
        touching = flight.floor.standing + flight.floor.dip(flight.lean)
        start = at_rest([*state.position, 0.0, 0.0, angles.roll_pitch_yaw(state.attitude)[2]])
        start[RATE, :3] = state.velocity
        way = flight.retreat and paths.way_out(flight.retreat, start, touching, leaning=True)
        self.curve = paths.landing(
            start,
            state.t,
            touching,
            speed,
            hurried=True,
            pause_above=touching + ROOM,
            pause_over=way.stops[-1] if way and way.stops else None,
        )
        self._descends_at = float(self.curve.knots[1])

    def step(self, state: State, t: float) -> Phase:
        flight = self._flight
        self.target = target = setpoint(self.curve, state.t)
        if t > self._descends_at and flight.floor.under_feet(state) < LEVELLING_HEIGHT:
            return SettingDown(flight, state)
        if self._touchdown.is_over(state, target, self.curve.end):
            return Disarming(LANDED_THRUST, t)
        return self


class SettingDown(Phase):
    """It gives up its lean as it sinks, and the law flies on until it stands."""

    name = "land"

    def __init__(self, flight: Flight, state: State) -> None:
        self._flight, self._touchdown = flight, Touchdown(flight, SINKING, state.t)
        self._began = self._unsettled_at = state.t
        yaw = angles.roll_pitch_yaw(state.attitude)[2]
        self.curve = paths.sinking(state.position, yaw, state.t, SINKING)

    def step(self, state: State, t: float) -> Phase:
        self.target = target = setpoint(self.curve, state.t)
        self.levelled = min(MOST_LEVELLED, (t - self._began) / LEVELLING_SECONDS)
        if not self._stands(state):
            self._unsettled_at = t
        settled = t - self._unsettled_at > SETTLED_SECONDS
        if settled or self._touchdown.is_over(state, target, self.curve.end):
            return Disarming(LANDED_THRUST, t)
        return self

    def _stands(self, state: State) -> bool:
        low = self._flight.tracked(state) and self._flight.floor.under_feet(state) < ON_FLOOR
        return low and angles.tilt(state.attitude) < UPRIGHT
