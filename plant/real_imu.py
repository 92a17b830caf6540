"""What a real IMU adds: the rotors' vibration, a range, and a resolution."""

import math

import numpy as np

from nodes.model.kernel import entry
from nodes.model.quantities import Array, Array1, Array2, Vec3
from nodes.model.so3 import vec_at
from nodes.model.vehicle import Vehicle
from nodes.runtime.faults import random_stream
from plant.settings import REALISTIC, PlantSettings

HARMONICS = 2  # once a turn from imbalance, and twice from the blades


class RealImu:
    """Vibration is sampled with no filter, so whatever is past half the rate aliases."""

    def __init__(
        self, vehicle: Vehicle, settings: PlantSettings, period: float, seed: int, speed_hz: Array
    ) -> None:
        s, random, count = settings, random_stream(seed, "vibration"), len(speed_hz)
        self._speed_hz, self._period = speed_hz, period  # the rotors' own array
        self._angles = random.uniform(0, math.tau, count)
        sizes = random.uniform(0.5, 1, (count * HARMONICS, 6))
        sizes *= np.repeat([s.gyro_vibration or 0.0, s.accel_vibration or 0.0], 3) / np.sqrt(
            np.sum(sizes**2, axis=0) / 2
        )
        hover = vehicle.hover_hz()
        self._tones = np.hstack(
            [sizes / np.mean(hover**2), random.uniform(0, math.tau, sizes.shape)]
        )
        ranges = [
            getattr(s, key) or (REALISTIC[key] if s.imu_bits else math.inf)
            for key in ("gyro_range", "accel_range")
        ]
        steps = [each / 2 ** (s.imu_bits - 1) if s.imu_bits else 0.0 for each in ranges]
        self._converter = np.repeat([ranges, steps], 3, axis=1)

    @staticmethod
    def is_wanted(s: PlantSettings) -> bool:
        return any((s.gyro_vibration, s.accel_vibration, s.gyro_range, s.accel_range, s.imu_bits))

    def read(self, gyro: Vec3, accel: Vec3) -> tuple[Vec3, Vec3]:
        return _read(
            gyro, accel, self._angles, self._speed_hz, self._tones, self._converter, self._period
        )


@entry
def _read(
    gyro: Vec3,
    accel: Vec3,
    angles: Array1,
    speed: Array1,
    tones: Array2,
    converter: Array2,
    period: float,
) -> tuple[Vec3, Vec3]:
    values = np.array(gyro + accel)
    for i in range(len(speed)):
        angles[i] = (angles[i] + math.tau * speed[i] * period) % math.tau
        for harmonic in range(HARMONICS):
            tone = tones[HARMONICS * i + harmonic]
            for k in range(6):
                values[k] += (
                    tone[k] * speed[i] ** 2 * math.sin((harmonic + 1) * angles[i] + tone[6 + k])
                )
    for k in range(6):
        greatest, step = converter[0, k], converter[1, k]
        values[k] = min(max(values[k], -greatest), greatest)
        if step:
            values[k] = step * np.rint(values[k] / step)
    return vec_at(values, 0), vec_at(values, 3)
