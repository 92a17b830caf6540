"""A Butterworth low-pass and a notch on the estimated rate, against the rotors' vibration."""

import math
from typing import Any

from nodes.estimator.settings import EstimatorSettings
from nodes.model.quantities import Vec3
from nodes.runtime.messages import Imu, Mocap, State


class Biquad:
    """Second order, by the bilinear transform."""

    def __init__(self, hz: float, quality: float, period: float, notch: bool) -> None:
        k = math.tan(math.pi * hz * period)
        size = 1 + k / quality + k * k
        top = (1 + k * k, 2 * (k * k - 1), 1 + k * k) if notch else (k * k, 2 * k * k, k * k)
        self._factors = [f / size for f in (*top, 2 * (k * k - 1), 1 - k / quality + k * k)]
        self._memory = [[0.0, 0.0] for _ in range(3)]

    def step(self, values: Vec3) -> Vec3:
        (b0, b1, b2, a1, a2), filtered = self._factors, []
        for value, memory in zip(values, self._memory, strict=True):
            filtered.append(out := b0 * value + memory[0])
            memory[:] = b1 * value - a1 * out + memory[1], b2 * value - a2 * out
        return filtered[0], filtered[1], filtered[2]


class FilteredRate:
    def __init__(self, estimator: Any, settings: EstimatorSettings, period: float) -> None:
        self._estimator, self._filters = estimator, []
        if hz := settings.gyro_lowpass_hz:
            self._filters.append(Biquad(hz, math.sqrt(0.5), period, notch=False))
        if hz := settings.gyro_notch_hz:
            self._filters.append(Biquad(hz, hz / settings.gyro_notch_width_hz, period, notch=True))

    def fuse(self, pose: Mocap) -> None:
        self._estimator.fuse(pose)

    def step(self, imu: Imu) -> State:
        state: State = self._estimator.step(imu)
        for each in self._filters:
            state.rate = each.step(state.rate)
        return state
