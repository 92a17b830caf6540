"""The part of the estimated external wrench that `robust` cancels."""

import math

import numpy as np

from nodes.model.kernel import entry
from nodes.model.quantities import ZERO, Array1, Six, Vec3
from nodes.model.so3 import vec_at
from nodes.runtime.messages import State

MOMENT_SHARE = 1 / 3  # of the bandwidth, for moments: the attitude loop has less margin to spare
LAST, CANCELLED, MEMORY = 0, 6, 12  # the estimate at the last step, and what is made of it


class Observer:
    """It follows the state's estimate, tare and all, at its own bandwidth instead of that one's."""

    def __init__(self, bandwidth: float, estimates_bandwidth: float) -> None:
        self._bandwidths = (bandwidth, estimates_bandwidth)
        self._memory = np.zeros(MEMORY)
        self.force: Vec3 = ZERO  # world frame
        self.moment: Vec3 = ZERO  # body frame

    def update(self, state: State, dt: float, airborne: bool) -> None:
        """Near the floor or a surface it holds: their reaction is no disturbance to cancel."""
        if state.tare:
            self.force, self.moment = _follow(
                self._memory, estimate_of(state), dt if airborne else 0.0, self._bandwidths
            )


def estimate_of(state: State) -> tuple[Vec3, Vec3, Six]:
    """The external force, the external moment and the tare, of a state that has them."""
    return state.external_force, state.external_moment, state.tare  # type: ignore[return-value]


@entry
def _follow(
    memory: Array1, estimate: tuple[Vec3, Vec3, Six], dt: float, bandwidths: tuple[float, float]
) -> tuple[Vec3, Vec3]:
    (ours, theirs), (force, moment, tare) = bandwidths, estimate
    tared = force + moment
    for i in range(6):
        whole, last = tared[i] + tare[i], memory[LAST + i]
        if dt > 0.0:
            unfiltered = last + (whole - last) / (1 - math.exp(-theirs * dt))
            pace = ours if i < 3 else MOMENT_SHARE * ours
            memory[CANCELLED + i] += (1 - math.exp(-pace * dt)) * (
                unfiltered - memory[CANCELLED + i]
            )
        memory[LAST + i] = whole
    return vec_at(memory, CANCELLED), vec_at(memory, CANCELLED + 3)
