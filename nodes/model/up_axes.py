"""The axes that other systems have pointing up, and the turns between each and the bench's z.

They all share the bench's x axis, so each turn is some quarter turns about x. That only swaps and
negates numbers, and so loses no digits.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from nodes.model.quantities import Array, Quat, Vec3


@dataclass(frozen=True)
class UpAxis:
    turn_deg: int  # about x, that brings this axis to z

    @property
    def _quarter_turns(self) -> int:
        return self.turn_deg % 360 // 90

    @property
    def matrix(self) -> Array:
        """`to_z_up`, for many vectors at once."""
        axes = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
        return np.array([self.to_z_up(axis) for axis in axes], dtype=float).T

    def to_z_up(self, vector: Sequence[float]) -> Vec3:
        x, y, z = vector
        for _ in range(self._quarter_turns):
            y, z = -z, y
        return x, y, z

    def from_z_up(self, vector: Sequence[float]) -> Vec3:
        x, y, z = vector
        for _ in range(self._quarter_turns):
            y, z = z, -y
        return x, y, z

    def attitude_to_z_up(self, attitude: Sequence[float]) -> Quat:
        """The body's axes turn with the world's, since a body is made aligned with the world."""
        w, *axis = attitude
        return w, *self.to_z_up(axis)

    def attitude_from_z_up(self, attitude: Sequence[float]) -> Quat:
        w, *axis = attitude
        return w, *self.from_z_up(axis)

    def attitude_of_z_up_body(self, attitude: Quat) -> Quat:
        """Like `attitude_from_z_up`, but only the world turns, and the body keeps its own axes."""
        w, x, y, z = attitude
        k = math.sqrt(0.5)  # the sine and cosine of half a quarter turn
        for _ in range(self._quarter_turns):
            w, x, y, z = k * (w + x), k * (x - w), k * (y + z), k * (z - y)
        return w, x, y, z


Z_UP = UpAxis(turn_deg=0)
Y_UP = UpAxis(turn_deg=90)  # Motive's default
Z_DOWN = UpAxis(turn_deg=180)  # PX4's north, east, down, and its forward, right, down
Y_DOWN = UpAxis(turn_deg=-90)  # a camera's
UP_AXES = {"z": Z_UP, "y": Y_UP, "-z": Z_DOWN, "-y": Y_DOWN}

# Those that a user can name: for a motion capture server, and for a file.
ServerUp = Literal["y", "z"]
FileUp = Literal["y", "z", "-z"]
FILE_UP_AXES = tuple(name for name in UP_AXES if name in get_args(FileUp))
