"""A controller, an estimator and an allocator in plain numpy. `own_nodes.toml` flies them."""

import numpy as np
from scipy.spatial.transform import Rotation

GRAVITY = np.array([0.0, 0.0, 9.81])


def rotation(quaternion):
    return Rotation.from_quat(quaternion, scalar_first=True)


class PidController:
    """Holds the reference attitude, and moves by lateral force alone."""

    def __init__(self, vehicle, kp=12.0, kd=6.0, ki=10.0):
        self.mass, self.inertia = vehicle.mass, np.array(vehicle.inertia)
        self.kp, self.kd, self.ki = kp, kd, ki
        self.integral, self.last_t = np.zeros(3), None

    def step(self, state, reference):
        error = reference.position - state.position
        self.integral += error * (0.0 if self.last_t is None else state.t - self.last_t)
        self.last_t = state.t
        acceleration = reference.acceleration + GRAVITY + self.ki * self.integral
        acceleration += self.kp * error + self.kd * (reference.velocity - state.velocity)
        to_body = rotation(state.attitude).inv()
        turn = (to_body * rotation(reference.attitude)).as_rotvec()
        moment = self.inertia * (80 * turn + 18 * (reference.rate - state.rate))
        return self.mass * to_body.apply(acceleration), moment


class ComplementaryEstimator:
    """Integrates the IMU, and pulls the result towards each pose."""

    def __init__(self, vehicle):
        self.position, self.velocity = None, np.zeros(3)
        self.attitude, self.t = Rotation.identity(), None

    def fuse(self, pose):
        if self.position is None:
            self.position, self.attitude = pose.position, rotation(pose.attitude)
        error = pose.position - self.position
        self.position = self.position + 0.4 * error
        self.velocity = self.velocity + 8.0 * error
        turn = (self.attitude.inv() * rotation(pose.attitude)).as_rotvec()
        self.attitude = self.attitude * Rotation.from_rotvec(0.2 * turn)

    def step(self, imu):
        dt, self.t = 0.0 if self.t is None else imu.t - self.t, imu.t
        if self.position is None:
            return np.zeros(3), np.zeros(3), [1, 0, 0, 0], imu.gyro
        self.attitude = self.attitude * Rotation.from_rotvec(dt * imu.gyro)
        self.velocity = self.velocity + dt * (self.attitude.apply(imu.accel) - GRAVITY)
        self.position = self.position + dt * self.velocity
        return self.position, self.velocity, self.attitude.as_quat(scalar_first=True), imu.gyro


class InverseAllocator:
    def __init__(self, vehicle):
        self.inverse = np.linalg.pinv(vehicle.allocation())

    def step(self, force, moment):
        return np.sqrt(np.maximum(0.0, self.inverse @ np.concatenate([force, moment])))
