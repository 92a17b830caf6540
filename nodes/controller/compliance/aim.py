"""Keeps a tool's tip on its reference while the vehicle tilts away from the reference's attitude.

It moves the centre to make up for the tilt. That follows the true attitude only slowly: a quicker
loop through a tip that sticks is unstable. So at a surface, the height follows R_d as well.
"""

import math

import numpy as np

from nodes.model.curve import Shift
from nodes.model.kernel import entry
from nodes.model.quantities import Array1, Quat, Vec3
from nodes.model.so3 import add, rotate, scale, store, sub, vec_at

# In rad/s: the paces at which it follows the attitude and R_d, and that which smooths their sum.
SLOWLY, QUICKLY, SMOOTHLY = 1.0, 25.0, 12.0
SLOW, QUICK, OFFSET, RATE, MEMORY = 0, 3, 4, 7, 10
Attitudes = tuple[Quat, Quat, Quat]  # the reference's, R_d, and the vehicle's


class Aim:
    def __init__(self, tip: Vec3) -> None:
        self._tip, self._memory = tip, np.zeros(MEMORY)

    def added_to(self, shift: Shift, attitudes: Attitudes, nearness: float, dt: float) -> Shift:
        return Shift(*_aim(self._memory, shift, self._tip, attitudes, nearness, dt), *shift[3:])


@entry
def _aim(
    memory: Array1, shift: Shift, tip: Vec3, attitudes: Attitudes, nearness: float, dt: float
) -> tuple[Vec3, Vec3, Vec3]:
    """The shift's position, velocity and acceleration."""
    reference, desired, attitude = attitudes
    wanted = rotate(reference, tip)
    drop = nearness * (wanted[2] - rotate(desired, tip)[2])
    memory[QUICK] += (1 - math.exp(-QUICKLY * dt)) * (drop - memory[QUICK])
    rest, slow = sub(sub(wanted, rotate(attitude, tip)), (0.0, 0.0, drop)), vec_at(memory, SLOW)
    store(memory, SLOW, add(slow, scale(SLOWLY * dt, sub(rest, slow))))
    goal = add(vec_at(memory, SLOW), (0.0, 0.0, memory[QUICK]))
    offset, rate = vec_at(memory, OFFSET), vec_at(memory, RATE)
    change = sub(scale(SMOOTHLY**2, sub(goal, offset)), scale(2 * SMOOTHLY, rate))
    rate = add(rate, scale(dt, change))
    offset = add(offset, scale(dt, rate))
    store(memory, OFFSET, offset + rate)
    return add(shift.position, offset), add(shift.velocity, rate), add(shift.acceleration, change)
