"""An environment's observation, reward and actions, unless the user gives others."""

import math
import operator
from typing import Any

import numpy as np

from nodes.model.actuation import Actuation
from nodes.model.kernel import entry
from nodes.model.quantities import GRAVITY, Array, Array1, Quat, Vec3
from nodes.model.so3 import add, between, log, store, sub, unrotate

POSITION_SCALE, TURN_SCALE = 0.1, 0.5  # m and rad of error that each cut the reward by e


def observe(state: Any, reference: Any) -> Array:
    """15 numbers, each the reference's less the vehicle's, in the body frame.

    They are the position, the velocity, the turn as a rotation vector, and the rate. The last
    three are the specific force that the reference calls for.
    """
    errors = np.empty(15)
    motion = tuple(state.position), tuple(state.velocity), tuple(state.attitude), tuple(state.rate)
    path = (tuple(reference.position), tuple(reference.velocity), tuple(reference.acceleration))
    _errors(errors, motion, path, tuple(reference.attitude), tuple(reference.rate))
    return errors


def reward(state: Any, reference: Any, action: Array) -> float:
    """1 on the reference, and falling towards 0. It is never negative, so no fall pays."""
    distance = math.dist(state.position, reference.position)
    alike = abs(sum(map(operator.mul, state.attitude, reference.attitude)))
    return math.exp(-distance / POSITION_SCALE - 2 * math.acos(min(1.0, alike)) / TURN_SCALE)


@entry
def _errors(
    errors: Array1,
    motion: tuple[Vec3, Vec3, Quat, Vec3],
    path: tuple[Vec3, Vec3, Vec3],
    goal_attitude: Quat,
    goal_rate: Vec3,
) -> None:
    position, velocity, attitude, rate = motion
    goal_position, goal_velocity, goal_acceleration = path
    store(errors, 0, unrotate(attitude, sub(goal_position, position)))
    store(errors, 3, unrotate(attitude, sub(goal_velocity, velocity)))
    store(errors, 6, log(between(attitude, goal_attitude)))
    store(errors, 9, sub(goal_rate, rate))
    store(errors, 12, unrotate(attitude, add(goal_acceleration, (0.0, 0.0, GRAVITY))))


def action_limits(actuation: Actuation, action: str) -> tuple[Array, Array]:
    """For a wrench, the least and the most that the rotors can give along each axis."""
    if action == "speed_hz":
        return actuation.min_hz, actuation.max_hz
    ends = np.array([actuation.matrix * squares for squares in actuation.squared_limits])
    return ends.min(axis=0).sum(axis=1), ends.max(axis=0).sum(axis=1)
