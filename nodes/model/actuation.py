"""The matrix from a set of rotors' speeds to the body wrench, with their limits."""

from dataclasses import dataclass

import numpy as np

from nodes.model.quantities import Array

# As shares of the thrust: sideways force that is worth steering by, and that a hover may leave.
LEAST_SIDEWAYS, MOST_LEAN = 0.01, 0.05


def allocation_matrix(hubs: Array, axes: Array, thrusts: Array, torques: Array) -> Array:
    """From each rotor's place and its two coefficients, the second signed by its spin."""
    force = thrusts[:, None] * axes
    moment = np.cross(hubs, force) + torques[:, None] * axes
    return np.ascontiguousarray(np.hstack([force, moment]).T)


@dataclass(frozen=True)
class Actuation:
    """The allocation matrix with the speed limits in force. A negative speed reverses thrust."""

    matrix: Array
    min_hz: Array
    max_hz: Array

    def wrench(self, speed_hz: Array) -> Array:
        """The body force and moment at these speeds."""
        return self.matrix @ (speed_hz * np.abs(speed_hz))

    @property
    def steerable(self) -> Array:
        """The matrix, less any sideways force that only comes along with thrust and moments.

        Rotors that lean outwards, or whose axes were rounded, give such a force. It can't be chosen
        by itself, so an allocator that tried would drive the rotors to their limits.
        """
        sideways, others = self.matrix[:2], self.matrix[2:]
        along = sideways @ np.linalg.pinv(others, rcond=1e-9)
        apart = np.linalg.norm(sideways - along @ others) / (np.linalg.norm(others[0]) or 1)
        if apart > LEAST_SIDEWAYS or np.linalg.norm(along[:, 0]) > MOST_LEAN:
            return self.matrix
        return np.vstack([np.zeros_like(sideways), others])

    def hover_hz(self, weight: float) -> Array:
        low, high = self.squared_limits
        rest = np.maximum(low, 0.0)
        wanted = (0, 0, weight, 0, 0, 0) - self.steerable @ rest
        squares = np.clip(rest + np.linalg.pinv(self.steerable) @ wanted, low, high)
        return np.sign(squares) * np.sqrt(np.abs(squares))

    @property
    def squared_limits(self) -> tuple[Array, Array]:
        return self.min_hz * np.abs(self.min_hz), self.max_hz**2
