"""The estimator: IMU samples and poses in, the state out."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from nodes.estimator import history, ukf
from nodes.estimator.settings import EstimatorSettings
from nodes.model import angles
from nodes.model.quantities import GRAVITY, IDENTITY, ZERO, Array, Quat, Vec3
from nodes.model.vehicle import Mount
from nodes.runtime.alarm import aborted
from nodes.runtime.messages import NO_POSE, Imu, Mocap, State

RING_ROWS = 4096
START_SPEED = 2.0  # m/s, 1σ: the vehicle may be flying already
# Dead reckoning can't drift this far in a lock-out, so a pose beyond it is another body's.
NEAR_METRES, NEAR_RADIANS = 0.5, math.radians(30)
SETTLING = 1.0  # s in which the first pose is trusted no more than those after it
RESTART_INTERVAL = 1.0  # s; if poses disagree again sooner, it is they that are wrong
STUCK_SECONDS = 0.1
MOST_AT_ONCE = 6  # samples that a pose may leave to predict over; more would cost a tick at 2 kHz


@dataclass
class HeadStart:
    """A copy of the filter, predicted a sample each tick towards when the next pose is due."""

    state: Array
    covariance: Array
    tail: int
    time: float
    goal: int  # the sample at which it stops


class Estimator:
    def __init__(self, settings: EstimatorSettings, imu: Mount, mocap: Mount) -> None:
        self._settings = s = settings
        self._densities = (s.gyro_noise, s.accel_noise, s.gyro_bias_walk, s.accel_bias_walk)
        self._variances = (s.position_noise**2, math.radians(s.attitude_noise_deg) ** 2)
        self._imu_mount, self._marker_attitude = (imu.position, imu.attitude), mocap.attitude
        self._lever: Vec3 = tuple(np.subtract(mocap.position, imu.position).tolist())

        self.state = np.zeros(16)  # with `covariance`, the filter at `time`
        self.state[6] = 1.0
        self.covariance = np.eye(ukf.N)
        self.time = -math.inf
        self._present = self.state.copy()
        self._ring = np.zeros((RING_ROWS, history.COLUMNS))
        self._head = self._tail = 0
        self._ahead: HeadStart | None = None
        self._last = Imu(-1, -math.inf, ZERO, (0.0, 0.0, GRAVITY))
        self._gyro_changed = self._accel_changed = math.inf
        self._waiting: deque[Mocap] = deque(maxlen=1000)
        self._last_pose: tuple[Vec3, Quat] | None = None
        self._started = self._accepted = self._locked_since = math.inf
        self._restarted = -math.inf
        self._rejected, self._sigma = 0, 0.0

    def step(self, imu: Imu) -> State:
        if not math.isfinite(sum(imu.gyro) + sum(imu.accel)):
            imu = Imu(imu.tick, imu.t, self._last.gyro, self._last.accel, imu.alarm, imu.stamps)
        if self._waiting:
            self._fuse_waiting(imu.tick)
        alarm = imu.alarm or self._stuck(imu)
        if not self._head:
            self._ring[-1, :8] = (imu.t, math.inf, *imu.gyro, *imu.accel)
            self.time = imu.t
        estimate = history.push(
            self._ring, self._head, self._present, imu.t, imu.gyro, imu.accel, self._imu_mount
        )
        self._head, self._last = self._head + 1, imu
        if self._head - self._tail > RING_ROWS - 2:
            self._advance(float(self._ring[self._tail % RING_ROWS, 0]))
        if imu.t - self.time > self._settings.horizon:
            self._advance(imu.t - self._settings.horizon)
        if (ahead := self._ahead) and ahead.tail < min(ahead.goal, self._head):
            self._predict_ahead(ahead)
        age = imu.t - self._accepted
        if age < 0.0:  # no pose yet
            estimate, age = (ZERO, ZERO, IDENTITY, imu.gyro, ZERO, ZERO), NO_POSE
        return State(
            imu.tick, imu.t, *estimate, age, self._sigma, self._rejected, alarm, imu.stamps
        )

    def fuse(self, pose: Mocap) -> None:
        self._waiting.append(pose)
        self._fuse_waiting(self._last.tick + 1)

    def _fuse_waiting(self, next_tick: int) -> None:
        """Fuse the poses that the samples have reached, whatever order the two arrived in."""
        waiting = self._waiting
        while waiting and waiting[0].tick <= next_tick and waiting[0].t <= self._last.t + 1e-9:
            if not self._fuse(waiting.popleft()):
                self._rejected += 1

    def _fuse(self, pose: Mocap) -> bool:
        frozen = self._settings.reject_frozen and (pose.position, pose.attitude) == self._last_pose
        self._last_pose = (pose.position, pose.attitude)
        valid = abs(math.hypot(*pose.attitude) - 1) < 0.1 and math.isfinite(sum(pose.position))
        if frozen or not valid or pose.t < self.time - 1e-9:
            return False
        attitude = angles.relative(pose.attitude, self._marker_attitude)
        samples = -self._tail
        self._advance(pose.t)
        samples += self._tail
        measured = (pose.position, attitude, self._lever)
        if self._started == math.inf:
            self._started = pose.t
            self._restart(*measured)
        else:
            fused, metres, radians = ukf.update(
                self.state, self.covariance, *measured, self._variances, self._settings.gate
            )
            if not fused:
                if not self._locked_out(pose.t, metres, radians):
                    return False
                self._restarted = pose.t
                self._restart(*measured)
        self._accepted, self._locked_since = min(pose.t, self._last.t), math.inf
        self._sigma = math.sqrt(abs(self.covariance[0, 0]))
        history.catch_up(self.state, self._present, self._ring, (self._tail, self._head), self.time)
        if samples > MOST_AT_ONCE:
            goal = self._tail + samples - 2
            self._ahead = HeadStart(
                self.state.copy(), self.covariance.copy(), self._tail, self.time, goal
            )
        return True

    def _locked_out(self, t: float, metres: float, radians: float) -> bool:
        """Whether the poses that the gate keeps rejecting are more credible than the filter."""
        self._locked_since = min(self._locked_since, t)
        locked = t - self._locked_since
        if locked >= self._settings.give_up or not math.isfinite(metres):
            return True
        near = metres < NEAR_METRES and radians < NEAR_RADIANS
        credible = near and self._locked_since - self._restarted > RESTART_INTERVAL
        return locked >= self._settings.lockout and (credible or t - self._started < SETTLING)

    def _restart(self, position: Vec3, attitude: Quat, lever: Vec3) -> None:
        """Start from a pose. The velocity and biases are kept, but in doubt again."""
        if self.time == self._started or not np.isfinite(self.state).all():
            self.state[:] = 0.0
        history.place(self.state, position, attitude, lever)
        s = self._settings
        variances = (*self._variances, START_SPEED**2, s.gyro_bias**2, s.accel_bias**2)
        self.covariance[:] = np.diag(np.repeat([variances[i] for i in (0, 2, 1, 3, 4)], 3))

    def _predict_ahead(self, ahead: HeadStart) -> None:
        span, until = (ahead.tail, self._head), float(self._ring[ahead.tail % RING_ROWS, 0])
        ahead.tail = history.advance(
            ahead.state, ahead.covariance, self._ring, span, ahead.time, until, self._densities
        )
        ahead.time = until

    def _advance(self, until: float) -> None:
        ahead, self._ahead = self._ahead, None
        if ahead and ahead.time <= until:
            self.state, self.covariance = ahead.state, ahead.covariance
            self._tail, self.time = ahead.tail, ahead.time
        span = (self._tail, self._head)
        self._tail = history.advance(
            self.state, self.covariance, self._ring, span, self.time, until, self._densities
        )
        self.time = until

    def _stuck(self, imu: Imu) -> str:
        if imu.gyro != self._last.gyro:
            self._gyro_changed = imu.t
        if imu.accel != self._last.accel:
            self._accel_changed = imu.t
        unchanged = imu.t - min(self._gyro_changed, self._accel_changed)
        if unchanged > STUCK_SECONDS and self._settings.reject_frozen:
            return aborted("the IMU is stuck").text
        return ""
