"""Steps through the phases of a flight."""

from nodes.controller.course import Course
from nodes.controller.phases.arming import Arming
from nodes.controller.phases.flight import Flight
from nodes.controller.phases.limits import AttitudeWatch
from nodes.controller.phases.phase import Phase
from nodes.model.quantities import Quat
from nodes.runtime.messages import State


class Pilot:
    def __init__(self, flight: Flight) -> None:
        self.flight = flight
        self.phase: Phase = Arming(flight)
        self.course = Course("takeoff", flight.reference)  # of the last phase that had a target
        self._attitude_watch = AttitudeWatch(flight.settings)

    def step(self, state: State) -> Phase:
        """The phase for this state. One that begins now has had its first step."""
        self.flight.alarm = self.flight.alarm or state.alarm
        t = state.t + 1e-9  # so that a phase which is due at this very sample begins
        while (following := self.phase.step(state, t)) is not self.phase:
            self.phase = following
        if following.target is not None:
            course = self.course
            if course.curve is not following.curve or course.later is not following.later:
                press = None if following.name == "land" else self.flight.press
                self.course = Course(following.name, following.curve, following.later, press)
        return following

    def watch_attitude(self, state: State, desired: Quat) -> None:
        if trouble := self._attitude_watch.trouble(state, desired):
            self.flight.abort(trouble, astray=True)

    def is_flying(self, state: State) -> bool:
        """Whether a law flies it, on an estimate that motion capture holds."""
        return self.phase.target is not None and self.flight.tracked(state)
