"""The health of the IMU: samples that aren't finite, a sensor that is stuck, a wrong mounting."""

import math
from collections.abc import Sequence
from dataclasses import replace

from nodes.estimator.filter import Filter
from nodes.estimator.pose import Pose
from nodes.estimator.repeats import Repeats, moves_otherwise, turns_otherwise
from nodes.estimator.settings import EstimatorSettings
from nodes.estimator.ukf import ACCEL_BIAS, GYRO_BIAS
from nodes.model.kernel import entry
from nodes.model.quantities import GRAVITY, ZERO, Quat, Vec3, as_vec3
from nodes.model.so3 import between, dot, log, norm
from nodes.runtime.alarm import aborted
from nodes.runtime.messages import Imu

STUCK_SECONDS = 0.06  # for which a fine sensor may repeat itself
DEAD_SECONDS = 0.5  # from the start, in which a sensor must show some life
# The steps of a sensor of 13 bits and of one of 9, at their widest range, in rad/s and m/s².
GYRO_STEPS, ACCEL_STEPS = (0.005, 0.14), (0.05, 0.65)
TAKE_OFF_ENDS = 0.5  # s, until which the gyro is checked against the poses
WINDOW = 0.08  # s over which the two sensors' turns are compared
LEAST_TURN = math.radians(1.0)  # that both must show
GREATEST_TURN = math.radians(25)  # more is a flip of the markers
LEAST_COSINE = 0.75  # between the axes of two turns that agree
DISAGREEMENTS = 2  # poses in a row
STUCK = aborted("the IMU is stuck")
TURNED = aborted(
    "the gyro and motion capture disagree about which way the vehicle turns. "
    "Run `tilthex calibrate`"
)


class ImuMonitor:
    """Each check returns whether it has just found that the IMU failed. `alarm` then says why."""

    def __init__(self, settings: EstimatorSettings) -> None:
        self._settings = settings
        self._gyro, self._accel = Repeats(*GYRO_STEPS), Repeats(*ACCEL_STEPS)
        self._disagreements = 0
        self.last = Imu(-1, -math.inf, ZERO, (0.0, 0.0, GRAVITY))  # the newest sample, mended
        self.alarm = ""

    def finds_stuck(self, imu: Imu) -> bool:
        """Call it with every sample. One that isn't finite counts as a repeat of the last."""
        (p, q, r), (x, y, z) = imu.gyro, imu.accel
        if not math.isfinite(p + q + r + x + y + z):
            imu = replace(imu, gyro=self.last.gyro, accel=self.last.accel)
        self.last = imu
        gyro, accel = self._gyro, self._accel
        gyro.see(imu.t, imu.gyro)
        accel.see(imu.t, imu.accel)
        if imu.t - gyro.changed_at <= STUCK_SECONDS and imu.t - accel.changed_at <= STUCK_SECONDS:
            return False
        # A gyro's reading changes as steadily in a manoeuvre, and may then rightly hold.
        fell_still = accel.shaken and imu.t - accel.changed_at > STUCK_SECONDS
        return self._found_stuck(
            fell_still or _is_stuck(gyro, accel, imu.t) or _is_stuck(accel, gyro, imu.t)
        )

    def finds_contradicted(self, poses: Sequence[Pose], filter_: Filter) -> bool:
        """A coarse sensor that is stuck shows once the poses move and its reading doesn't."""
        gyro, accel, settings = self._gyro, self._accel, self._settings
        if self.last.t - min(gyro.changed_at, accel.changed_at) <= STUCK_SECONDS:
            return False
        history, state = filter_.history, filter_.belief.state
        rate = history.gyro(history.count - 1) - state[GYRO_BIAS]
        force = history.accel(history.count - 1) - state[ACCEL_BIAS]
        return self._found_stuck(
            turns_otherwise(poses, gyro, rate, settings.attitude_noise)
            or moves_otherwise(poses, accel, force, settings.position_noise)
        )

    def _found_stuck(self, stuck: bool) -> bool:
        if stuck and self._settings.reject_frozen and not self.alarm:
            self.alarm = STUCK.text
            return True
        return False

    def finds_turned(self, poses: Sequence[Pose], filter_: Filter) -> bool:
        """An IMU that is mounted wrongly shows as soon as the vehicle turns."""
        if not (self._settings.check_gyro and poses[-1].taken < TAKE_OFF_ENDS):
            return False
        self._disagreements = self._disagreements + 1 if _disagree(poses, filter_) else 0
        if self._disagreements >= DISAGREEMENTS:
            self.alarm = TURNED.text
            return True
        return False


def _is_stuck(sensor: Repeats, other: Repeats, t: float) -> bool:
    """By its readings alone. One that has never changed is taken to be as fine as the other."""
    unchanged_for = t - sensor.changed_at
    if sensor.changes:
        return sensor.is_fine and unchanged_for > STUCK_SECONDS
    return unchanged_for > DEAD_SECONDS and (other.is_fine or not other.changes)


def _disagree(poses: Sequence[Pose], filter_: Filter) -> bool:
    """Whether both sensors saw a turn in the last moments, and not the same one."""
    now = poses[-1]
    then = next((pose for pose in reversed(poses) if pose.taken <= now.taken - WINDOW), now)
    if not 0 < now.taken - then.taken < 2 * WINDOW:
        return False
    bias = as_vec3(filter_.belief.state[GYRO_BIAS])
    felt = filter_.history.turn(then.taken, now.taken, bias)
    return _turns_differ(felt, then.attitude, now.attitude)


@entry
def _turns_differ(felt: Vec3, then: Quat, now: Quat) -> bool:
    seen = log(between(then, now))
    both = min(norm(felt), norm(seen)) > LEAST_TURN and max(norm(felt), norm(seen)) < GREATEST_TURN
    return both and dot(felt, seen) < LEAST_COSINE * norm(felt) * norm(seen)
