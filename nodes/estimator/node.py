"""The estimator: IMU samples and poses in, the state out."""

from nodes.estimator.fallback import Fallback
from nodes.estimator.filter import Filter
from nodes.estimator.gate import PoseGate
from nodes.estimator.imu_monitor import ImuMonitor
from nodes.estimator.mocap_monitor import MocapMonitor
from nodes.estimator.settings import EstimatorSettings
from nodes.model.quantities import IDENTITY, ZERO, Array
from nodes.model.vehicle import Mount
from nodes.runtime.messages import NO_POSE, Imu, Mocap, State


class Estimator:
    def __init__(self, settings: EstimatorSettings, imu: Mount, mocap: Mount) -> None:
        self._filter, self._fallback = Filter(settings, imu, mocap), Fallback(mocap)
        self._imu_monitor = ImuMonitor(settings)
        self._gate = PoseGate(settings, self._filter, MocapMonitor(settings, mocap))

    def fuse(self, pose: Mocap) -> None:
        self._gate.waiting.append(pose)
        self._fuse_waiting(self._imu_monitor.last.tick + 1)

    def step(self, imu: Imu) -> State:
        filter_, fallback, monitor = self._filter, self._fallback, self._imu_monitor
        if self._gate.waiting:
            self._fuse_waiting(imu.tick)
        if monitor.finds_stuck(imu):
            fallback.take_over()
        if fallback.in_use:
            estimate, pose_age = fallback.at(imu.t), imu.t - fallback.time - filter_.latency
        else:
            estimate, pose_age = filter_.step(monitor.last), imu.t - self._gate.accepted_at
            if pose_age < 0.0:  # no pose yet
                estimate, pose_age = (ZERO, ZERO, IDENTITY, monitor.last.gyro, ZERO, ZERO), NO_POSE
        state = State(imu.tick, imu.t, *estimate)  # keywords would cost a microsecond more
        state.pose_age, state.position_sigma = pose_age, filter_.position_sigma
        state.rejected, state.latency = self._gate.rejected, filter_.latency
        state.alarm, state.imu_failed = imu.alarm or monitor.alarm, fallback.in_use
        state.stamps, state.failed_rotor = imu.stamps, imu.failed_rotor
        state.commanded_tick, state.commanded_hz = imu.commanded_tick, imu.commanded_hz
        state.shortfall = imu.shortfall
        return state

    def _fuse_waiting(self, next_tick: int) -> None:
        gate, fallback, monitor = self._gate, self._fallback, self._imu_monitor
        now = monitor.last.t
        while pose := gate.next_pose(next_tick, now):
            if fallback.in_use:
                gate.count(fallback.fuse(pose))
                continue
            fallback.recent.append(pose)
            evidence = (fallback.recent, self._filter)
            if monitor.finds_contradicted(*evidence) or monitor.finds_turned(*evidence):
                fallback.take_over()
            gate.count(gate.offer(pose, now))

    # The filter at the time of the last pose, for tests of its consistency.

    @property
    def state(self) -> Array:
        return self._filter.belief.state

    @property
    def covariance(self) -> Array:
        return self._filter.belief.covariance

    @property
    def time(self) -> float:
        return self._filter.belief.time
