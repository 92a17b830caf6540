"""Evaluates a curve at one instant, with analytic derivatives."""

import math

from nodes.model.curve import PHASE, Curve, Setpoint, Shift
from nodes.model.kernel import entry, kernel
from nodes.model.quantities import Array1, Array2, Array3, Quat, Vec3
from nodes.model.so3 import add, compose, cross, exp, from_rpy, unrotate


def setpoint(curve: Curve, t: float) -> Setpoint:
    return tuple.__new__(Setpoint, _evaluate(curve.knots, curve.pieces, curve.waves, t))


def shifted(target: Setpoint, shift: Shift) -> Setpoint:
    return tuple.__new__(Setpoint, _shifted(target, shift))


@entry
def _shifted(target: Setpoint, shift: Shift) -> tuple[Vec3, Vec3, Vec3, Quat, Vec3, Vec3]:
    turn = exp(shift.turn)
    return (
        add(target.position, shift.position),
        add(target.velocity, shift.velocity),
        add(target.acceleration, shift.acceleration),
        compose(target.attitude, turn),
        unrotate(turn, add(target.rate, shift.rate)),
        unrotate(turn, add(target.rate_change, shift.rate_change)),
    )


@kernel
def _polynomial(coefficients: Array1, since: float) -> Vec3:
    value = rate = accel = 0.0
    for power in range(5, -1, -1):
        accel = accel * since + 2 * rate
        rate = rate * since + value
        value = value * since + coefficients[power]
    return value, rate, accel


@kernel
def _channel(piece: Array2, waves: Array2, i: int, since: float, phase: Vec3) -> Vec3:
    base = _polynomial(piece[i], since)
    amplitude, ratio, offset = waves[i, 0], waves[i, 1], waves[i, 2]
    if amplitude == 0.0:
        return base
    angle, speed = ratio * phase[0] + offset, ratio * phase[1]
    sine, cosine = amplitude * math.sin(angle), amplitude * math.cos(angle)
    return add(base, (sine, cosine * speed, cosine * ratio * phase[2] - sine * speed**2))


@kernel
def _spin_on(rate: Vec3, change: Vec3, turn: Vec3, speed: Vec3, accel: Vec3) -> tuple[Vec3, Vec3]:
    """Body rate and its derivative after one more turn about a fixed axis."""
    carried = unrotate(exp(turn), rate)
    return add(carried, speed), add(add(unrotate(exp(turn), change), cross(carried, speed)), accel)


@kernel
def evaluate(
    knots: Array1, pieces: Array3, waves: Array2, t: float
) -> tuple[Vec3, Vec3, Vec3, Quat, Vec3, Vec3]:
    """The fields of a `Setpoint`, from those of a `Curve`."""
    t = min(max(t, knots[0]), knots[-1])
    low, high = 0, len(pieces)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if knots[middle] <= t else (low, middle)
    piece, since = pieces[low], t - knots[low]
    phase = _polynomial(piece[PHASE], since)
    x, y = _channel(piece, waves, 0, since, phase), _channel(piece, waves, 1, since, phase)
    z, roll = _channel(piece, waves, 2, since, phase), _channel(piece, waves, 3, since, phase)
    pitch, yaw = _channel(piece, waves, 4, since, phase), _channel(piece, waves, 5, since, phase)
    rate, change = (0.0, 0.0, yaw[1]), (0.0, 0.0, yaw[2])
    rate, change = _spin_on(
        rate, change, (0.0, pitch[0], 0.0), (0.0, pitch[1], 0.0), (0.0, pitch[2], 0.0)
    )
    rate, change = _spin_on(
        rate, change, (roll[0], 0.0, 0.0), (roll[1], 0.0, 0.0), (roll[2], 0.0, 0.0)
    )
    attitude = from_rpy(roll[0], pitch[0], yaw[0])
    return (x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2]), attitude, rate, change


@entry
def _evaluate(
    knots: Array1, pieces: Array3, waves: Array2, t: float
) -> tuple[Vec3, Vec3, Vec3, Quat, Vec3, Vec3]:
    return evaluate(knots, pieces, waves, t)
