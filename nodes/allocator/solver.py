"""Rotor speeds for a wrench, for any number of rotors.

The unknowns are the squared speeds, scaled so that their limits are -1 and 1. Where the
pseudo-inverse leaves that box, bounded least squares finds the nearest wrench, with weights so far
apart that each priority yields wholly to the next.
"""

import math

import numpy as np

from nodes.model.actuation import Actuation
from nodes.model.kernel import entry, kernel
from nodes.model.quantities import Array, Array1, Array2, Vec3
from nodes.model.rotors import speed_for

# Lateral force goes first, then yaw, then thrust, and roll and pitch last.
PRIORITY = np.array([1.0, 1.0, 1e4, 1e6, 1e6, 1e2])
CENTRING = 1e-4  # picks the solution nearest mid-range where rotors are to spare


# The columns of the two tables that the compiled code is given: a row for each axis of the wrench,
AT_MIDDLE, WEIGHT, EFFECT = range(3)
# and a row for each rotor.
MIDDLE, HALF_RANGE, SLOWEST, FASTEST, INVERSE = range(5)


class Mixer:
    """Holds the matrices. After `solve`, `speed_hz` and `shortfall` hold the answer."""

    def __init__(self, actuation: Actuation, prioritised: bool, priority: Array = PRIORITY) -> None:
        low, high = actuation.squared_limits
        middle, half = (low + high) / 2, (high - low) / 2
        matrix = actuation.steerable
        effect = matrix * half
        effect[np.abs(effect) < 1e-12 * np.abs(effect).max()] = 0.0
        sizes = np.linalg.norm(effect, axis=1)
        weights = priority / np.where(sizes > 0, sizes, 1.0)
        if np.linalg.matrix_rank(effect) == np.count_nonzero(sizes):
            inverse = np.linalg.pinv(effect)
        else:  # some axes are coupled, so the priorities decide even inside the limits
            inverse = np.linalg.pinv(weights[:, None] * effect, rcond=1e-12) * weights
        self._prioritised = prioritised
        self._axes = np.ascontiguousarray(np.column_stack([matrix @ middle, weights, effect]))
        self._rotors = np.ascontiguousarray(
            np.column_stack([middle, half, actuation.min_hz, actuation.max_hz, inverse])
        )
        self.speed_hz, self.shortfall = np.maximum(actuation.min_hz, 0.0), np.zeros(6)

    def solve(self, force: Vec3, moment: Vec3) -> bool:
        """False, with the last answer kept, if the wrench isn't finite."""
        return _solve(
            force,
            moment,
            self._axes,
            self._rotors,
            self._prioritised,
            self.speed_hz,
            self.shortfall,
        )


@kernel
def _least_squares(matrix: Array2, target: Array1) -> Array1:
    """Minimise ‖matrix·x - target‖ by Givens rotations, which tolerate rows of any scale."""
    rows, n = matrix.shape
    for j in range(n):
        for i in range(j + 1, rows):
            if matrix[i, j] != 0.0:
                length = math.sqrt(matrix[j, j] ** 2 + matrix[i, j] ** 2)
                c, s = matrix[j, j] / length, matrix[i, j] / length
                for k in range(j, n):
                    top, bottom = matrix[j, k], matrix[i, k]
                    matrix[j, k], matrix[i, k] = c * top + s * bottom, c * bottom - s * top
                target[j], target[i] = c * target[j] + s * target[i], c * target[i] - s * target[j]
    for j in range(n - 1, -1, -1):
        for k in range(j + 1, n):
            target[j] -= matrix[j, k] * target[k]
        target[j] /= matrix[j, j]
    return target


@kernel
def _best_with_held(axes: Array2, wanted: Array1, x: Array1, held: Array1) -> Array1:
    """The unconstrained optimum over the rotors that aren't held at a limit."""
    n = len(x)
    matrix, target = np.zeros((6 + n, n)), np.zeros(6 + n)
    for i in range(6):
        target[i] = axes[i, WEIGHT] * wanted[i]
        for j in range(n):
            if held[j]:
                target[i] -= axes[i, WEIGHT] * axes[i, EFFECT + j] * x[j]
            else:
                matrix[i, j] = axes[i, WEIGHT] * axes[i, EFFECT + j]
    for j in range(n):
        matrix[6 + j, j] = CENTRING
        target[6 + j] = CENTRING * x[j] if held[j] else 0.0
    return _least_squares(matrix, target)


@kernel
def bounded_least_squares(axes: Array2, wanted: Array1, x: Array1) -> None:
    """An active-set search from the feasible point `x`, which it improves in place."""
    n = len(x)
    held = np.zeros(n)
    for j in range(n):
        held[j] = abs(x[j]) >= 1.0
    best = _best_with_held(axes, wanted, x, held)
    for _ in range(10 * n):
        step, blocker = 1.0, -1
        for j in range(n):
            if not held[j] and abs(best[j]) > 1.0:
                room = (math.copysign(1.0, best[j]) - x[j]) / (best[j] - x[j])
                if room <= step:
                    step, blocker = room, j
        for j in range(n):
            if not held[j]:
                x[j] += step * (best[j] - x[j])
        if blocker >= 0:
            x[blocker], held[blocker] = math.copysign(1.0, best[blocker]), 1.0
            best = _best_with_held(axes, wanted, x, held)
            continue
        # Multipliers drown in rounding at these weights, so each held rotor is tried free instead.
        for j in range(n):
            if held[j]:
                held[j] = 0.0
                best = _best_with_held(axes, wanted, x, held)
                if best[j] * x[j] < 1.0 - 1e-9:
                    break
                held[j] = 1.0
        else:
            return


@entry
def _solve(
    force: Vec3,
    moment: Vec3,
    axes: Array2,
    rotors: Array2,
    prioritised: bool,
    speed_hz: Array1,
    shortfall: Array1,
) -> bool:
    wrench = force + moment
    for value in wrench:
        if not abs(value) < 1e100:
            return False
    n = len(rotors)
    x, inside = np.zeros(n), True
    for i in range(6):
        shortfall[i] = wrench[i] - axes[i, AT_MIDDLE]
    for j in range(n):
        for i in range(6):
            x[j] += rotors[j, INVERSE + i] * shortfall[i]
        inside = inside and abs(x[j]) <= 1.0
        x[j] = min(1.0, max(-1.0, x[j]))
    if prioritised and not inside:
        bounded_least_squares(axes, shortfall, x)
    for j in range(n):
        speed = speed_for(rotors[j, MIDDLE] + rotors[j, HALF_RANGE] * x[j])
        speed_hz[j] = min(rotors[j, FASTEST], max(rotors[j, SLOWEST], speed))
        for i in range(6):
            shortfall[i] -= axes[i, EFFECT + j] * x[j]
    return True
