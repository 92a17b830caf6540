"""Brake, level and descend, until the vehicle stops following."""

import math

from nodes.controller import paths
from nodes.controller.course import ROUNDING, Leg
from nodes.controller.phases.disarming import Disarming
from nodes.controller.phases.flight import Emergency, Flight
from nodes.controller.phases.leaning import leaning_landing
from nodes.controller.phases.phase import Phase
from nodes.controller.phases.touchdown import LANDED_THRUST, Touchdown
from nodes.controller.reference import setpoint
from nodes.model import angles
from nodes.model.curve import RATE, Setpoint, at_rest
from nodes.runtime.messages import State

BLIND_LANDING_SPEED = 0.6  # m/s; any slower, and the estimate's drift can hold it up in the air


def planned_landing(flight: Flight) -> Leg:
    """The one that begins at the first tick after the reference, if nothing goes wrong."""
    t = flight.period * math.ceil((flight.reference.end - ROUNDING) / flight.period)
    speed = flight.settings.landing_speed
    return Leg(t, paths.way_down(flight.retreat, flight.last, t, flight.floor.standing, speed))


class Landing(Phase):
    name = "land"

    def __init__(
        self, flight: Flight, state: State, last_target: Setpoint, least_speed: float = 0.0
    ) -> None:
        self._flight, self._emergency, self._astray = flight, flight.emergency, flight.astray
        self._speed = max(flight.settings.landing_speed, least_speed)
        if blind := not flight.tracked(state):
            self._speed = max(self._speed, BLIND_LANDING_SPEED)
        self._touchdown = Touchdown(flight, self._speed, state.t)
        start = flight.last
        if flight.alarm or flight.yields:  # the reference may be far away, or inside a wall
            start = at_rest([*state.position, *angles.roll_pitch_yaw(last_target.attitude)])
            start[RATE, :3] = state.velocity
        hurried = blind or self._emergency is not Emergency.NONE
        self.curve = paths.way_down(
            flight.retreat, start, state.t, flight.floor.standing, self._speed, hurried
        )

    def step(self, state: State, t: float) -> Phase:
        flight = self._flight
        if flight.emergency is Emergency.LEANING:
            return leaning_landing(flight, state, self._speed)
        self.target = target = setpoint(self.curve, state.t)
        if not flight.astray and self._has_strayed(state, target):
            limit = flight.settings.abort_error
            flight.abort(f"the position error passed {limit:g} m while landing", astray=True)
        if flight.emergency is not self._emergency or flight.astray != self._astray:
            return Landing(flight, state, target, self._speed)
        if self._touchdown.is_over(state, target, self.curve.end):
            return Disarming(LANDED_THRUST, t)
        return self

    def _has_strayed(self, state: State, target: Setpoint) -> bool:
        """In an emergency, or blind, there is no better law to turn to."""
        flight, (x, y, z) = self._flight, target.position
        if flight.emergency is not Emergency.NONE or not flight.tracked(state):
            return False
        reachable = (x, y, max(z, flight.floor.standing))
        return math.dist(state.position, reachable) > flight.settings.abort_error
