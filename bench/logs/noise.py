"""The estimator's noise settings, from the logs themselves."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from nodes.model.quantities import Array
from nodes.model.smoothing import body_rates
from scenarios.readers.stream import Stream

MOST_SAMPLES = 200_000  # that are looked at
AVERAGED = 0.04  # s; faster vibration cancels when it is integrated, so it is no noise
# Each setting is at least this, for the errors that aren't noise: scale, alignment and timing.
LEAST = {"gyro_noise": 3e-3, "accel_noise": 3e-2, "position_noise": 2e-3, "attitude_noise_deg": 0.5}


def _white(values: Array, order: int) -> float:
    """The 1σ of white noise, from differences of this order. Rare jumps hardly count."""
    if len(values) <= order:
        return 0.0
    sizes = np.mean(np.diff(values[:MOST_SAMPLES], order, axis=0) ** 2, axis=1)
    return math.sqrt(
        np.minimum(sizes, np.quantile(sizes, 0.9)).mean() / math.comb(2 * order, order)
    )


def pose_noise(pose: Stream) -> tuple[float, float]:
    """In metres and radians. It takes slopes first, so that uneven times don't look like noise."""
    t, rows = pose.t[:MOST_SAMPLES], slice(MOST_SAMPLES)
    interval = float(np.median(np.diff(t)))
    speeds = np.diff(pose.values["position"][rows], axis=0) / np.diff(t)[:, None]
    rates = body_rates(t, Rotation.from_quat(pose.values["quaternion"][rows], scalar_first=True))[1]
    metres, radians = (
        _white(np.cumsum(slopes, axis=0) * interval, 3) for slopes in (speeds, rates)
    )
    return metres, radians


def settings_for(imu: Stream, pose: Stream) -> dict[str, float]:
    interval, (metres, radians) = float(np.median(np.diff(imu.t))), pose_noise(pose)
    size = max(1, min(round(AVERAGED / interval), len(imu.t) // 8))

    def density(values: Array) -> float:
        means = values[: len(values) // size * size].reshape(-1, size, 3).mean(axis=1)
        return math.sqrt(size * interval) * _white(means, 2)

    gyro, accel = density(imu.values["gyro"]), density(imu.values["accel"])
    found = dict(zip(LEAST, (gyro, accel, metres, math.degrees(radians)), strict=True))
    return {
        f"estimator.{key}": float(f"{max(LEAST[key], value):.2g}") for key, value in found.items()
    }
