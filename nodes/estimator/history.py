"""The IMU samples between the filter and the present.

The filter stays at the time of the last pose, so that the next is fused when it was taken. The
published estimate is the filter's mean carried through the samples since. A tick then costs one
integration, and the sigma points are propagated while the loop is idle.
"""

import math

from nodes.estimator.ukf import integrate, predict, read, write
from nodes.model.kernel import entry, kernel
from nodes.model.quantities import Array1, Array2, Quat, Vec3
from nodes.model.so3 import (
    cross,
    norm,
    rotate,
    store,
    sub,
    vec_at,
)

# A row of the ring: a sample, the interval before it, and how far each sensor is in doubt.
TIME, INTERVAL, GYRO, ACCEL, GYRO_DOUBT, ACCEL_DOUBT, COLUMNS = 0, 1, 2, 5, 8, 9, 10
GYRO_JOLT, ACCEL_JOLT = 0.5, 5.0  # rad/s and m/s² from one sample to the next
NOISE_MEMORY = 0.4  # s over which each sensor's noise is measured
NOISIER = 2.0  # times its setting, beyond which the measured noise is used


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
def push(
    ring: Array2,
    head: int,
    present: Array1,
    t: float,
    gyro: Vec3,
    accel: Vec3,
    mount: tuple[Vec3, Quat],
    densities: tuple[float, float, float, float],
    variances: Array1,
) -> tuple[Vec3, Vec3, Quat, Vec3, Vec3, Vec3]:
    """Keep a sample, and return the body's position, velocity, attitude, rate and biases at it."""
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
def _add_noise(
    covariance: Array2, row: Array1, dt: float, densities: tuple[float, float, float, float]
) -> None:
    gyro, accel, gyro_walk, accel_walk = densities
    speed = accel**2 * dt + (row[ACCEL_DOUBT] * dt) ** 2
    for axis in range(3):
        covariance[axis, axis] += speed * dt * dt
        covariance[axis, 3 + axis] += speed * dt
        covariance[3 + axis, axis] += speed * dt
        covariance[3 + axis, 3 + axis] += speed
        covariance[6 + axis, 6 + axis] += gyro**2 * dt + (row[GYRO_DOUBT] * dt) ** 2
        covariance[9 + axis, 9 + axis] += gyro_walk**2 * dt
        covariance[12 + axis, 12 + axis] += accel_walk**2 * dt


@entry
def advance(
    state: Array1,
    covariance: Array2,
    ring: Array2,
    span: tuple[int, int],
    now: float,
    until: float,
    densities: tuple[float, float, float, float],
) -> int:
    """Predict from `now` to `until` over the samples in `span`; return the first not used up."""
    tail, head = span
    while tail < head and now < until - 1e-9:
        row = ring[tail % len(ring)]
        dt = min(row[TIME], until) - now
        if dt > 0.0:
            predict(state, covariance, vec_at(row, GYRO), vec_at(row, ACCEL), dt)
            _add_noise(covariance, row, dt, densities)
            now += dt
        if row[TIME] <= until + 1e-9:
            tail += 1
    return tail


@entry
def catch_up(
    state: Array1, present: Array1, ring: Array2, span: tuple[int, int], now: float
) -> None:
    """Carry the filter's mean, which is for the time `now`, to the newest sample."""
    point = read(state)
    for index in range(span[0], span[1]):
        row = ring[index % len(ring)]
        point = integrate(point, vec_at(row, GYRO), vec_at(row, ACCEL), row[TIME] - now)
        now = row[TIME]
    write(present, point)


@entry
def place(state: Array1, position: Vec3, attitude: Quat, lever: Vec3) -> None:
    """Put the state at a pose measured at `lever` from the IMU."""
    store(state, 0, sub(position, rotate(attitude, lever)))
    store(state, 6, attitude)
