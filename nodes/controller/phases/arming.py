"""The thrust ramps up on the floor, while the estimator settles."""

import math

from nodes.controller import paths
from nodes.controller.phases.disarming import Disarming
from nodes.controller.phases.flight import Flight
from nodes.controller.phases.following import TakeOff
from nodes.controller.phases.phase import Phase
from nodes.model.curve import VALUE, Z
from nodes.runtime.alarm import aborted
from nodes.runtime.messages import State

ARMED_THRUST = 0.9  # of the weight
STANDING_SPEED = 0.5  # m/s that the estimate of a standing vehicle can't reach
LIFTED, LIFTING = 0.015, 0.1  # m and m/s that show a lift-off while arming
LEAST_LIFTING_THRUST = 0.15  # of the weight; with less, it is the estimate that moves
FIRST_CUT = 0.8  # of the thrust that is kept when it has lifted off
SINKING, EASING = 0.1, 4.0  # it eases the thrust at this rate in 1/s, until it sinks at that in m/s
EASING_SECONDS = 4.0


class Arming(Phase):
    name = "arm"

    def __init__(self, flight: Flight) -> None:
        self._flight = flight
        climb = 0.0 if flight.held else flight.settings.takeoff_time
        self._ends = flight.reference.start - climb
        self._still_at: float | None = None  # the height at which it last stood still

    def step(self, state: State, t: float) -> Phase:
        flight = self._flight
        if self._lifts_off(state):
            flight.alarm = aborted(
                f"the vehicle lifted off while arming, at {self.thrust:.0%} of its modelled "
                "weight. Check its mass and thrust coefficient"
            ).text
            flight.floor.standing = self._still_at or 0.0
            return EasingDown(flight.floor.standing, FIRST_CUT * self.thrust, t)
        ramp = max(0.0, 1 - (self._ends - t) / flight.settings.arm_time)
        self.thrust = 1.0 if flight.held else ARMED_THRUST * min(1.0, ramp)
        if t >= self._ends and (objection := self._objection(state)):
            flight.abort(objection)
        if flight.alarm:
            return Disarming(self.thrust, t)
        return TakeOff(flight, state, self._ends) if t >= self._ends else self

    def _lifts_off(self, state: State) -> bool:
        if self._flight.held or not self._flight.tracked(state):
            return False
        height, climb = state.position[Z], state.velocity[Z]
        if self._still_at is None or climb < LIFTING / 4:
            self._still_at = height
        rising = height > self._still_at + LIFTED and climb > LIFTING
        return rising and self.thrust > LEAST_LIFTING_THRUST

    def _objection(self, state: State) -> str:
        """Why it shouldn't take off, if it shouldn't."""
        flight = self._flight
        adrift = not flight.held and math.hypot(*state.velocity) > STANDING_SPEED
        if adrift or not flight.tracked(state):
            return (
                "motion capture is absent, or disagrees with the IMU about gravity. "
                "Check that the body is tracked, and its up axis"
                + (", and that nothing moves it on the floor" if adrift else "")
            )
        if flight.held:
            return ""
        return paths.launch_objection(
            state.position, state.attitude, flight.first[VALUE], flight.retreat
        )


class EasingDown(Phase):
    """The model is wrong about the lift, so no law that uses it can be trusted to land."""

    name = "land"

    def __init__(self, standing: float, thrust: float, t: float) -> None:
        self._standing, self.thrust = standing, thrust
        self._began = self._last_t = t

    def step(self, state: State, t: float) -> Phase:
        dt, self._last_t, climb = t - self._last_t, t, state.velocity[Z]
        too_high = min(1.0, max(-0.5, (climb + SINKING) / (2 * SINKING)))
        self.thrust *= math.exp(-EASING * dt * too_high)
        down = state.position[Z] < self._standing + LIFTED / 2 and climb < SINKING / 2
        if down or t - self._began > EASING_SECONDS:
            return Disarming(self.thrust, t)
        return self
