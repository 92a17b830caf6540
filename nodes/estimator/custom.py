"""A user's estimator, with the UKF running beside it to land on if it fails."""

import math
from dataclasses import replace

from nodes.estimator.node import Estimator
from nodes.estimator.settings import EstimatorSettings
from nodes.model.vehicle import Vehicle
from nodes.runtime import plugins, users_values
from nodes.runtime.messages import Imu, Mocap, State


class CustomEstimator:
    def __init__(self, name: str, settings: EstimatorSettings, vehicle: Vehicle) -> None:
        self._own = plugins.build(name, "step", vehicle, **settings.parameters)
        self._ukf = Estimator(settings, vehicle.imu, vehicle.mocap)
        self._alarm = ""

    def fuse(self, pose: Mocap) -> None:
        self._ukf.fuse(pose)
        if not self._alarm:
            try:
                self._own.fuse(users_values.with_arrays(pose))
            except BaseException as error:
                self._alarm = plugins.alarm_for("estimator", error)

    def step(self, imu: Imu) -> State:
        state = self._ukf.step(imu)
        if not (self._alarm or state.imu_failed):
            try:
                position, velocity, attitude, rate = self._own.step(users_values.with_arrays(imu))
                attitude = users_values.usable(attitude, 4, "attitude")
                if abs(math.hypot(*attitude) - 1) > 0.01:
                    raise ValueError(f"the attitude must be a unit quaternion, not {attitude}")
                return replace(
                    state,
                    position=users_values.usable(position, 3, "position"),
                    velocity=users_values.usable(velocity, 3, "velocity"),
                    attitude=attitude,
                    rate=users_values.usable(rate, 3, "rate"),
                )
            except BaseException as error:
                self._alarm = plugins.alarm_for("estimator", error)
        return replace(state, alarm=self._alarm or state.alarm)
