"""Keeps commands to what the rotors' acceleration can follow, by the allocator's priorities."""

import numpy as np

from nodes.allocator.degraded import DEGRADED_PRIORITY, trims
from nodes.allocator.settings import AllocatorSettings
from nodes.allocator.solver import EFFECT, PRIORITY, WEIGHT, bounded_least_squares
from nodes.model.actuation import Actuation
from nodes.model.kernel import entry, filler
from nodes.model.quantities import Array, Array1, Array2
from nodes.model.rotors import (
    follow,
    left_after,
    reach_of,
    reachable,
    speed_for,
    squared,
    within_reach,
)
from nodes.model.vehicle import Vehicle
from nodes.runtime.messages import RotorCommand, Wrench
from nodes.runtime.stage import Node

ALWAYS = AllocatorSettings(limit_acceleration=True)


class WithinReach:
    """It models each rotor's speed. The gap to its command, over the lag, is its acceleration.

    Without `limit_acceleration` it only follows the commands, so that it knows the speeds when a
    rotor fails or the vehicle is upset. Rotors that fall behind then would overturn it.
    """

    def __init__(
        self,
        allocator: Node,
        vehicle: Vehicle,
        actuation: Actuation,
        period: float,
        settings: AllocatorSettings = ALWAYS,
    ) -> None:
        self._allocator, self._always = allocator, settings.limit_acceleration
        # A user's allocator, or the baseline's, is on trial: an upset is left to it.
        self._in_upsets = settings.method == "prioritised" and not settings.custom
        self._left = left_after(period, vehicle.rotor_lag)
        self._reach = reach_of(vehicle.acceleration_limits(), period, self._left)
        self._limits = np.array([actuation.min_hz, actuation.max_hz])
        self._matrix = actuation.steerable
        self._weighted = {0: _weighted(actuation, PRIORITY)}  # by the rotor that has failed
        for rotor, trim in enumerate(trims(actuation, vehicle.weight), 1):
            self._weighted[rotor] = _weighted(trim.actuation, DEGRADED_PRIORITY)
        self._speed = np.maximum(actuation.min_hz, 0.0)
        self._goal = np.zeros(len(self._speed))
        self._set_goal = filler(self._goal)

    def step(self, demand: Wrench) -> RotorCommand:
        command: RotorCommand = self._allocator.step(demand)
        self._set_goal(*command.speed_hz)
        in_trouble = demand.failed_rotor or (demand.upset and self._in_upsets)
        if self._always or (in_trouble and not demand.speed_hz):
            matrix = self._matrix
            weighted = self._weighted.get(demand.failed_rotor, self._weighted[0])
            shortfall = np.array(command.shortfall)
            _limit(self._goal, shortfall, self._speed, self._reach, self._limits, matrix, weighted)
            command.speed_hz, command.shortfall = self._goal.tolist(), shortfall.tolist()
        _follow(self._speed, self._goal, self._reach, self._left)
        return command


def _weighted(actuation: Actuation, priority: Array) -> Array:
    """The allocation matrix, with each row scaled to its priority."""
    sizes = np.linalg.norm(actuation.steerable * actuation.max_hz**2, axis=1)
    weights = priority / np.where(sizes > 1e-9, sizes, 1.0) * actuation.max_hz.max()
    return np.ascontiguousarray(weights[:, None] * actuation.steerable)


@entry
def _follow(speed: Array1, goal: Array1, reach: Array2, left: float) -> None:
    for j in range(len(speed)):
        speed[j] = follow(speed[j], within_reach(goal[j], speed[j], reach), left)


@entry
def _limit(
    goal: Array1,
    shortfall: Array1,
    speed: Array1,
    reach: Array2,
    limits: Array2,
    matrix: Array2,
    weighted: Array2,
) -> None:
    count, inside = len(goal), True
    axes, wanted = np.zeros((6, EFFECT + count)), np.zeros(6)
    middle, half, x = np.zeros(count), np.zeros(count), np.zeros(count)
    for j in range(count):
        if not weighted[:, j].any():  # a failed rotor keeps its command
            middle[j] = squared(goal[j])
            continue
        low, high = reachable(speed[j], reach)
        low, high = max(limits[0, j], low), min(limits[1, j], high)
        inside = inside and low <= goal[j] <= high
        low, high = squared(low), squared(high)
        middle[j], half[j] = (low + high) / 2, (high - low) / 2
        beyond = squared(goal[j]) - middle[j]
        x[j] = min(1.0, max(-1.0, beyond / half[j]))
        for i in range(6):
            axes[i, WEIGHT], axes[i, EFFECT + j] = 1.0, weighted[i, j] * half[j]
            wanted[i] += weighted[i, j] * beyond
    if inside:
        return
    bounded_least_squares(axes, wanted, x)
    for j in range(count):
        square = middle[j] + half[j] * x[j]
        for i in range(6):
            shortfall[i] += matrix[i, j] * (squared(goal[j]) - square)
        goal[j] = min(limits[1, j], max(limits[0, j], speed_for(square)))
