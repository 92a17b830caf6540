"""The estimator's settings."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Any

from annotated_types import Ge, Gt, Le

from nodes.model.quantities import Positive, Settings

WRENCH_BANDWIDTH = 20.0  # rad/s, of the estimate of the external wrench


@dataclass(frozen=True)
class EstimatorSettings(Settings):
    gyro_noise: Positive = 4e-4  # rad/s/√Hz
    accel_noise: Positive = 4e-3  # m/s²/√Hz
    gyro_bias_walk: Positive = 1e-4  # rad/s/√s
    accel_bias_walk: Positive = 1e-3  # m/s²/√s
    gyro_bias: Positive = 0.02  # rad/s, 1σ at the start
    accel_bias: Positive = 0.2  # m/s², 1σ at the start
    position_noise: Positive = 5e-4  # m
    attitude_noise_deg: Positive = 0.1
    gate: Positive = 60.0  # on the squared Mahalanobis distance of a pose, which averages 6
    horizon: Annotated[float, Gt(0), Le(1)] = 0.25  # s, the oldest pose that can be fused
    lockout: Positive = 0.15  # s of rejected poses before restarting on one that is near
    give_up: Positive = 15.0  # s of rejected poses before restarting on any
    reject_frozen: bool = True  # a real sensor never repeats itself exactly
    hidden_latency: Annotated[float, Ge(0), Le(0.1)] = 0.025  # s, 1σ, once the poses fit badly
    adapt_noise: bool = True  # use a sensor's measured noise, where that is over twice its setting
    check_gyro: bool = True  # against the poses, until the take-off is over
    custom: str | None = None  # "file.py:Class"
    parameters: dict[str, Any] = field(default_factory=dict)  # for that class
    # Filters on the rate that the controller gets. Each costs phase margin.
    gyro_lowpass_hz: Positive | None = None
    gyro_notch_hz: Positive | None = None
    gyro_notch_width_hz: Positive = 30.0
    wrench_bandwidth: Annotated[float, Ge(1), Le(200)] = WRENCH_BANDWIDTH

    @property
    def attitude_noise(self) -> float:
        """In radians."""
        return math.radians(self.attitude_noise_deg)
