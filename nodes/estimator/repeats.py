"""What it means when a gyro or an accelerometer repeats itself.

Noise keeps a fine sensor's reading changing, so one that repeats is stuck. A coarse one, of 10 bits
say, can rightly hold a reading for seconds. That one is stuck only if the poses contradict it,
or if it is an accelerometer that vibration had kept changing.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from nodes.estimator.pose import Pose
from nodes.model import angles
from nodes.model.kernel import entry
from nodes.model.quantities import GRAVITY, Array, Quat, Vec3
from nodes.model.so3 import between, log

CHANGES_OF_A_FINE_SENSOR = 20  # with no repeat so far
SHAKEN, RECENT = 0.95, 25  # the share of samples that vibration changes; how many that is over
TURN_SPAN, PUSH_SPAN = 0.04, 0.08  # s between the poses that give a rate, and an acceleration
SIGMAS = 5.0  # of the poses' noise, that a contradiction must exceed
UNKNOWN_LATENCY = 0.05  # s by which the poses may be older than they are thought to be


class Repeats:
    """One sensor's history. Its resolution lies between `fine` and `coarsest`, if it is coarse."""

    def __init__(self, fine: float, coarsest: float) -> None:
        self._fine, self._reading = fine, (math.nan,) * 3
        self._repeating = self._has_resumed = False
        self.step = coarsest  # the least change so far
        self.changes = -1  # the first reading isn't one
        self.changed_at = math.inf
        self._changing = 0.0  # the share of recent samples that changed
        self.shaken = False  # whether nearly every sample changed, up to the last that did

    def see(self, t: float, reading: Vec3) -> None:
        if reading == self._reading:
            self._repeating = True
            self._changing -= self._changing / RECENT
            return
        self._changing += (1 - self._changing) / RECENT
        self.shaken = self._changing > SHAKEN
        if self.step > self._fine and self.changes >= 0:
            self.step = min(self.step, math.dist(reading, self._reading))
        self._has_resumed |= self._repeating
        self._reading, self.changed_at = reading, t
        self.changes += 1

    @property
    def is_fine(self) -> bool:
        always_changed = self.changes >= CHANGES_OF_A_FINE_SENSOR and not self._has_resumed
        return always_changed or self.step <= self._fine


def turns_otherwise(poses: Sequence[Pose], gyro: Repeats, rate: Array, noise: float) -> bool:
    """Whether the body has turned otherwise than at `rate`, while the gyro held its reading."""
    spaced = _spaced(poses, TURN_SPAN, 3, gyro.changed_at)
    errors = [
        np.divide(_turn(a.attitude, b.attitude), b.taken - a.taken) - rate
        for a, b in itertools.pairwise(spaced)
    ]
    return _persistent(errors, gyro.step + SIGMAS * noise / TURN_SPAN)


def moves_otherwise(poses: Sequence[Pose], accel: Repeats, force: Array, noise: float) -> bool:
    """Likewise, for the specific force that the accelerometer held."""
    spaced, errors = _spaced(poses, PUSH_SPAN, 4, accel.changed_at), []
    for a, b, c in zip(spaced, spaced[1:], spaced[2:], strict=False):
        before = np.subtract(b.position, a.position) / (b.taken - a.taken)
        after = np.subtract(c.position, b.position) / (c.taken - b.taken)
        acceleration = 2 * (after - before) / (c.taken - a.taken)
        errors.append((acceleration + (0, 0, GRAVITY)) @ angles.matrix(b.attitude) - force)
    return _persistent(errors, accel.step + SIGMAS * noise / PUSH_SPAN**2)


def _spaced(poses: Sequence[Pose], span: float, count: int, since: float) -> list[Pose]:
    """The newest poses that are `span` apart, oldest first. Empty unless all are after `since`."""
    spaced = [poses[-1]]
    for pose in reversed(poses):
        if pose.taken < since + UNKNOWN_LATENCY:
            break
        if spaced[-1].taken - pose.taken >= span - 1e-6:
            spaced.append(pose)
            if len(spaced) == count:
                return spaced[::-1]
    return []


def _persistent(errors: list[Array], allowed: float) -> bool:
    """Two errors, large and alike. A jump or a spike in the poses gives one, or opposite ones."""
    if not errors:
        return False
    first, second = errors
    smaller, larger = sorted((math.hypot(*first), math.hypot(*second)))
    return smaller > allowed and float(first @ second) > max(larger**2 / 4, smaller * larger / 2)


@entry
def _turn(start: Quat, end: Quat) -> Vec3:
    return log(between(start, end))
