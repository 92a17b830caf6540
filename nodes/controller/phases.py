"""Arm, take off, follow the reference, land, disarm: the same in simulation and on hardware."""

import math

from nodes.controller import paths
from nodes.controller.reference import setpoint
from nodes.controller.settings import FlightSettings
from nodes.model import angles
from nodes.model.clearance import STANCE
from nodes.model.curve import RATE, VALUE, Curve, Setpoint, Z, at_rest
from nodes.model.quantities import Quat
from nodes.runtime.alarm import aborted
from nodes.runtime.messages import State

ARMED_THRUST = 0.9  # of the weight
DISARM_TIME = 0.5  # s
# With a rotor lost it flies leaning. It levels in this time, from when a foot is this near the
# floor.
LEVELLING_SECONDS, LEVELLING_HEIGHT = 0.8, 0.07
BLIND_LANDING_SPEED = 0.6  # m/s; any slower, and the estimate's drift can hold it up in the air
LEANING_SLOPE = 0.8  # how far the lowest foot may hang, in stances
STANDING_SPEED = 0.5  # m/s that the estimate of a standing vehicle can't reach
CLEAR_OF_FLOOR = 0.08  # m
# It has landed when it lags its descending reference by this much, and has stayed still this long.
LANDED_LAG, LANDED_SECONDS = 0.1, 0.25
ASTRAY_SECONDS = 1.0
TURNING_SECONDS = 5.0  # that a heading may take: the law starts slowly from half a turn away
LIFTED, LIFTING = 0.015, 0.1  # m and m/s that show a lift-off while arming
SINKING, EASING = 0.1, 4.0  # it eases the thrust at this rate in 1/s, until it sinks at that in m/s
EASING_SECONDS = 4.0
CRASH_TILT, CRASH_HEIGHT = math.radians(75), 0.3


class Pilot:
    """Chooses the setpoint. On the ground there is none, only `thrust`, a share of the weight."""

    def __init__(
        self, settings: FlightSettings, reference: Curve, floor: float, held: bool
    ) -> None:
        self._settings, self._reference, self._floor, self._held = settings, reference, floor, held
        self._first, self._last = reference.first, reference.last
        self._lift_off = reference.start - (0.0 if held else settings.takeoff_time)
        self._stance = STANCE * floor
        self._start, self._end = reference.start, reference.end
        self._since = self._moving_at = 0.0
        self._greatest_error = math.radians(settings.abort_attitude_deg)
        self._upright_at = self._aligned_at = self._levelling_since = math.inf
        self._standing_at: float | None = None  # the height, while arming
        self._lifted = self._hurried = self._leaning = False
        self._last_t, self._rejected = 0.0, 0
        self.phase, self.alarm = "arm", ""
        self.curve = reference
        self.thrust = self.levelled = 0.0
        self._landing_speed = settings.landing_speed

    def airborne(self, state: State) -> bool:
        return state.position[2] > self._floor + CLEAR_OF_FLOOR

    def clear_of_floor(self, state: State) -> bool:
        """Whether the estimate shows that nothing but the rotors holds it up."""
        tracked = state.pose_age < self._settings.mocap_timeout
        flying = self.phase in ("takeoff", "track", "land")
        return tracked and flying and self._under_feet(state) > CLEAR_OF_FLOOR

    def _under_feet(self, state: State) -> float:
        w, x, y, z = state.attitude
        slope = abs(2 * (x * z - w * y)) + abs(2 * (y * z + w * x))
        return state.position[Z] - self._floor - self._stance * slope

    def abort(self, reason: str) -> None:
        self.alarm = aborted(reason).text

    def hurry(self, leaning: bool) -> None:
        """Land at once, from wherever the vehicle is, and sooner than usual."""
        self._hurried, self._leaning = True, leaning
        if self.phase == "land" and not self._lifted:
            self.phase = "track"  # so that the landing is planned again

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
        if self._lifted and self.phase == "land":
            self._ease_down(state, t)
        elif self.phase == "land":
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
        (w, x, y, z), (a, b, c, d), t = state.attitude, desired, state.t
        least = math.cos(self._greatest_error / 2)
        along, about_z = w * a + x * b + y * c + z * d, a * z - b * y + c * x - d * w
        if math.hypot(along, about_z) >= least or self._upright_at > t:
            self._upright_at = t
        if abs(along) >= least or self._aligned_at > t:
            self._aligned_at = t
        if not self.alarm and t - self._upright_at > ASTRAY_SECONDS:
            self.abort("the attitude could not be held")
        elif not self.alarm and t - self._aligned_at > TURNING_SECONDS:
            self.abort("the attitude could not be held: the heading doesn't follow")

    def _lifts_off(self, state: State) -> bool:
        if self._held or state.pose_age > self._settings.mocap_timeout:
            return False
        height = state.position[Z]
        if self._standing_at is None or state.velocity[Z] < LIFTING / 4:
            self._standing_at = height
        return (
            height > self._standing_at + LIFTED
            and state.velocity[Z] > LIFTING
            and self.thrust > 0.15
        )

    def _ease_down(self, state: State, t: float) -> None:
        """The model is wrong about the lift, so no law that uses it can be trusted to land."""
        dt, self._last_t, climb = t - self._last_t, t, state.velocity[Z]
        self.thrust *= math.exp(
            -EASING * dt * min(1.0, max(-0.5, (climb + SINKING) / (2 * SINKING)))
        )
        down = state.position[Z] < self._floor + LIFTED / 2 and climb < SINKING / 2
        if down or t - self._since > EASING_SECONDS:
            self.phase, self._since = "disarm", t

    def _arm(self, state: State, t: float) -> None:
        if self._lifts_off(state):
            self.abort(
                f"the vehicle lifted off while arming, at {self.thrust:.0%} of its modelled "
                "weight. "
                "Check its mass and thrust coefficient"
            )
            self.phase, self._lifted, self._since, self._last_t = "land", True, t, t
            self._floor, self.thrust = self._standing_at or 0.0, 0.8 * self.thrust
            return
        ramp = max(0.0, 1 - (self._lift_off - t) / self._settings.arm_time)
        self.thrust = 1.0 if self._held else ARMED_THRUST * min(1.0, ramp)
        if t >= self._lift_off and not self.alarm:
            adrift = not self._held and math.hypot(*state.velocity) > STANDING_SPEED
            if adrift or state.pose_age > self._settings.mocap_timeout:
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
        if state.pose_age < self._settings.mocap_timeout / 2:
            self._rejected = state.rejected
        elif state.pose_age > self._settings.mocap_timeout:
            coming = state.rejected > self._rejected
            why = "its poses are frozen, or not where the IMU says" if coming else "no poses come"
            return aborted(f"motion capture was lost, or disagrees with the IMU: {why}").text
        if not math.dist(state.position, target.position) <= self._settings.abort_error:
            return aborted(f"the position error passed {self._settings.abort_error:g} m").text
        return ""

    def _begin_landing(self, state: State, target: Setpoint) -> None:
        now = self._last
        if self.alarm:  # the reference may be far away, so start from where the vehicle is
            now = at_rest([*state.position, *angles.roll_pitch_yaw(target.attitude)])
            now[RATE, :3] = state.velocity
        self.phase, self._moving_at = "land", state.t
        blind = state.pose_age > self._settings.mocap_timeout
        self._landing_speed = max(self._landing_speed, BLIND_LANDING_SPEED * blind)
        floor = self._floor + self._stance * LEANING_SLOPE * self._leaning
        self.curve = paths.landing(now, state.t, floor, self._landing_speed, self._hurried or blind)

    def _landed(self, state: State, target: Setpoint) -> bool:
        height = state.position[2] - self._floor
        if height < CRASH_HEIGHT and angles.tilt(state.attitude) > CRASH_TILT:
            self.alarm = self.alarm or aborted("the vehicle overturned on landing").text
            return True
        if self._leaning and self._under_feet(state) < LEVELLING_HEIGHT:
            self._levelling_since = min(self._levelling_since, state.t)
        self.levelled = max(0.0, (state.t - self._levelling_since) / LEVELLING_SECONDS)
        if self.levelled >= 1 and height < CLEAR_OF_FLOOR:
            return True
        # Without motion capture the height drifts, so then only the stillness counts.
        low = height < CRASH_HEIGHT or state.pose_age > self._settings.mocap_timeout
        sinking = state.velocity[2] < -self._landing_speed / 2
        if sinking or not low or target.velocity[Z] >= 0.0:
            self._moving_at = state.t
        still = state.t - self._moving_at > LANDED_SECONDS
        if still and state.position[Z] - target.position[Z] > LANDED_LAG:
            return True
        if state.t >= self.curve.end:
            self.alarm = self.alarm or aborted("no touchdown was detected").text
            return True
        return False
