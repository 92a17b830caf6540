"""The simulated IMU and motion capture."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from nodes.model.kernel import entry
from nodes.model.quantities import GRAVITY, ZERO, Array1, Array2, Quat, Vec3
from nodes.model.so3 import add, compose, cross, exp, rotate, scale, store, sub, unrotate, vec_at
from nodes.model.vehicle import Mount
from nodes.runtime.faults import Faults, random_stream
from nodes.runtime.messages import Imu, Mocap
from plant.body import Body
from plant.real_imu import RealImu
from plant.sensor_faults import ImuFaults, MocapFaults
from plant.settings import PlantSettings

DRAWN_AHEAD = 128  # samples of noise drawn at a time


class ImuSensor:
    """Reports the mean specific force over the last period, and the rate at its end."""

    def __init__(
        self, mount: Mount, settings: PlantSettings, period: float, seed: int, faults: Faults
    ) -> None:
        s, root = settings, math.sqrt(period)
        self._mount, self._period = (mount.position, mount.attitude), period
        sigmas = [s.gyro_noise / root, s.accel_noise / root]
        sigmas += [s.gyro_bias_walk * root, s.accel_bias_walk * root]
        sources = ("gyro noise", "accel noise", "gyro bias", "accel bias")
        self._sources = [
            (sigma, random_stream(seed, name)) for sigma, name in zip(sigmas, sources, strict=True)
        ]
        self._memory = np.zeros(9)  # the two biases, and the sensor's last velocity
        self._memory[0:3] = self._sources[2][1].normal(0, s.gyro_bias, 3)
        self._memory[3:6] = self._sources[3][1].normal(0, s.accel_bias, 3)
        self._noise, self._used = np.zeros((0, 12)), 0
        self._faults = ImuFaults(faults)
        self.real: RealImu | None = None
        self.rate = self.gyro_bias = self.accel_bias = ZERO  # the truth, in the body frame

    def measure(self, tick: int, t: float, body: Body) -> Imu | None:
        if self._used == len(self._noise):
            draws = [random.normal(0, sigma, (DRAWN_AHEAD, 3)) for sigma, random in self._sources]
            self._noise, self._used = np.hstack(draws), 0
        motion = (body.velocity, body.attitude, body.spin)
        gyro, accel, self.rate, self.gyro_bias, self.accel_bias = _inertial(
            self._memory, self._noise, self._used, motion, self._mount, self._period
        )
        self._used += 1
        if self.real:
            gyro, accel = self.real.read(gyro, accel)
        imu = Imu(tick, t, gyro, accel)
        return self._faults.apply(imu) if self._faults.faults else imu


class MocapSensor:
    def __init__(
        self, mount: Mount, settings: PlantSettings, period: float, seed: int, faults: Faults
    ) -> None:
        self._mount, self._period = (mount.position, mount.attitude), period
        self._frames_per_tick = settings.mocap_rate_hz * period
        self._latency = settings.mocap_latency
        self._sigmas = (settings.position_noise, math.radians(settings.attitude_noise_deg))
        self._noises = _six_at_a_time(random_stream(seed, "mocap noise"))
        self._jitter, self._jitters = settings.mocap_jitter, random_stream(seed, "mocap jitter")
        self._faults = MocapFaults(faults)
        self._next_frame = 0
        self._in_transit: deque[tuple[int, float, Vec3, Quat]] = deque()

    def measure(self, tick: int, t: float, body: Body) -> list[Mocap]:
        """Take a frame if one is due, and return those that arrive by this tick."""
        if (frame := int(tick * self._frames_per_tick + 1e-9)) >= self._next_frame:
            self._next_frame = frame + 1
            noise = next(self._noises)
            pose = _optical(body.position, body.attitude, self._mount, noise, self._sigmas)
            if seen := self._faults.apply(tick, t, *pose):
                position, attitude, known_delay, hidden_delay = seen
                if self._jitter:
                    known_delay += abs(self._jitters.normal(0, self._jitter))
                late = round((self._latency + known_delay + hidden_delay) / self._period)
                age = late * self._period - hidden_delay
                self._in_transit.append((tick + late, age, position, attitude))
        arrived = []
        while self._in_transit and self._in_transit[0][0] <= tick:
            due, age, position, attitude = self._in_transit.popleft()
            arrived.append(Mocap(tick, t - age - (tick - due) * self._period, position, attitude))
        return arrived


def _six_at_a_time(random: np.random.Generator) -> Iterator[Array1]:
    while True:
        yield from random.standard_normal((DRAWN_AHEAD, 6))


@entry
def _inertial(
    memory: Array1,
    noise: Array2,
    row: int,
    motion: tuple[Vec3, Quat, Vec3],
    mount: tuple[Vec3, Quat],
    period: float,
) -> tuple[Vec3, Vec3, Vec3, Vec3, Vec3]:
    (velocity, attitude, spin), (lever, turn), draw = motion, mount, noise[row]
    gyro_bias = add(vec_at(memory, 0), vec_at(draw, 6))
    accel_bias = add(vec_at(memory, 3), vec_at(draw, 9))
    velocity = add(velocity, cross(spin, rotate(attitude, lever)))
    specific = add(scale(1 / period, sub(velocity, vec_at(memory, 6))), (0.0, 0.0, GRAVITY))
    store(memory, 0, gyro_bias + accel_bias + velocity)
    rate = unrotate(attitude, spin)
    gyro = add(add(rate, gyro_bias), vec_at(draw, 0))
    accel = add(add(unrotate(attitude, specific), accel_bias), vec_at(draw, 3))
    return unrotate(turn, gyro), unrotate(turn, accel), rate, gyro_bias, accel_bias


@entry
def _optical(
    position: Vec3,
    attitude: Quat,
    mount: tuple[Vec3, Quat],
    noise: Array1,
    sigmas: tuple[float, float],
) -> tuple[Vec3, Quat]:
    position = add(add(position, rotate(attitude, mount[0])), scale(sigmas[0], vec_at(noise, 0)))
    return position, compose(compose(attitude, mount[1]), exp(scale(sigmas[1], vec_at(noise, 3))))
