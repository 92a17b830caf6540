"""The mathematics of an unscented Kalman filter with its attitude on SO(3).

The state, 16 numbers, is the IMU's position, velocity and attitude, and the two biases.
Its error, 15 numbers, has a body-frame rotation vector in the attitude's place.
The sigma points are the symmetric set with κ = 0, whose centre has no weight.
A covariance of 16 rows also has the latency that the poses' times hide, a 17th number of the state.
"""

import math

import numpy as np

from nodes.model.kernel import entry, kernel
from nodes.model.quantities import GRAVITY, ZERO, Array1, Array2, Quat, Vec3
from nodes.model.so3 import (
    add,
    between,
    compose,
    exp,
    log,
    normalise,
    quat_at,
    rotate,
    scale,
    store,
    sub,
    vec_at,
)

N = 15  # numbers in the error
# Where each part is in the state.
POSITION, VELOCITY, ATTITUDE = slice(0, 3), slice(3, 6), slice(6, 10)
GYRO_BIAS, ACCEL_BIAS, LATENCY = slice(10, 13), slice(13, 16), 16
Point = tuple[Vec3, Vec3, Quat, Vec3, Vec3]


@kernel
def read(state: Array1) -> Point:
    return (
        vec_at(state, 0),
        vec_at(state, 3),
        quat_at(state, 6),
        vec_at(state, 10),
        vec_at(state, 13),
    )


@kernel
def _put(state: Array1, point: Point) -> None:
    position, velocity, attitude, gyro_bias, accel_bias = point
    store(state, 0, position + velocity + attitude + gyro_bias + accel_bias)


@kernel
def write(state: Array1, point: Point) -> None:
    position, velocity, attitude, gyro_bias, accel_bias = point
    _put(state, (position, velocity, normalise(attitude), gyro_bias, accel_bias))


@kernel
def plus(point: Point, k: float, error: Array1) -> Point:
    """point ⊞ k·error."""
    return (
        add(point[0], scale(k, vec_at(error, 0))),
        add(point[1], scale(k, vec_at(error, 3))),
        compose(point[2], exp(scale(k, vec_at(error, 6)))),
        add(point[3], scale(k, vec_at(error, 9))),
        add(point[4], scale(k, vec_at(error, 12))),
    )


@kernel
def minus(point: Point, origin: Point) -> tuple[float, ...]:
    """point ⊟ origin."""
    return (
        sub(point[0], origin[0])
        + sub(point[1], origin[1])
        + log(between(origin[2], point[2]))
        + sub(point[3], origin[3])
        + sub(point[4], origin[4])
    )


@kernel
def integrate(point: Point, gyro: Vec3, accel: Vec3, dt: float) -> Point:
    """Strapdown integration over the interval that ends at this sample."""
    position, velocity, attitude, gyro_bias, accel_bias = point
    attitude = compose(attitude, exp(scale(dt, sub(gyro, gyro_bias))))
    acceleration = sub(rotate(attitude, sub(accel, accel_bias)), (0.0, 0.0, GRAVITY))
    velocity = add(velocity, scale(dt, acceleration))
    return add(position, scale(dt, velocity)), velocity, attitude, gyro_bias, accel_bias


@kernel
def cholesky(matrix: Array2) -> Array2:
    """Upper triangular U with UᵀU = matrix. Rounding can't make it fail."""
    n = len(matrix)
    root = np.zeros((n, n))
    for i in range(n):
        for j in range(i, n):
            total = matrix[i, j]
            for k in range(i):
                total -= root[k, i] * root[k, j]
            root[i, j] = math.sqrt(max(total, 1e-20)) if i == j else total / root[i, i]
    return root


@kernel
def centre(samples: Array2, covariance: Array2) -> Array1:
    """Subtract the mean from the rows, write their covariance, and return the mean."""
    count, n = samples.shape
    mean = np.zeros(n)
    for s in range(count):
        for i in range(n):
            mean[i] += samples[s, i]
    mean /= count
    for s in range(count):
        for i in range(n):
            samples[s, i] -= mean[i]
    for i in range(0, n, 3):
        for j in range(0, i + 1, 3):
            _covary(samples, covariance, min(i, n - 3), min(j, n - 3))
    return mean


@kernel
def _covary(samples: Array2, covariance: Array2, i: int, j: int) -> None:
    """Three columns from `i` with three from `j`. Nine sums at once take little longer than one."""
    first = second = third = ZERO
    for sample in samples:
        (a, b, c), other = vec_at(sample, i), vec_at(sample, j)
        first = add(first, scale(a, other))
        second = add(second, scale(b, other))
        third = add(third, scale(c, other))
    for row, sums in enumerate((first, second, third), i):
        for column, value in enumerate(scale(1 / len(samples), sums), j):
            covariance[row, column] = covariance[column, row] = value


@kernel
def sigma_points(state: Array1, covariance: Array2) -> Array2:
    """A state in each row. The last is the mean itself."""
    point, root, n = read(state), cholesky(covariance), len(covariance)
    points, spread = np.zeros((2 * n + 1, len(state))), math.sqrt(n)
    for s in range(n):
        for row, k in ((s, spread), (n + s, -spread)):
            _put(points[row], plus(point, k, root[s]))
            if n > N:
                points[row, LATENCY] = k * root[s, N]  # its error alone, which nothing moves
    _put(points[-1], point)
    return points


@kernel
def carry(points: Array2, gyro: Vec3, accel: Vec3, dt: float) -> None:
    """Each sigma point over one IMU sample."""
    for point in points:
        _put(point, integrate(read(point), gyro, accel, dt))


@kernel
def gather(points: Array2, state: Array1, covariance: Array2) -> None:
    """Write the mean and the covariance of the sigma points. The caller adds process noise."""
    middle, n = read(points[-1]), len(covariance)
    errors = np.empty((2 * n, n))
    for s in range(2 * n):
        store(errors[s], 0, minus(read(points[s]), middle))
        if n > N:
            errors[s, N] = points[s, LATENCY]
    write(state, plus(middle, 1.0, centre(errors, covariance)))


@kernel
def whiten(root: Array2, values: Array1) -> None:
    """Solve Uᵀ·x = values, in place."""
    for i in range(len(values)):
        for k in range(i):
            values[i] -= root[k, i] * values[k]
        values[i] /= root[i, i]


@kernel
def _square(values: Array1) -> float:
    total = 0.0
    for value in values:
        total += value * value
    return total


@entry
def update(
    state: Array1,
    covariance: Array2,
    position: Vec3,
    attitude: Quat,
    lever: Vec3,
    variances: tuple[float, float],
    gate: float,
    shift: float,
    gyro: Vec3,
) -> tuple[float, float, float]:
    """Fuse the pose of a point at `lever` from the IMU, unless it lies outside the gate.

    The filter is `shift` seconds before the pose's own time. Returns how far off the pose was:
    as a squared Mahalanobis distance, in metres and in radians.
    """
    point, root = read(state), cholesky(covariance)
    n = len(covariance)
    seen, spread, reach = np.empty((2 * n, 6)), np.empty((6, 6)), math.sqrt(n)
    for s in range(2 * n):
        k = reach if s < n else -reach
        there, velocity, turned, gyro_bias, _ = plus(point, k, root[s % n])
        if n > N:
            ahead = shift - state[LATENCY] - k * root[s % n, N]
            there = add(there, scale(ahead, velocity))
            turned = compose(turned, exp(scale(ahead, sub(gyro, gyro_bias))))
        store(seen[s], 0, add(there, rotate(turned, lever)) + log(between(point[2], turned)))
    expected = centre(seen, spread)
    innovation = np.empty(6)
    store(innovation, 0, position + log(between(point[2], attitude)))
    for i in range(6):
        innovation[i] -= expected[i]
        spread[i, i] += variances[i // 3]
    metres, radians = math.sqrt(_square(innovation[:3])), math.sqrt(_square(innovation[3:]))
    spread_root = cholesky(spread)
    whiten(spread_root, innovation)
    distance = _square(innovation)
    if not distance <= gate:
        return distance, metres, radians

    # With the cross covariance whitened to W, the gain times the innovation is W·ν, and P -= W·Wᵀ.
    weights, correction = np.zeros((n, 6)), np.zeros(n)
    for i in range(n):
        for s in range(i + 1):
            for j in range(6):
                weights[i, j] += root[s, i] * (seen[s, j] - seen[s + n, j]) * (reach / (2 * n))
        whiten(spread_root, weights[i])
    for i in range(n):
        for j in range(6):
            correction[i] += weights[i, j] * innovation[j]
            for k in range(n):
                covariance[i, k] -= weights[i, j] * weights[k, j]
    write(state, plus(point, 1.0, correction))
    if n > N:
        state[LATENCY] += correction[N]
    return distance, metres, radians


@entry
def place(state: Array1, position: Vec3, attitude: Quat, lever: Vec3) -> None:
    """Put the state at a pose measured at `lever` from the IMU."""
    store(state, 0, sub(position, rotate(attitude, lever)))
    store(state, 6, attitude)
