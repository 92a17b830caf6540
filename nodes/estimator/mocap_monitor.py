"""The health of motion capture: poses that are frozen, malformed, noisy or older than they say."""

import math

import numpy as np

from nodes.estimator import pose_noise
from nodes.estimator.pose import Misfit, Pose
from nodes.estimator.settings import EstimatorSettings
from nodes.model import angles
from nodes.model.quantities import Quat, Vec3
from nodes.model.vehicle import Mount
from nodes.runtime.messages import Mocap

BAD_FIT = 18.0  # a running mean of the poses' distances, which should be 6
FIT_WEIGHT = 0.1  # of each pose in that mean
SUSPICION_INTERVAL = 1.0  # s that the filter is given to find a latency


class MocapMonitor:
    def __init__(self, settings: EstimatorSettings, mount: Mount) -> None:
        self._settings, self._markers = settings, mount.attitude
        self._usual_variances = (settings.position_noise**2, settings.attitude_noise**2)
        self._noise_memory = np.zeros(pose_noise.MEMORY)
        self._last: tuple[Vec3, Quat] | None = None
        self._mean_distance, self._suspected_at = 0.0, -math.inf

    def read(self, message: Mocap, latency: float) -> Pose | None:
        """None if it is frozen or malformed. Call it with every message, in turn."""
        position, attitude = message.position, message.attitude
        frozen = self._settings.reject_frozen and (position, attitude) == self._last
        self._last = (position, attitude)
        well_formed = abs(math.hypot(*attitude) - 1) < 0.1 and math.isfinite(sum(position))
        if frozen or not well_formed:
            return None
        body = angles.relative(attitude, self._markers)
        return Pose(message.t, message.t - latency, position, body)

    def variances(self, pose: Pose) -> tuple[float, float]:
        """Of its position and its attitude."""
        if not self._settings.adapt_noise:
            return self._usual_variances
        return pose_noise.variances_for(
            self._noise_memory, pose.stamped, pose.position, pose.attitude, self._usual_variances
        )

    def suspects_latency(self, t: float, misfit: Misfit) -> bool:
        """Poses that are near, yet keep fitting badly, may be older than they say."""
        if not (misfit.near and self._settings.hidden_latency):
            return False
        distance = min(misfit.distance, self._settings.gate)
        self._mean_distance += FIT_WEIGHT * (distance - self._mean_distance)
        if self._mean_distance > BAD_FIT and t - self._suspected_at > SUSPICION_INTERVAL:
            self._suspected_at = t
            return True
        return False
