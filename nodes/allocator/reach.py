"""Keeps commands to what the rotors' acceleration can follow, by the allocator's priorities."""

import math

import numpy as np

from nodes.allocator.solver import EFFECT, PRIORITY, WEIGHT, bounded_least_squares
from nodes.model.kernel import entry
from nodes.model.quantities import Array1, Array2
from nodes.model.vehicle import Actuation, Vehicle
from nodes.runtime.messages import RotorCommand, Wrench
from nodes.runtime.stage import Node


class WithinReach:
    """It models each rotor's speed. The gap to its command, over the lag, is its acceleration."""

    def __init__(
        self, allocator: Node, vehicle: Vehicle, actuation: Actuation, period: float
    ) -> None:
        self._allocator, self._matrix = allocator, actuation.matrix
        self._share = 1 - math.exp(-period / vehicle.rotor_lag) if vehicle.rotor_lag else 1.0
        self._reach = vehicle.acceleration_limits() * [[1], *[[period / self._share]] * 2]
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
        self._speed += self._share * (goal - self._speed)
        command.speed_hz, command.shortfall = goal.tolist(), shortfall.tolist()
        return command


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
        up = np.interp(abs(speed[j]), reach[0], reach[1])
        down = np.interp(abs(speed[j]), reach[0], reach[2])
        if speed[j] < 0:
            up, down = down, up
        low, high = max(limits[0, j], speed[j] - down), min(limits[1, j], speed[j] + up)
        inside = inside and low <= goal[j] <= high
        low, high = low * abs(low), high * abs(high)
        middle[j], half[j] = (low + high) / 2, (high - low) / 2
        beyond = goal[j] * abs(goal[j]) - middle[j]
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
            shortfall[i] += matrix[i, j] * (goal[j] * abs(goal[j]) - square)
        goal[j] = min(
            limits[1, j], max(limits[0, j], math.copysign(math.sqrt(abs(square)), square))
        )
