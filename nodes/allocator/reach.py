"""Keeps commands to what the rotors' acceleration can follow, by the allocator's priorities."""

import numpy as np

from nodes.allocator.solver import EFFECT, PRIORITY, WEIGHT, bounded_least_squares
from nodes.model.kernel import entry
from nodes.model.quantities import Array1, Array2
from nodes.model.rotors import follow, left_after, reach_of, reachable, speed_for, squared
from nodes.model.vehicle import Actuation, Vehicle
from nodes.runtime.messages import RotorCommand, Wrench
from nodes.runtime.stage import Node


class WithinReach:
    """It models each rotor's speed. The gap to its command, over the lag, is its acceleration."""

    def __init__(
        self, allocator: Node, vehicle: Vehicle, actuation: Actuation, period: float
    ) -> None:
        self._allocator, self._matrix = allocator, actuation.matrix
        self._left = left_after(period, vehicle.rotor_lag)
        self._reach = reach_of(vehicle.acceleration_limits(), period, self._left)
        self._limits = np.array([actuation.min_hz, actuation.max_hz])
        sizes = np.linalg.norm(actuation.matrix * actuation.max_hz**2, axis=1)
        self._weights = PRIORITY / np.where(sizes > 1e-9, sizes, 1.0) * actuation.max_hz.max()
        self._speed = np.maximum(actuation.min_hz, 0.0)

    def step(self, demand: Wrench) -> RotorCommand:
        command: RotorCommand = self._allocator.step(demand)
        goal, shortfall = np.array(command.speed_hz), np.array(command.shortfall)
        if not demand.failed_rotor:
            _limit(
                goal, shortfall, self._speed, self._reach, self._limits, self._matrix, self._weights
            )
        _follow(self._speed, goal, self._left)
        command.speed_hz, command.shortfall = goal.tolist(), shortfall.tolist()
        return command


@entry
def _follow(speed: Array1, goal: Array1, left: float) -> None:
    for j in range(len(speed)):
        speed[j] = follow(speed[j], goal[j], left)


@entry
def _limit(
    goal: Array1,
    shortfall: Array1,
    speed: Array1,
    reach: Array2,
    limits: Array2,
    matrix: Array2,
    weights: Array1,
) -> None:
    count, inside = len(goal), True
    axes, wanted = np.zeros((6, EFFECT + count)), np.zeros(6)
    middle, half, x = np.zeros(count), np.zeros(count), np.zeros(count)
    for j in range(count):
        low, high = reachable(speed[j], reach)
        low, high = max(limits[0, j], low), min(limits[1, j], high)
        inside = inside and low <= goal[j] <= high
        low, high = squared(low), squared(high)
        middle[j], half[j] = (low + high) / 2, (high - low) / 2
        beyond = squared(goal[j]) - middle[j]
        x[j] = min(1.0, max(-1.0, beyond / half[j]))
        for i in range(6):
            axes[i, WEIGHT], axes[i, EFFECT + j] = weights[i], matrix[i, j] * half[j]
            wanted[i] += matrix[i, j] * beyond
    if inside:
        return
    bounded_least_squares(axes, wanted, x)
    for j in range(count):
        square = middle[j] + half[j] * x[j]
        for i in range(6):
            shortfall[i] += matrix[i, j] * (squared(goal[j]) - square)
        goal[j] = min(limits[1, j], max(limits[0, j], speed_for(square)))
