"""Attitudes in plain Python, for code that runs outside the compiled kernels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from nodes.model.quantities import Array, Quat, Vec3


def quaternion(rpy_deg: Sequence[float]) -> Quat:
    """Rz(yaw)·Ry(pitch)·Rx(roll)."""
    (cr, sr), (cp, sp), (cy, sy) = (
        (math.cos(half), math.sin(half)) for half in (math.radians(a) / 2 for a in rpy_deg)
    )
    return (
        cr * cp * cy + sr * sp * sy,
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
    )


def roll_pitch_yaw(attitude: Quat) -> Vec3:
    """The angles of an attitude, in radians."""
    w, x, y, z = attitude
    return (
        math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
        math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x)))),
        math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
    )


def tilt(attitude: Quat) -> float:
    """The angle between the body's z axis and the vertical, in radians."""
    return 2 * math.asin(min(1.0, math.hypot(attitude[1], attitude[2])))


def matrix(attitude: Quat) -> Array:
    w, x, y, z = attitude
    skew = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    return np.eye(3) + 2 * w * skew + 2 * skew @ skew


def product(first: Any, then: Any) -> Any:
    """Hamilton's, of two quaternions whose parts are numbers or arrays."""
    (a, b, c, d), (w, x, y, z) = first, then
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


def relative(frame: Quat, mount: Quat) -> Quat:
    """The body's attitude, given that of a frame which sits at `mount` on it."""
    (a, b, c, d), (w, x, y, z), size = frame, mount, math.hypot(*frame)
    return (
        (a * w + b * x + c * y + d * z) / size,
        (b * w - a * x - c * z + d * y) / size,
        (c * w - a * y + b * z - d * x) / size,
        (d * w - a * z - b * y + c * x) / size,
    )
