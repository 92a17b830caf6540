"""An exact flight, to be written in other programs' formats."""

import numpy as np
from scipy.spatial.transform import Rotation

RATES, SIZES = np.array([0.8, 1.4, 0.6]), np.array([0.9, 0.5, 0.25])


def position(t, order=0):
    wave = SIZES * RATES**order * np.sin(np.outer(t, RATES) + order * np.pi / 2)
    return wave + (order == 0) * np.array([0, 0, 1.2])


def attitude(t):
    return Rotation.from_euler("xyz", np.c_[0.15 * np.sin(1.7 * t), 0.1 * np.cos(t), 0.3 * t])


def imu(t):
    gyro = (attitude(t - 1e-5).inv() * attitude(t + 1e-5)).as_rotvec() / 2e-5
    return gyro, attitude(t).inv().apply(position(t, 2) + np.array([0, 0, 9.81]))


def save(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.8f", ",", header=header, comments="")
    return path
