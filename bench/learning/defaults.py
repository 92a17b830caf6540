"""An environment's observation, reward and actions, unless the user gives others."""

import math
from typing import Any

import numpy as np

from nodes.model import angles
from nodes.model.quantities import GRAVITY, Array
from nodes.model.vehicle import Actuation

POSITION_SCALE, TURN_SCALE = 0.1, 0.5  # m and rad of error that each cut the reward by e
LIFT = np.array([0.0, 0.0, GRAVITY])


def observe(state: Any, reference: Any) -> Array:
    """15 numbers, each the reference's less the vehicle's, in the body frame.

    They are the position, the velocity, the turn as a rotation vector, and the rate. The last
    three are the specific force that the reference calls for.
    """
    to_body = angles.matrix(state.attitude.tolist()).T
    return np.concatenate(
        [
            to_body @ (reference.position - state.position),
            to_body @ (reference.velocity - state.velocity),
            _turn(state, reference),
            reference.rate - state.rate,
            to_body @ (reference.acceleration + LIFT),
        ]
    )


def reward(state: Any, reference: Any, action: Array) -> float:
    """1 on the reference, and falling towards 0. It is never negative, so no fall pays."""
    distance = math.dist(state.position.tolist(), reference.position.tolist())
    return math.exp(-distance / POSITION_SCALE - math.hypot(*_turn(state, reference)) / TURN_SCALE)


def _turn(state: Any, reference: Any) -> tuple[float, float, float]:
    a, b, c, d = state.attitude.tolist()
    w, x, y, z = angles.product((a, -b, -c, -d), reference.attitude.tolist())
    sine = math.hypot(x, y, z)
    factor = math.copysign(2 * math.atan2(sine, abs(w)), w) / max(sine, 1e-12)
    return factor * x, factor * y, factor * z


def action_limits(actuation: Actuation, action: str) -> tuple[Array, Array]:
    """For a wrench, the least and the most that the rotors can give along each axis."""
    if action == "speed_hz":
        return actuation.min_hz, actuation.max_hz
    ends = np.array([actuation.matrix * squares for squares in actuation.squared_limits])
    return ends.min(axis=0).sum(axis=1), ends.max(axis=0).sum(axis=1)


def as_answer(action: str, numbers: Any) -> dict[str, Any]:
    if action == "speed_hz":
        return {"speed_hz": numbers}
    return {"force": numbers[:3], "moment": numbers[3:]}
