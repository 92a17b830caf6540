"""A controller whose six loops can be analysed on paper. To compare:

tilthex stability hover --set controller.custom=examples/linear_pd.py:LinearPd
"""

import numpy as np


class LinearPd:
    """Each loop is (stiffness + damping·s) / s², times the rotors' lag and the loop's delay."""

    def __init__(self, vehicle, kp=14.0, kv=6.0, kr=100.0, kw=20.0):
        self.mass, self.inertia = vehicle.mass, np.array(vehicle.inertia)
        self.kp, self.kv, self.kr, self.kw = kp, kv, kr, kw

    def step(self, state, reference):
        w, x, y, z = state.attitude
        skew = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        to_body = np.eye(3) - 2 * w * skew + 2 * skew @ skew
        pull = self.kp * (reference.position - state.position) + reference.acceleration
        pull += self.kv * (reference.velocity - state.velocity) + (0, 0, 9.81)
        turn = -2 * w * state.attitude[1:]  # back to level, facing +x
        return self.mass * to_body @ pull, self.inertia * (self.kr * turn - self.kw * state.rate)
