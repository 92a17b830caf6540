"""The filter predicts with the IMU and corrects with poses. It knows nothing of their health."""

import math

import numpy as np

from nodes.estimator import ukf
from nodes.estimator.history import ROWS, Belief, Estimate, History
from nodes.estimator.pose import Misfit, Pose
from nodes.estimator.settings import EstimatorSettings
from nodes.estimator.ukf import ACCEL_BIAS, ATTITUDE, GYRO_BIAS, LATENCY, VELOCITY
from nodes.model import angles
from nodes.model.quantities import GRAVITY, IDENTITY, as_vec3
from nodes.model.vehicle import Mount
from nodes.runtime.messages import Imu

START_SPEED = 2.0  # m/s, 1σ: the vehicle may be flying already
SPOILT_SPEED = 0.02  # m/s, 1σ of what following late poses has done to the velocity
GREATEST_LATENCY = 0.15  # s
MOST_AT_ONCE = 6  # samples that a pose may leave to predict over; more would cost a tick at 2 kHz


class HeadStart:
    """A copy of the belief, predicted a sample each tick towards when the next pose is due."""

    def __init__(self, belief: Belief, samples: int) -> None:
        self.belief, self._goal = belief.copy(), belief.next_sample + samples

    def step(self, history: History) -> None:
        if self.belief.next_sample < min(self._goal, history.count):
            history.predict(self.belief, history.time(self.belief.next_sample))


class Filter:
    """`belief` stays at the time of the last pose. For each pose, call `advance_to`; then
    `start`, `update` or `restart`; and `catch_up` if the pose is to count."""

    def __init__(self, settings: EstimatorSettings, imu: Mount, mocap: Mount) -> None:
        self._settings = settings
        self._lever = as_vec3(np.subtract(mocap.position, imu.position))
        self.history = History(settings, imu)
        self.belief = Belief(np.zeros(LATENCY + 1), np.eye(ukf.N), -math.inf, 0)
        self.belief.state[ATTITUDE] = IDENTITY
        self._present = self.belief.state.copy()  # its mean, carried to the newest sample
        self._head_start: HeadStart | None = None
        self.latency = 0.0  # s by which the poses are older than they say
        self.position_sigma = 0.0  # m, at the last pose

    def step(self, imu: Imu) -> Estimate:
        history, horizon = self.history, self._settings.horizon
        if not history.count:
            self.belief.time = imu.t
        estimate = history.push(imu, self._present)
        if history.count - self.belief.next_sample > ROWS - 2:  # the ring is full
            self._advance(history.time(self.belief.next_sample))
        if imu.t - self.belief.time > horizon:
            self._advance(imu.t - horizon)
        if self._head_start:
            self._head_start.step(history)
        return estimate

    def advance_to(self, pose: Pose) -> int:
        """Returns the number of samples that it took."""
        first = self.belief.next_sample
        self._advance(max(pose.taken, self.belief.time) if self.latency else pose.taken)
        return self.belief.next_sample - first

    def start(self, pose: Pose) -> None:
        self.belief.state[:] = 0.0
        self.restart(pose)

    def update(self, pose: Pose, variances: tuple[float, float]) -> Misfit:
        """Fuse the pose, unless its distance is over the setting `gate`."""
        belief = self.belief
        misfit = ukf.update(
            belief.state,
            belief.covariance,
            pose.position,
            pose.attitude,
            self._lever,
            variances,
            self._settings.gate,
            pose.stamped - belief.time,
            self.history.gyro(belief.next_sample - 1),
        )
        self.latency = min(max(0.0, float(belief.state[LATENCY])), GREATEST_LATENCY)
        return Misfit(*misfit)

    def restart(self, pose: Pose) -> None:
        """Start again from a pose. The velocity and biases are kept, but in doubt again."""
        belief, s = self.belief, self._settings
        learning_latency = len(belief.covariance) > ukf.N
        if not np.isfinite(belief.state).all():
            belief.state[:] = 0.0
        ukf.place(belief.state, pose.position, pose.attitude, self._lever)
        sigmas = (s.position_noise, START_SPEED, s.attitude_noise, s.gyro_bias, s.accel_bias)
        belief.covariance = np.diag(np.repeat([sigma**2 for sigma in sigmas], 3))
        if learning_latency:
            self.doubt_latency()

    def doubt_latency(self) -> None:
        """The filter has followed the poses, so it is behind by the motion in that time."""
        s, state, last = self._settings, self.belief.state, self.belief.next_sample - 1
        turn = angles.matrix(tuple(state[ATTITUDE].tolist()))
        acceleration = turn @ (self.history.accel(last) - state[ACCEL_BIAS]) - (0, 0, GRAVITY)
        rate = self.history.gyro(last) - state[GYRO_BIAS]
        # How each part of the error grows with the latency. The biases don't, and the last is it.
        behind = np.concatenate([state[VELOCITY], acceleration, rate, np.zeros(6), [1]])
        sigmas = (
            s.position_noise,
            SPOILT_SPEED,
            s.attitude_noise,
            s.gyro_bias / 4,
            s.accel_bias / 2,
        )
        wider = s.hidden_latency**2 * np.outer(behind, behind)
        wider += np.diag([*np.repeat(sigmas, 3) ** 2, 1e-8])
        known = len(self.belief.covariance)
        wider[:known, :known] += self.belief.covariance
        self.belief.covariance = wider

    def catch_up(self, samples_between_poses: int) -> None:
        """Bring the last pose into the published estimate, and get ready for the next."""
        self.position_sigma = math.sqrt(abs(self.belief.covariance[0, 0]))
        self.history.catch_up(self.belief, self._present)
        if samples_between_poses > MOST_AT_ONCE:
            self._head_start = HeadStart(self.belief, samples_between_poses - 2)

    def _advance(self, until: float) -> None:
        if self._head_start and self._head_start.belief.time <= until:
            self.belief = self._head_start.belief
        self._head_start = None
        self.history.predict(self.belief, until)
