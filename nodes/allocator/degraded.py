"""What is left of a vehicle when one rotor gives nothing."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nodes.allocator.solver import PRIORITY, Mixer
from nodes.model import angles
from nodes.model.actuation import Actuation
from nodes.model.quantities import ZERO, Array, Quat, Vec3, as_vec3

THRUST_IN_HAND = 1.08  # times the weight, to stop a descent
YAW_LEFT = 0.03  # of weight × arm: with more, it spins up too fast to be steered
# A hover with no moment at all may leave most rotors at a limit, with nothing to steer by. So the
# hover that is flown accepts a little yaw moment for less lean.
TRIM_PRIORITY = np.array([1.0, 1.0, 1e4, 1e6, 1e6, 14.0])
# Roll and pitch still come first. But if they came first at any price, the price would be a spin.
DEGRADED_PRIORITY = np.array([1.0, 1.0, 1.6, 15.0, 15.0, 2.0])


class Remainder(NamedTuple):
    frame: Quat  # in the body; the other rotors lift along its z axis
    actuation: Actuation  # in that frame
    flies: bool

    @property
    def lean(self) -> float:
        """How far off level it hovers, in radians."""
        return angles.tilt(self.frame)


def without(
    rotor: int, actuation: Actuation, weight: float, priority: Array = PRIORITY
) -> Remainder:
    """`rotor` counts from 1. By the usual priorities, the hover has as little moment as can be."""
    matrix = actuation.matrix.copy()
    arm = np.abs(matrix[3:5]).max() / np.abs(matrix[:3]).max()
    matrix[:, rotor - 1] = 0.0
    mixer = Mixer(replace(actuation, matrix=matrix), True, priority)
    axis = np.array([0.0, 0.0, 1.0])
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


def trims(actuation: Actuation, weight: float) -> list[Remainder]:
    """The hover that is flown without each rotor in turn."""
    rotors = range(1, len(actuation.min_hz) + 1)
    return [without(rotor, actuation, weight, TRIM_PRIORITY) for rotor in rotors]


class DegradedMixer:
    """A `Mixer` for a remainder. It takes and gives wrenches in the body frame."""

    def __init__(self, rotor: int, remainder: Remainder) -> None:
        self._mixer = Mixer(remainder.actuation, True, DEGRADED_PRIORITY)
        self._turn = angles.matrix(remainder.frame)
        self._rotor, self._idle = rotor - 1, max(0.0, remainder.actuation.min_hz[rotor - 1])
        self.speed_hz, self.shortfall = self._mixer.speed_hz, np.zeros(6)

    def solve(self, force: Vec3, moment: Vec3) -> bool:
        turned: Array = np.array([force, moment]) @ self._turn
        solved = self._mixer.solve(as_vec3(turned[0]), as_vec3(turned[1]))
        self.speed_hz[self._rotor] = self._idle
        self.shortfall = (self._mixer.shortfall.reshape(2, 3) @ self._turn.T).ravel()
        return solved
