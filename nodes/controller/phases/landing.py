"""Brake, level and descend, until the vehicle stops following."""

import math

from nodes.controller import paths
from nodes.controller.phases.disarming import Disarming
from nodes.controller.phases.flight import CLEAR_OF_FLOOR, Emergency, Flight
from nodes.controller.phases.phase import Phase
from nodes.controller.reference import setpoint
from nodes.model import angles
from nodes.model.curve import RATE, Setpoint, Z, at_rest
from nodes.runtime.messages import State

# With a rotor lost it flies leaning. It levels in this time, from when a foot is this near the
# floor.
LEVELLING_SECONDS, LEVELLING_HEIGHT = 0.8, 0.07
LEANING_SLOPE = 0.8  # how far the lowest foot may hang, in stances
BLIND_LANDING_SPEED = 0.6  # m/s; any slower, and the estimate's drift can hold it up in the air
# It has landed when it lags its descending reference by this much, and has stayed still this long.
LANDED_LAG, LANDED_SECONDS = 0.1, 0.25
CRASH_TILT, CRASH_HEIGHT = math.radians(75), 0.3
LANDED_THRUST = 0.5  # of the weight


class Landing(Phase):
    name = "land"

    def __init__(
        self, flight: Flight, state: State, last_target: Setpoint, least_speed: float = 0.0
    ) -> None:
        self._flight, self._emergency = flight, flight.emergency
        self._moving_at, self._levelling_since = state.t, math.inf
        self._speed = max(flight.settings.landing_speed, least_speed)
        if blind := not flight.tracked(state):
            self._speed = max(self._speed, BLIND_LANDING_SPEED)
        start = flight.last
        if flight.alarm:  # the reference may be far away, so start from where the vehicle is
            start = at_rest([*state.position, *angles.roll_pitch_yaw(last_target.attitude)])
            start[RATE, :3] = state.velocity
        touchdown = flight.floor.standing
        if self._emergency is Emergency.LEANING:
            touchdown += flight.floor.stance * LEANING_SLOPE
        hurried = blind or self._emergency is not Emergency.NONE
        self.curve = paths.landing(start, state.t, touchdown, self._speed, hurried)

    def step(self, state: State, t: float) -> Phase:
        flight = self._flight
        self.target = target = setpoint(self.curve, state.t)
        if flight.emergency is not self._emergency:
            return Landing(flight, state, target, self._speed)
        height = state.position[Z] - flight.floor.standing
        if height < CRASH_HEIGHT and angles.tilt(state.attitude) > CRASH_TILT:
            flight.abort("the vehicle overturned on landing")
        elif not (self._has_levelled(state, height) or self._has_stopped(state, target, height)):
            if state.t < self.curve.end:
                return self
            flight.abort("no touchdown was detected")
        return Disarming(LANDED_THRUST, t)

    def _has_levelled(self, state: State, height: float) -> bool:
        """Whether a vehicle that was leaning has come down level."""
        if self._emergency is not Emergency.LEANING:
            return False
        if self._flight.floor.under_feet(state) < LEVELLING_HEIGHT:
            self._levelling_since = min(self._levelling_since, state.t)
        self.levelled = min(1.0, max(0.0, (state.t - self._levelling_since) / LEVELLING_SECONDS))
        return self.levelled == 1.0 and height < CLEAR_OF_FLOOR

    def _has_stopped(self, state: State, target: Setpoint, height: float) -> bool:
        # Without motion capture the height drifts, so then only the stillness counts.
        low = height < CRASH_HEIGHT or not self._flight.tracked(state)
        sinking = state.velocity[Z] < -self._speed / 2
        if sinking or not low or target.velocity[Z] >= 0.0:
            self._moving_at = state.t
        still = state.t - self._moving_at > LANDED_SECONDS
        return still and state.position[Z] - target.position[Z] > LANDED_LAG
