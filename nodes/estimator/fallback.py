"""The state from motion capture alone, for when the IMU has failed."""

import math
from collections import deque

from nodes.estimator.history import Estimate
from nodes.estimator.pose import Pose
from nodes.model import angles
from nodes.model.kernel import entry
from nodes.model.quantities import IDENTITY, ZERO, Quat, Vec3, as_vec3
from nodes.model.so3 import add, between, compose, exp, log, norm, normalise, scale, sub
from nodes.model.vehicle import Mount

Motion = tuple[Vec3, Vec3, Quat, Vec3]  # position, velocity, attitude, body rate
POSITION_BANDWIDTH, ATTITUDE_BANDWIDTH = 45.0, 110.0  # rad/s, critically damped
FURTHEST_AHEAD = 0.1  # s that it predicts past the last pose
OUTLIER_METRES, OUTLIER_RADIANS = 0.5, 0.7
RUN_UP = 0.2  # s of poses that it starts from


class Fallback:
    """An alpha-beta filter. Until it takes over, it only keeps the `recent` poses."""

    def __init__(self, mocap: Mount) -> None:
        self._markers = mocap.position
        self._motion: Motion = (ZERO, ZERO, IDENTITY, ZERO)  # of the markers, at `time`
        self.time = -math.inf
        self.recent: deque[Pose] = deque(maxlen=128)
        self.in_use = False

    def take_over(self) -> None:
        """Start from the last few poses, if there are any, since the IMU has misled the filter."""
        if not self.recent:
            return
        since = self.recent[-1].taken - RUN_UP
        first, *rest = (pose for pose in self.recent if pose.taken >= since)
        self._motion, self.time = (first.position, ZERO, first.attitude, ZERO), first.taken
        for pose in rest:
            self.fuse(pose)
        self.in_use = True

    def fuse(self, pose: Pose) -> bool:
        """False for an outlier."""
        dt = pose.taken - self.time
        fused, motion = _corrected(self._motion, pose.position, pose.attitude, dt)
        if fused:
            self._motion, self.time = motion, pose.taken
        return fused

    def at(self, t: float) -> Estimate:
        markers, velocity, attitude, rate = _ahead(self._motion, min(t - self.time, FURTHEST_AHEAD))
        centre = as_vec3(markers - angles.matrix(attitude) @ self._markers)
        return centre, velocity, attitude, rate, ZERO, ZERO


@entry
def _ahead(motion: Motion, dt: float) -> Motion:
    position, velocity, attitude, rate = motion
    return (
        add(position, scale(dt, velocity)),
        velocity,
        compose(attitude, exp(scale(dt, rate))),
        rate,
    )


@entry
def _corrected(motion: Motion, position: Vec3, attitude: Quat, dt: float) -> tuple[bool, Motion]:
    there, velocity, turned, rate = motion
    there, turned = add(there, scale(dt, velocity)), compose(turned, exp(scale(dt, rate)))
    off, turn = sub(position, there), log(between(turned, attitude))
    if dt <= 0.0 or norm(off) > OUTLIER_METRES or norm(turn) > OUTLIER_RADIANS:
        return False, motion
    slow, quick = math.exp(-POSITION_BANDWIDTH * dt), math.exp(-ATTITUDE_BANDWIDTH * dt)
    return True, (
        add(there, scale(1 - slow**2, off)),
        add(velocity, scale((1 - slow) ** 2 / dt, off)),
        normalise(compose(turned, exp(scale(1 - quick**2, turn)))),
        add(rate, scale((1 - quick) ** 2 / dt, turn)),
    )
