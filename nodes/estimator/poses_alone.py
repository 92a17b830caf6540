"""The state from motion capture alone, and a test of the gyro against it."""

import math
from collections import deque

from nodes.estimator.history import GYRO, INTERVAL, TIME
from nodes.model.kernel import entry
from nodes.model.quantities import ZERO, Array2, Quat, Vec3
from nodes.model.so3 import (
    add,
    between,
    compose,
    dot,
    exp,
    log,
    norm,
    normalise,
    scale,
    sub,
    vec_at,
)

Motion = tuple[Vec3, Vec3, Quat, Vec3]  # position, velocity, attitude, body rate
POSITION_BANDWIDTH, ATTITUDE_BANDWIDTH = 45.0, 110.0  # rad/s, critically damped
FURTHEST_AHEAD = 0.1  # s that it predicts past the last pose
OUTLIER_METRES, OUTLIER_RADIANS = 0.5, 0.7
WINDOW = 0.08  # s over which the two sensors' turns are compared
LEAST_TURN = math.radians(1.0)  # that both must show
GREATEST_TURN = math.radians(25)  # more is a flip of the markers


class PoseTracker:
    """An alpha-beta filter. It starts from the last few poses, since the IMU misled the UKF."""

    def __init__(self, recent: deque[tuple[float, Vec3, Quat]]) -> None:
        self.time, position, attitude = recent[0]
        self._motion: Motion = (position, ZERO, attitude, ZERO)
        for pose in list(recent)[1:]:
            self.fuse(*pose)

    def fuse(self, t: float, position: Vec3, attitude: Quat) -> bool:
        fused, motion = _corrected(self._motion, position, attitude, t - self.time)
        if fused:
            self._motion, self.time = motion, t
        return fused

    def at(self, t: float) -> Motion:
        return _ahead(self._motion, min(t - self.time, FURTHEST_AHEAD))


def gyro_disagrees(
    recent: deque[tuple[float, Vec3, Quat]], ring: Array2, head: int, bias: Vec3
) -> bool:
    """Whether both sensors saw a turn in the last moments, and not the same one."""
    (end, _, now), earlier = (
        recent[-1],
        (p for p in reversed(recent) if p[0] <= recent[-1][0] - WINDOW),
    )
    start, _, then = next(earlier, recent[-1])
    return 0 < end - start < 2 * WINDOW and _disagree(ring, head, start, end, bias, then, now)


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


@entry
def _disagree(
    ring: Array2, head: int, start: float, end: float, bias: Vec3, then: Quat, now: Quat
) -> bool:
    felt, seen = (0.0, 0.0, 0.0), log(between(then, now))
    for index in range(head - 1, max(0, head - len(ring)), -1):
        row = ring[index % len(ring)]
        if row[TIME] <= start:
            break
        if row[TIME] <= end + 1e-9:
            felt = add(felt, scale(row[INTERVAL], sub(vec_at(row, GYRO), bias)))
    both = min(norm(felt), norm(seen)) > LEAST_TURN and max(norm(felt), norm(seen)) < GREATEST_TURN
    return both and dot(felt, seen) < 0.75 * norm(felt) * norm(seen)
