"""The IMU samples between the filter and the present.

The filter stays at the time of the last pose, so that the next is fused when it was taken. The
published estimate is the filter's mean carried through the samples since. A tick then costs one
integration, and the sigma points are propagated while the loop is idle.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from nodes.estimator import ukf
from nodes.estimator.settings import EstimatorSettings
from nodes.estimator.ukf import integrate, read, write
from nodes.model.kernel import entry, kernel
from nodes.model.quantities import Array, Array1, Array2, Quat, Vec3, as_vec3
from nodes.model.so3 import add, cross, norm, rotate, scale, store, sub, vec_at
from nodes.model.vehicle import Mount
from nodes.runtime.messages import Imu

ROWS = 4096
# A row of the ring: a sample, the interval before it, and how far each sensor is in doubt.
TIME, INTERVAL, GYRO, ACCEL, GYRO_DOUBT, ACCEL_DOUBT, COLUMNS = 0, 1, 2, 5, 8, 9, 10
GYRO_JOLT, ACCEL_JOLT = 0.5, 5.0  # rad/s and m/s² from one sample to the next
NOISE_MEMORY = 0.4  # s over which each sensor's noise is measured
# Samples that one set of sigma points is carried through. Their noise is added afterwards, which
# leaves out only what the gyro's does to the velocity in those few milliseconds.
MOST_TOGETHER = 6
NOISIER = 2.0  # times its setting, beyond which the measured noise is used

# The body's position, velocity, attitude and rate, and the biases of the gyro and accelerometer.
Estimate = tuple[Vec3, Vec3, Quat, Vec3, Vec3, Vec3]
Densities = tuple[float, float, float, float]  # of the two sensors' noise, and their biases' walks


@dataclass
class Belief:
    """A state and its covariance, as `ukf` lays them out."""

    state: Array
    covariance: Array
    time: float
    next_sample: int  # the first that it hasn't used up

    def copy(self) -> "Belief":
        return replace(self, state=self.state.copy(), covariance=self.covariance.copy())


class History:
    """A ring of the last samples, in the body's frame. They are numbered from 0 as they come."""

    def __init__(self, settings: EstimatorSettings, mount: Mount) -> None:
        s = settings
        self._densities = (s.gyro_noise, s.accel_noise, s.gyro_bias_walk, s.accel_bias_walk)
        self._mount = (mount.position, mount.attitude)
        self._measured_variances = np.zeros(2 if s.adapt_noise else 0)
        self._ring = np.zeros((ROWS, COLUMNS))
        self.count = 0

    def push(self, imu: Imu, present: Array) -> Estimate:
        """Keep a sample, and carry the state `present` through it."""
        if not self.count:
            self._ring[-1, :GYRO_DOUBT] = (imu.t, math.inf, *imu.gyro, *imu.accel)
        estimate = _push(
            self._ring,
            self.count,
            present,
            imu.t,
            imu.gyro,
            imu.accel,
            self._mount,
            self._densities,
            self._measured_variances,
        )
        self.count += 1
        return estimate

    def predict(self, belief: Belief, until: float) -> None:
        span = (belief.next_sample, self.count)
        belief.next_sample = _advance(
            belief.state, belief.covariance, self._ring, span, belief.time, until, self._densities
        )
        belief.time = until

    def catch_up(self, belief: Belief, present: Array) -> None:
        """Write the belief's mean, carried to the newest sample, into `present`."""
        _catch_up(belief.state, present, self._ring, (belief.next_sample, self.count), belief.time)

    def turn(self, start: float, end: float, gyro_bias: Vec3) -> Vec3:
        """The gyro's integral between two times, in radians."""
        return _turn(self._ring, self.count, start, end, gyro_bias)

    def time(self, sample: int) -> float:
        return float(self._ring[sample % ROWS, TIME])

    def gyro(self, sample: int) -> Vec3:
        return as_vec3(self._ring[sample % ROWS, GYRO : GYRO + 3])

    def accel(self, sample: int) -> Vec3:
        return as_vec3(self._ring[sample % ROWS, ACCEL : ACCEL + 3])


@kernel
def _excess_noise(
    jump: float, dt: float, density: float, variances: Array1, at: int, head: int
) -> float:
    """The 1σ of a sensor's samples, if it is well over its setting. A jolt adds little."""
    usual = density**2 / dt
    seen = min(jump**2 / 6, 9 * max(variances[at], usual))
    variances[at] += min(1.0, max(dt / NOISE_MEMORY, 1 / (head + 8))) * (seen - variances[at])
    return math.sqrt(variances[at] - usual) if variances[at] > NOISIER**2 * usual else 0.0


@entry
def _push(
    ring: Array2,
    head: int,
    present: Array1,
    t: float,
    gyro: Vec3,
    accel: Vec3,
    mount: tuple[Vec3, Quat],
    densities: Densities,
    variances: Array1,
) -> Estimate:
    lever, turn = mount
    gyro, accel = rotate(turn, gyro), rotate(turn, accel)
    last = ring[(head - 1) % len(ring)]
    dt = t - last[TIME]
    # A jolt may be a spike or a clipped impact, and a gap hides motion. Either way the poses
    # that follow should count for more, instead of being gated out.
    gap = dt > 2.5 * last[INTERVAL]
    gyro_jump, accel_jump = (
        norm(sub(gyro, vec_at(last, GYRO))),
        norm(sub(accel, vec_at(last, ACCEL))),
    )
    gyro_doubt = gyro_jump if gap or gyro_jump > GYRO_JOLT else 0.0
    accel_doubt = accel_jump if gap or accel_jump > ACCEL_JOLT else 0.0
    if dt > 0.0 and len(variances):
        gyro_doubt = max(gyro_doubt, _excess_noise(gyro_jump, dt, densities[0], variances, 0, head))
        accel_doubt = max(
            accel_doubt, _excess_noise(accel_jump, dt, densities[1], variances, 1, head)
        )
    store(ring[head % len(ring)], 0, (t, dt) + gyro + accel + (gyro_doubt, accel_doubt))
    write(present, integrate(read(present), gyro, accel, dt))
    position, velocity, attitude, gyro_bias, accel_bias = read(present)
    rate = sub(gyro, gyro_bias)
    position = sub(position, rotate(attitude, lever))
    velocity = sub(velocity, rotate(attitude, cross(rate, lever)))
    return position, velocity, attitude, rate, gyro_bias, accel_bias


@kernel
def _add_noise(noise: Array2, row: Array1, dt: float, densities: Densities) -> None:
    """Adds one sample's process noise. The speed's noise so far goes on moving the position."""
    gyro, accel, gyro_walk, accel_walk = densities
    for axis in range(3):
        position, speed = axis, 3 + axis
        noise[speed, speed] += accel**2 * dt + (row[ACCEL_DOUBT] * dt) ** 2
        noise[position, position] += dt * (2 * noise[position, speed] + dt * noise[speed, speed])
        noise[position, speed] += dt * noise[speed, speed]
        noise[speed, position] = noise[position, speed]
        noise[6 + axis, 6 + axis] += gyro**2 * dt + (row[GYRO_DOUBT] * dt) ** 2
        noise[9 + axis, 9 + axis] += gyro_walk**2 * dt
        noise[12 + axis, 12 + axis] += accel_walk**2 * dt


@entry
def _advance(
    state: Array1,
    covariance: Array2,
    ring: Array2,
    span: tuple[int, int],
    now: float,
    until: float,
    densities: Densities,
) -> int:
    """Predict from `now` to `until` over the samples in `span`; return the first not used up."""
    tail, head = span
    while tail < head and now < until - 1e-9:
        points, noise = ukf.sigma_points(state, covariance), np.zeros(covariance.shape)
        last = min(head, tail + MOST_TOGETHER)
        while tail < last and now < until - 1e-9:
            row = ring[tail % len(ring)]
            dt = min(row[TIME], until) - now
            if dt > 0.0:
                ukf.carry(points, vec_at(row, GYRO), vec_at(row, ACCEL), dt)
                _add_noise(noise, row, dt, densities)
                now += dt
            if row[TIME] <= until + 1e-9:
                tail += 1
        ukf.gather(points, state, covariance)
        covariance += noise
    return tail


@entry
def _catch_up(
    state: Array1, present: Array1, ring: Array2, span: tuple[int, int], now: float
) -> None:
    point = read(state)
    for index in range(span[0], span[1]):
        row = ring[index % len(ring)]
        point = integrate(point, vec_at(row, GYRO), vec_at(row, ACCEL), row[TIME] - now)
        now = row[TIME]
    write(present, point)


@entry
def _turn(ring: Array2, head: int, start: float, end: float, bias: Vec3) -> Vec3:
    turn = (0.0, 0.0, 0.0)
    for index in range(head - 1, max(0, head - len(ring)), -1):
        row = ring[index % len(ring)]
        if row[TIME] <= start:
            break
        if row[TIME] <= end + 1e-9:
            turn = add(turn, scale(row[INTERVAL], sub(vec_at(row, GYRO), bias)))
    return turn
