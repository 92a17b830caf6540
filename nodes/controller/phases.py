"""Arm, take off, follow the reference, land, disarm: the same in simulation and on hardware."""

import math

from nodes.controller import paths
from nodes.controller.reference import setpoint
from nodes.controller.settings import FlightSettings
from nodes.model import angles
from nodes.model.curve import RATE, VALUE, Curve, Setpoint, Z, at_rest
from nodes.model.quantities import Quat
from nodes.runtime.alarm import aborted
from nodes.runtime.messages import State

ARMED_THRUST = 0.9  # of the weight
DISARM_TIME = 0.5  # s
CLEAR_OF_FLOOR = 0.08  # m
# It has landed when it lags its descending reference by this much, and has stayed still this long.
LANDED_LAG, LANDED_SECONDS = 0.1, 0.25
ASTRAY_SECONDS = 1.0
CRASH_TILT, CRASH_HEIGHT = math.radians(75), 0.3


class Pilot:
    """Chooses the setpoint. On the ground there is none, only `thrust`, a share of the weight."""

    def __init__(
        self, settings: FlightSettings, reference: Curve, floor: float, held: bool
    ) -> None:
        self._settings, self._reference, self._floor, self._held = settings, reference, floor, held
        self._first, self._last = reference.first, reference.last
        self._lift_off = reference.start - (0.0 if held else settings.takeoff_time)
        self._start, self._end = reference.start, reference.end
        self._since = self._moving_at = 0.0
        self._aligned = math.cos(math.radians(settings.abort_attitude_deg) / 2)
        self._aligned_at: float | None = None
        self.phase, self.alarm = "arm", ""
        self.curve = reference
        self.thrust = 0.0

    def airborne(self, state: State) -> bool:
        return state.position[2] > self._floor + CLEAR_OF_FLOOR

    def step(self, state: State) -> Setpoint | None:
        t = state.t + 1e-9
        self.alarm = self.alarm or state.alarm
        if self.phase == "arm":
            self._arm(state, t)
        if self.phase == "takeoff" and t >= self._start:
            self.phase, self.curve = "track" if t >= 0.0 else "takeoff", self._reference
        if self.phase == "track" or self.phase == "takeoff":
            target = setpoint(self.curve, state.t)
            self.alarm = self.alarm or self._trouble(state, target)
            if not self.alarm and t < self._end:
                return target
            self._begin_landing(state, target)
        if self.phase == "land":
            target = setpoint(self.curve, state.t)
            if not self._landed(state, target):
                return target
            self.phase, self._since, self.thrust = "disarm", t, 0.5
        if self.phase == "disarm":
            left = 1 - (t - self._since) / DISARM_TIME
            self.thrust = min(self.thrust, max(0.0, left / 2))
            if left <= 0:
                self.phase = "done"
        return None

    def watch_attitude(self, state: State, desired: Quat) -> None:
        (w, x, y, z), (a, b, c, d) = state.attitude, desired
        if abs(w * a + x * b + y * c + z * d) >= self._aligned or self._aligned_at is None:
            self._aligned_at = state.t
        elif state.t - self._aligned_at > ASTRAY_SECONDS and not self.alarm:
            self.alarm = aborted("the attitude could not be held. A rotor may have failed").text

    def _arm(self, state: State, t: float) -> None:
        ramp = max(0.0, 1 - (self._lift_off - t) / self._settings.arm_time)
        self.thrust = 1.0 if self._held else ARMED_THRUST * min(1.0, ramp)
        if t >= self._lift_off and not self.alarm:
            if state.pose_age > self._settings.mocap_timeout:
                self.alarm = aborted(
                    "motion capture is absent, or disagrees with the IMU about gravity. "
                    "Check that the body is tracked, and its up axis"
                ).text
            elif not self._held and (
                objection := paths.launch_objection(
                    state.position, state.attitude, self._first[VALUE]
                )
            ):
                self.alarm = aborted(objection).text
        if self.alarm:
            self.phase, self._since = "disarm", t
        elif t >= self._lift_off:
            self.phase = "takeoff"
            if not self._held:
                self._floor = state.position[2]
                self.curve = paths.takeoff(
                    state.position, state.attitude, self._first, self._lift_off, self._start
                )

    def _trouble(self, state: State, target: Setpoint) -> str:
        if state.pose_age > self._settings.mocap_timeout:
            return aborted("motion capture was lost, or disagrees with the IMU").text
        if not math.dist(state.position, target.position) <= self._settings.abort_error:
            return aborted(f"the position error passed {self._settings.abort_error:g} m").text
        return ""

    def _begin_landing(self, state: State, target: Setpoint) -> None:
        now = self._last
        if self.alarm:  # the reference may be far away, so start from where the vehicle is
            now = at_rest([*state.position, *angles.roll_pitch_yaw(target.attitude)])
            now[RATE, :3] = state.velocity
        self.phase, self._moving_at = "land", state.t
        self.curve = paths.landing(now, state.t, self._floor, self._settings.landing_speed)

    def _landed(self, state: State, target: Setpoint) -> bool:
        height = state.position[2] - self._floor
        if height < CRASH_HEIGHT and angles.tilt(state.attitude) > CRASH_TILT:
            self.alarm = self.alarm or aborted("the vehicle overturned on landing").text
            return True
        # Without motion capture the height drifts, so then only the stillness counts.
        low = height < CRASH_HEIGHT or state.pose_age > self._settings.mocap_timeout
        sinking = state.velocity[2] < -self._settings.landing_speed / 2
        if sinking or not low or target.velocity[Z] >= 0.0:
            self._moving_at = state.t
        still = state.t - self._moving_at > LANDED_SECONDS
        if still and state.position[Z] - target.position[Z] > LANDED_LAG:
            return True
        if state.t >= self.curve.end:
            self.alarm = self.alarm or aborted("no touchdown was detected").text
            return True
        return False
