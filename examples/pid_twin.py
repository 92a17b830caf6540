"""The twin of pid.c. It holds the reference attitude, and moves by lateral force alone."""

import numpy as np
from scipy.spatial.transform import Rotation


class Pid:
    def __init__(self, vehicle, kp=14.0, kd=7.0, ki=8.0, kr=80.0, kw=18.0):
        self.mass, self.inertia = vehicle.mass, np.array(vehicle.inertia)
        self.kp, self.kd, self.ki, self.kr, self.kw = kp, kd, ki, kr, kw
        self.integral = np.zeros(3)

    def step(self, state, reference):
        error = reference.position - state.position
        self.integral += error * state.period
        pull = self.kp * error + self.kd * (reference.velocity - state.velocity)
        pull += self.ki * self.integral + reference.acceleration + (0, 0, 9.81)
        to_body = Rotation.from_quat(state.attitude, scalar_first=True).inv()
        *axis, w = (to_body * Rotation.from_quat(reference.attitude, scalar_first=True)).as_quat()
        spin = self.kr * 2 * w * np.array(axis) + self.kw * (reference.rate - state.rate)
        return {
            "force": self.mass * to_body.apply(pull),
            "moment": self.inertia * spin,
            "signals": {"integral": self.integral},
        }
