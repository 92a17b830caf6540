"""What is left of a vehicle when one rotor gives nothing."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nodes.allocator.solver import Mixer
from nodes.model import angles
from nodes.model.quantities import ZERO, Array, Quat, Vec3, as_vec3
from nodes.model.vehicle import Actuation

THRUST_IN_HAND = 1.08  # times the weight, to stop a descent
YAW_LEFT = 0.03  # of weight × arm: with more, it spins up too fast to be steered


class Remainder(NamedTuple):
    frame: Quat  # in the body; along its z axis the other rotors lift with no moment
    actuation: Actuation  # in that frame
    flies: bool


def without(rotor: int, actuation: Actuation, weight: float) -> Remainder:
    """`rotor` counts from 1."""
    matrix = actuation.matrix.copy()
    arm = np.abs(matrix[3:5]).max() / np.abs(matrix[:3]).max()
    matrix[:, rotor - 1] = 0.0
    mixer, axis = Mixer(replace(actuation, matrix=matrix), True), np.array([0.0, 0.0, 1.0])
    for _ in range(3):
        mixer.solve((0.0, 0.0, float(weight * axis[2])), ZERO)
        force = matrix[:3] @ (mixer.speed_hz * np.abs(mixer.speed_hz))
        axis = force / max(np.linalg.norm(force), 1e-12)
    half_way = np.array([1 + axis[2], -axis[1], axis[0], 0.0])
    w, x, y, z = (half_way / np.linalg.norm(half_way)).tolist()
    turned = replace(actuation, matrix=np.kron(np.eye(2), angles.matrix((w, x, y, z)).T) @ matrix)
    mixer = Mixer(turned, True)
    mixer.solve((0.0, 0.0, THRUST_IN_HAND * weight), ZERO)
    lacking = np.abs(mixer.shortfall) / (weight * np.array([1, 1, 1, arm, arm, arm]))
    return Remainder(
        (w, x, y, z), turned, bool(lacking[2:5].max() < 1e-3 and lacking[5] < YAW_LEFT)
    )


class DegradedMixer:
    """A `Mixer` for a remainder. It takes and gives wrenches in the body frame."""

    def __init__(self, rotor: int, actuation: Actuation, weight: float) -> None:
        remainder = without(rotor, actuation, weight)
        self._mixer, self._turn = Mixer(remainder.actuation, True), angles.matrix(remainder.frame)
        self._rotor, self._idle = rotor - 1, max(0.0, actuation.min_hz[rotor - 1])
        self.speed_hz, self.shortfall = self._mixer.speed_hz, np.zeros(6)

    def solve(self, force: Vec3, moment: Vec3) -> bool:
        turned: Array = np.array([force, moment]) @ self._turn
        solved = self._mixer.solve(as_vec3(turned[0]), as_vec3(turned[1]))
        self.speed_hz[self._rotor] = self._idle
        self.shortfall = (self._mixer.shortfall.reshape(2, 3) @ self._turn.T).ravel()
        return solved
