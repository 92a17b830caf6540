"""The estimator: IMU samples and poses in, the state out."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from nodes.estimator import history, pose_noise, ukf
from nodes.estimator.poses_alone import PoseTracker, gyro_disagrees
from nodes.estimator.settings import EstimatorSettings
from nodes.model import angles
from nodes.model.quantities import GRAVITY, IDENTITY, ZERO, Array, Quat, Vec3, as_vec3
from nodes.model.vehicle import Mount
from nodes.runtime.alarm import aborted
from nodes.runtime.messages import NO_POSE, Imu, Mocap, State

RING_ROWS = 4096
START_SPEED = 2.0  # m/s, 1σ: the vehicle may be flying already
# Dead reckoning can't drift this far in a lock-out, so a pose beyond it is another body's.
NEAR_METRES, NEAR_RADIANS = 0.5, math.radians(30)
SETTLING = 1.0  # s in which the first pose is trusted no more than those after it
RESTART_INTERVAL = 1.0  # s; if poses disagree again sooner, it is they that are wrong
STUCK_SECONDS = 0.06
MISFIT, MISFIT_MEMORY = 18.0, 0.1  # a running mean of the poses' distances, which should be 6
GREATEST_LATENCY = 0.15  # s
TAKE_OFF_ENDS, DISAGREEMENTS = 0.5, 2  # s, and poses in a row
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
        self._marker_position, self._latency = mocap.position, 0.0
        self._lever: Vec3 = tuple(np.subtract(mocap.position, imu.position).tolist())

        self.state = np.zeros(ukf.LATENCY + 1)  # with `covariance`, the filter at `time`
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
        self._imu_variances = np.zeros(2 * s.adapt_noise)
        self._pose_memory = np.zeros(pose_noise.MEMORY)
        self._misfit, self._doubted_latency = 0.0, -math.inf
        self._recent: deque[tuple[float, Vec3, Quat]] = deque(maxlen=64)  # valid poses
        self._disagreements, self._failure = 0, ""
        self._tracker: PoseTracker | None = None

    def step(self, imu: Imu) -> State:
        if not math.isfinite(sum(imu.gyro) + sum(imu.accel)):
            imu = replace(imu, gyro=self._last.gyro, accel=self._last.accel)
        if self._waiting:
            self._fuse_waiting(imu.tick)
        if not self._failure and self._stuck(imu):
            self._distrust_imu("the IMU is stuck")
        alarm = imu.alarm or self._failure
        if self._tracker:
            self._last = imu
            return self._from_poses(self._tracker, imu, alarm)
        if not self._head:
            self._ring[-1, :8] = (imu.t, math.inf, *imu.gyro, *imu.accel)
            self.time = imu.t
        estimate = history.push(
            self._ring,
            self._head,
            self._present,
            imu.t,
            imu.gyro,
            imu.accel,
            self._imu_mount,
            self._densities,
            self._imu_variances,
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
            imu.tick,
            imu.t,
            *estimate,
            age,
            self._sigma,
            self._rejected,
            alarm,
            imu.stamps,
            imu.failed_rotor,
            False,
            self._latency,
        )

    def _from_poses(self, tracker: PoseTracker, imu: Imu, alarm: str) -> State:
        position, velocity, attitude, rate = tracker.at(imu.t)
        centre = as_vec3(position - angles.matrix(attitude) @ self._marker_position)
        health = (imu.t - tracker.time - self._latency, self._sigma, self._rejected)
        return State(
            imu.tick,
            imu.t,
            centre,
            velocity,
            attitude,
            rate,
            ZERO,
            ZERO,
            *health,
            alarm,
            imu.stamps,
            imu.failed_rotor,
            True,
            self._latency,
        )

    def _distrust_imu(self, reason: str) -> None:
        self._failure = aborted(reason).text
        if self._recent:
            self._tracker = PoseTracker(
                deque(p for p in self._recent if p[0] >= self._recent[-1][0] - 0.2)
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
        taken = pose.t - self._latency
        if self._tracker:
            return self._tracker.fuse(taken, pose.position, attitude)
        self._compare_turns(taken, pose.position, attitude)
        samples = -self._tail
        self._advance(max(taken, self.time) if self._latency else taken)
        samples += self._tail
        measured = (pose.position, attitude, self._lever)
        if self._started == math.inf:
            self._started = pose.t
            self._restart(*measured)
        else:
            variances = self._variances
            if self._settings.adapt_noise:
                variances = pose_noise.variances_for(
                    self._pose_memory, pose.t, pose.position, attitude, variances
                )
            distance, metres, radians = ukf.update(
                self.state,
                self.covariance,
                *measured,
                variances,
                self._settings.gate,
                pose.t - self.time,
                self._sample(self._tail - 1, history.GYRO),
            )
            self._latency = min(max(0.0, float(self.state[ukf.LATENCY])), GREATEST_LATENCY)
            self._watch_fit(pose.t, distance, metres, radians)
            if not distance <= self._settings.gate:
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

    def _sample(self, index: int, column: int) -> Vec3:
        return as_vec3(self._ring[index % RING_ROWS, column : column + 3])

    def _compare_turns(self, t: float, position: Vec3, attitude: Quat) -> None:
        """An IMU that is mounted wrongly shows as soon as the vehicle turns."""
        self._recent.append((t, position, attitude))
        if self._settings.check_gyro and t < TAKE_OFF_ENDS:
            bias = as_vec3(self.state[10:13])
            disagree = gyro_disagrees(self._recent, self._ring, self._head, bias)
            self._disagreements = (self._disagreements + 1) * disagree
            if self._disagreements >= DISAGREEMENTS:
                self._distrust_imu(
                    "the gyro and motion capture disagree about which way the vehicle turns. "
                    "Run `tilthex calibrate`"
                )

    def _watch_fit(self, t: float, distance: float, metres: float, radians: float) -> None:
        """Poses that are near, yet keep fitting badly, may be older than they say."""
        if not (metres < NEAR_METRES and radians < NEAR_RADIANS and self._settings.hidden_latency):
            return
        self._misfit += MISFIT_MEMORY * (min(distance, self._settings.gate) - self._misfit)
        if self._misfit > MISFIT and t - self._doubted_latency > RESTART_INTERVAL:
            self._doubted_latency = t
            self._doubt_latency()

    def _doubt_latency(self) -> None:
        """The filter has followed the poses, so it is behind by the motion in that time."""
        s, turn = self._settings, angles.matrix(tuple(self.state[6:10].tolist()))
        felt = turn @ (self._sample(self._tail - 1, history.ACCEL) - self.state[13:16])
        rate = self._sample(self._tail - 1, history.GYRO) - self.state[10:13]
        behind = np.concatenate([self.state[3:6], felt - (0, 0, GRAVITY), rate, np.zeros(6), [1]])
        spoilt = np.repeat(
            [
                s.position_noise,
                0.02,
                math.radians(s.attitude_noise_deg),
                s.gyro_bias / 4,
                s.accel_bias / 2,
            ],
            3,
        )
        wider = s.hidden_latency**2 * np.outer(behind, behind) + np.diag([*spoilt**2, 1e-8])
        wider[: len(self.covariance), : len(self.covariance)] += self.covariance
        self.covariance, self._ahead = wider, None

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
        self.covariance = np.diag(np.repeat([variances[i] for i in (0, 2, 1, 3, 4)], 3))
        if self._doubted_latency > -math.inf:
            self._doubt_latency()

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

    def _stuck(self, imu: Imu) -> bool:
        if imu.gyro != self._last.gyro:
            self._gyro_changed = imu.t
        if imu.accel != self._last.accel:
            self._accel_changed = imu.t
        unchanged = imu.t - min(self._gyro_changed, self._accel_changed)
        return unchanged > STUCK_SECONDS and self._settings.reject_frozen
