"""The limits in `[flight]`. Each watch returns why to give up and land, or nothing."""

import math

from nodes.controller.settings import FlightSettings
from nodes.model.quantities import Quat, Vec3
from nodes.runtime.messages import State

ASTRAY_SECONDS = 1.0
TURNING_SECONDS = 5.0  # that a heading may take: the law starts slowly from half a turn away


class PositionWatch:
    def __init__(self, settings: FlightSettings) -> None:
        self._settings = settings
        self._rejected = 0  # poses, when motion capture was last well

    def trouble(self, state: State, target: Vec3) -> str:
        settings = self._settings
        if state.pose_age < settings.mocap_timeout / 2:
            self._rejected = state.rejected
        elif state.pose_age > settings.mocap_timeout:
            coming = state.rejected > self._rejected
            why = "its poses are frozen, or not where the IMU says" if coming else "no poses come"
            return f"motion capture was lost, or disagrees with the IMU: {why}"
        if not math.dist(state.position, target) <= settings.abort_error:
            return f"the position error passed {settings.abort_error:g} m"
        return ""


class AttitudeWatch:
    def __init__(self, settings: FlightSettings) -> None:
        self._least_cosine = math.cos(math.radians(settings.abort_attitude_deg) / 2)
        # When the tilt, and the whole attitude, were last within the limit.
        self._upright_at = self._aligned_at = math.inf

    def trouble(self, state: State, desired: Quat) -> str:
        (w, x, y, z), (a, b, c, d), t = state.attitude, desired, state.t
        # The error's quaternion has these as its w and z.
        along = w * a + x * b + y * c + z * d
        if abs(along) >= self._least_cosine:
            self._upright_at = self._aligned_at = t
            return ""
        about_z = a * z - b * y + c * x - d * w
        if math.hypot(along, about_z) >= self._least_cosine or self._upright_at > t:
            self._upright_at = t
        self._aligned_at = min(self._aligned_at, t)
        if t - self._upright_at > ASTRAY_SECONDS:
            return "the attitude could not be held"
        if t - self._aligned_at > TURNING_SECONDS:
            return "the attitude could not be held: the heading doesn't follow"
        return ""
