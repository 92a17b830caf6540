"""The way up to the reference, and the reference itself."""

from nodes.controller import paths
from nodes.controller.course import Leg
from nodes.controller.phases.flight import Flight
from nodes.controller.phases.landing import Landing, planned_landing
from nodes.controller.phases.limits import PositionWatch
from nodes.controller.phases.phase import Phase
from nodes.controller.reference import setpoint
from nodes.model.curve import Z
from nodes.runtime.messages import State


class TakeOff(Phase):
    """The climb, and then any lead-in that the reference has before t = 0."""

    name = "takeoff"

    def __init__(self, flight: Flight, state: State, lift_off: float) -> None:
        self._flight, self._watch = flight, PositionWatch(flight.settings)
        self.curve, self._climbed_at = flight.reference, flight.reference.start
        if not flight.held:
            flight.floor.standing = state.position[Z]
            self.curve = paths.takeoff(
                state.position, state.attitude, flight.first, lift_off, self._climbed_at
            )
        self._landing = (planned_landing(flight),) if flight.shows_landing else ()
        self.later = (Leg(self._climbed_at, flight.reference), *self._landing)

    def step(self, state: State, t: float) -> Phase:
        flight = self._flight
        if t >= self._climbed_at:
            if t >= 0.0:
                return Tracking(flight, self._watch, self._landing)
            self.curve = flight.reference
        self.target = target = setpoint(self.curve, state.t)
        if trouble := self._watch.trouble(state, target.position):
            flight.abort(trouble, astray=flight.tracked(state))
        return Landing(flight, state, target) if flight.alarm else self


class Tracking(Phase):
    name = "track"

    def __init__(self, flight: Flight, watch: PositionWatch, later: tuple[Leg, ...]) -> None:
        self._flight, self._watch, self.later = flight, watch, later
        self.curve, self._ends = flight.reference, flight.reference.end

    def step(self, state: State, t: float) -> Phase:
        flight = self._flight
        self.target = target = setpoint(self.curve, state.t)
        if trouble := self._watch.trouble(state, target.position):
            flight.abort(trouble, astray=flight.tracked(state))
        return Landing(flight, state, target) if flight.alarm or t >= self._ends else self
