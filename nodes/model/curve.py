"""The one form that every reference takes: piecewise quintics, plus a sine on each channel.

The six channels are x, y, z, roll, pitch and yaw. A seventh polynomial is the phase of the sines:
channel(t) = polynomial(t) + amplitude · sin(ratio · phase(t) + offset).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from nodes.model.quantities import Array, Quat, Vec3

PHASE = 6
CHANNELS = 7
VALUE, RATE, ACCELERATION = range(3)  # the rows of a curve's state
X, Y, Z, ROLL, PITCH, YAW = range(6)  # and its columns


class Setpoint(NamedTuple):
    position: Vec3
    velocity: Vec3
    acceleration: Vec3
    attitude: Quat
    rate: Vec3  # body frame
    rate_change: Vec3


class Shift(NamedTuple):
    """What is added to a setpoint. The last three are in the setpoint's own frame."""

    position: Vec3
    velocity: Vec3
    acceleration: Vec3
    turn: Vec3  # a rotation vector
    rate: Vec3
    rate_change: Vec3


@dataclass(frozen=True)
class Curve:
    """Outside its knots a curve keeps its values at the nearer end."""

    knots: Array  # (n + 1,) s
    pieces: Array  # (n, 7, 6) coefficients, lowest power first, in time since the piece's knot
    waves: Array = field(default_factory=lambda: np.zeros((6, 3)))  # amplitude, ratio, offset
    notes: tuple[str, ...] = ()  # how it was made from a file
    warnings: tuple[str, ...] = ()

    @property
    def start(self) -> float:
        return float(self.knots[0])

    @property
    def end(self) -> float:
        return float(self.knots[-1])

    @property
    def first(self) -> Array:
        """Value, rate and acceleration, (3, 6), at the start."""
        return self.channels(self.knots[:1])[0]

    @property
    def last(self) -> Array:
        return self.channels(self.knots[-1:])[0]

    def channels(self, times: Array) -> Array:
        """Value, rate and acceleration of the six channels at many times: (len(times), 3, 6)."""
        times = np.clip(times, self.start, self.end)
        index = np.clip(np.searchsorted(self.knots, times, "right") - 1, 0, len(self.pieces) - 1)
        since = (times - self.knots[index])[:, None]
        value, rate, accel = (np.zeros((len(times), CHANNELS)) for _ in range(3))
        for power in range(5, -1, -1):
            accel = accel * since + 2 * rate
            rate = rate * since + value
            value = value * since + self.pieces[index, :, power]
        amplitude, ratio, offset = self.waves.T
        angle, speed = ratio * value[:, PHASE:] + offset, ratio * rate[:, PHASE:]
        sine, cosine = amplitude * np.sin(angle), amplitude * np.cos(angle)
        swing = cosine * ratio * accel[:, PHASE:] - sine * speed**2
        return np.stack(
            [value[:, :6] + sine, rate[:, :6] + cosine * speed, accel[:, :6] + swing], 1
        )


def in_body(vectors: Array, channels: Array) -> Array:
    """Each world-frame vector, in the body frame of the same row of `Curve.channels`."""
    vectors = vectors.copy()
    for axis in (Z, Y, X):  # undo yaw, pitch and roll
        i, j, angle = (axis + 1) % 3, (axis + 2) % 3, channels[:, VALUE, ROLL + axis]
        turned = (vectors[:, i] + 1j * vectors[:, j]) * np.exp(-1j * angle)
        vectors[:, i], vectors[:, j] = turned.real, turned.imag
    return vectors


def in_world(point: Sequence[float], rpy: Array) -> Array:
    """A body-frame vector, in the world frame for each row of roll, pitch and yaw."""
    vectors = np.tile(np.array(point, float), (len(rpy), 1))
    for axis in (X, Y, Z):
        i, j = (axis + 1) % 3, (axis + 2) % 3
        turned = (vectors[:, i] + 1j * vectors[:, j]) * np.exp(1j * rpy[:, axis])
        vectors[:, i], vectors[:, j] = turned.real, turned.imag
    return vectors


def joined(first: Curve, then: Curve) -> Curve:
    """One after the other. The first has no sines, and ends when the second starts."""
    amplitude, _, offset = then.waves.T
    pieces = first.pieces.copy()
    pieces[:, :PHASE, 0] -= amplitude * np.sin(offset)  # which the second's add, at no phase
    knots = np.concatenate([first.knots[:-1], then.knots])
    return replace(then, knots=knots, pieces=np.concatenate([pieces, then.pieces]))


def at_rest(pose: Sequence[float] | Array) -> Array:
    """Value, rate and acceleration, (3, 6), of a still pose."""
    state = np.zeros((3, 6))
    state[0, : len(pose)] = pose
    return state


def through(knots: Sequence[float] | Array, states: Sequence[Array] | Array) -> Curve:
    """Quintics that meet a value, rate and acceleration, (3, 6) or (3, 7), at each knot."""
    times, given = np.array(knots, float), np.asarray(states)
    span = np.diff(times)[:, None]
    (p0, v0, a0), (p1, v1, a1) = given[:-1].transpose(1, 0, 2), given[1:].transpose(1, 0, 2)
    gap, turn, bend = p1 - p0 - v0 * span - a0 * span**2 / 2, (v1 - v0 - a0 * span) * span, a1 - a0
    bend = bend * span**2
    pieces = np.zeros((len(span), CHANNELS, 6))
    pieces[:, : given.shape[2]] = np.stack(
        [
            p0,
            v0,
            a0 / 2,
            (10 * gap - 4 * turn + bend / 2) / span**3,
            (-15 * gap + 7 * turn - bend) / span**4,
            (6 * gap - 3 * turn + bend / 2) / span**5,
        ],
        axis=2,
    )
    return Curve(times, pieces)
