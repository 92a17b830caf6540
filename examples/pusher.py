"""A controller that holds a force with its tool, by itself: it needs no admittance.

Across the force that is asked for, it is a PD on the position. Along it, it gives that force, and
integrates the error of its estimate. It holds the reference attitude, so the vehicle must be fully
actuated, and the force within what its rotors give sideways.
"""

import numpy as np
from scipy.spatial.transform import Rotation

GRAVITY = np.array([0.0, 0.0, 9.81])  # m/s²


class Pusher:
    def __init__(
        self,
        vehicle,
        position_gain=14.0,  # 1/s²
        velocity_gain=7.0,  # 1/s
        attitude_gain=150.0,  # 1/s²
        rate_gain=24.0,  # 1/s
        force_gain=1.0,  # 1/s
    ):
        self.mass, self.inertia = vehicle.mass, np.array(vehicle.inertia)
        self.position_gain, self.velocity_gain = position_gain, velocity_gain
        self.attitude_gain, self.rate_gain = attitude_gain, rate_gain
        self.force_gain, self.correction = force_gain, 0.0

    def step(self, state, reference):
        error, push = reference.position - state.position, np.zeros(3)
        if asked := np.linalg.norm(reference.force):
            way = reference.force / asked
            error -= way * (error @ way)  # along it, the surface decides where the tip is
            pressing = -state.external_force @ way  # the surface pushes back
            self.correction += self.force_gain * (asked - pressing) * state.period
            push = (asked + self.correction) * way
        else:
            self.correction = 0.0
        pull = reference.acceleration + GRAVITY + self.position_gain * error
        pull += self.velocity_gain * (reference.velocity - state.velocity)

        body, goal = Rotation.from_quat([state.attitude, reference.attitude], scalar_first=True)
        turn = self.attitude_gain * (body.inv() * goal).as_rotvec() - self.rate_gain * state.rate
        return body.apply(self.mass * pull + push, inverse=True), self.inertia * turn
