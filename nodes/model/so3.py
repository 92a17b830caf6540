"""Vectors and rotations as plain tuples, which compiled code keeps in registers."""

import math

from nodes.model.kernel import kernel
from nodes.model.quantities import Array1, Quat, Vec3


@kernel
def add(a: Vec3, b: Vec3) -> Vec3:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@kernel
def sub(a: Vec3, b: Vec3) -> Vec3:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def scale(k: float, a: Vec3) -> Vec3:
    return k * a[0], k * a[1], k * a[2]


@kernel
def times(diagonal: Vec3, a: Vec3) -> Vec3:
    """A diagonal matrix times a vector."""
    return diagonal[0] * a[0], diagonal[1] * a[1], diagonal[2] * a[2]


@kernel
def by_inertia(diagonal: Vec3, products: Vec3, a: Vec3) -> Vec3:
    """J·a. The products are J's entries xy, xz and yz."""
    (xy, xz, yz), (x, y, z) = products, a
    return add(times(diagonal, a), (xy * y + xz * z, xy * x + yz * z, xz * x + yz * y))


@kernel
def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vec3, b: Vec3) -> Vec3:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def norm(a: Vec3) -> float:
    return math.sqrt(dot(a, a))


@kernel
def compose(p: Quat, q: Quat) -> Quat:
    """The product P·Q."""
    return (
        p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
        p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
        p[0] * q[2] - p[1] * q[3] + p[2] * q[0] + p[3] * q[1],
        p[0] * q[3] + p[1] * q[2] - p[2] * q[1] + p[3] * q[0],
    )


@kernel
def inverse(q: Quat) -> Quat:
    return q[0], -q[1], -q[2], -q[3]


@kernel
def between(p: Quat, q: Quat) -> Quat:
    """The product Pᵀ·Q."""
    return compose(inverse(p), q)


@kernel
def normalise(q: Quat) -> Quat:
    k = 1.0 / math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return k * q[0], k * q[1], k * q[2], k * q[3]


@kernel
def rotate(q: Quat, a: Vec3) -> Vec3:
    """R·a."""
    axis = (q[1], q[2], q[3])
    twice = scale(2.0, cross(axis, a))
    return add(add(a, scale(q[0], twice)), cross(axis, twice))


@kernel
def unrotate(q: Quat, a: Vec3) -> Vec3:
    """Rᵀ·a."""
    return rotate(inverse(q), a)


@kernel
def exp(turn: Vec3) -> Quat:
    """The rotation of a rotation vector."""
    square = dot(turn, turn)
    if square < 1e-4:  # the series is exact to rounding here, and spares the trigonometry
        w = 1.0 - square * (1 / 8 - square * (1 / 384))
        k = 0.5 - square * (1 / 48 - square * (1 / 3840))
    else:
        angle = math.sqrt(square)
        w, k = math.cos(angle / 2), math.sin(angle / 2) / angle
    return w, k * turn[0], k * turn[1], k * turn[2]


@kernel
def log(q: Quat) -> Vec3:
    """The shortest rotation vector of a rotation, the same for q and -q."""
    axis = (q[1], q[2], q[3])
    square = dot(axis, axis)
    if square < 2.5e-5:
        k = 2.0 + square * (1 / 3 + square * (3 / 20))
    else:
        sine = math.sqrt(square)
        k = 2.0 * math.atan2(sine, abs(q[0])) / sine
    return scale(k if q[0] >= 0.0 else -k, axis)


@kernel
def from_rpy(roll: float, pitch: float, yaw: float) -> Quat:
    """Rz(yaw)·Ry(pitch)·Rx(roll)."""
    return compose(compose(exp((0.0, 0.0, yaw)), exp((0.0, pitch, 0.0))), exp((roll, 0.0, 0.0)))


@kernel
def vec_at(array: Array1, at: int) -> Vec3:
    return array[at], array[at + 1], array[at + 2]


@kernel
def quat_at(array: Array1, at: int) -> Quat:
    return array[at], array[at + 1], array[at + 2], array[at + 3]


@kernel
def store(array: Array1, at: int, values: tuple[float, ...]) -> None:
    for i in range(len(values)):
        array[at + i] = values[i]
